"""The notation in which formulas are written, and how a formula becomes the steps that a backend runs."""
