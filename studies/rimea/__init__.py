"""The tests of the RiMEA guideline, as far as a fluid can take them."""
