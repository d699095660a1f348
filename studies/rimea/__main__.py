"""Run RiMEA's tests again, and write docs/rimea.md and its pictures."""

from studies.rimea.sections import SECTIONS
from studies.verification.page import write_page

if __name__ == "__main__":
    write_page("rimea", __doc__, SECTIONS)
