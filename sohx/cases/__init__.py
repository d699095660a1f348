"""Cases: whole runs described in TOML, bundled or in users' files."""

from sohx.cases.case import Case, load_case
from sohx.cases.document import bundled_names
from sohx.cases.plugin import Plugin
from sohx.cases.schema import case_schema

__all__ = ["Case", "Plugin", "bundled_names", "case_schema", "load_case"]
