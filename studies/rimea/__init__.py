"""The tests of the RiMEA guideline. `python -m studies.rimea` writes docs/rimea.md."""
