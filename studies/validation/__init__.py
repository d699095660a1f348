"""The pedestrian model against experiments. `python -m studies.validation` writes docs/validation.md."""
