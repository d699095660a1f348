"""The measurements behind docs/verification.md and tests/studies."""
