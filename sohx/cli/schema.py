"""Print the JSON Schema of case files, as in `sohx schema > sohx.schema.json`. An editor can then complete
and check a case whose first line is `#:schema ./sohx.schema.json`."""

import argparse
import json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(args: argparse.Namespace) -> int:
    from sohx.cases.schema import case_schema

    print(json.dumps(case_schema(), indent=1, allow_nan=False))
    return 0
