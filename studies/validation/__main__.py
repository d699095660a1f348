"""Run every experiment again, and write docs/validation.md and its pictures."""

from studies.validation.sections import SECTIONS
from studies.verification.page import write_page

if __name__ == "__main__":
    write_page("validation", __doc__, SECTIONS)
