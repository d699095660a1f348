"""List the bundled cases, or print one as a commented file to start from: sohx cases collision > my.toml"""

import argparse

from sohx.arguments import choice
from sohx.cli.terminal import say, say_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="the case to print")


def execute(args: argparse.Namespace) -> int:
    from sohx.cases.document import bundled_names, find_case, read_document
    from sohx.inputs.text import read_text

    names = bundled_names()
    if args.name is None:
        say_table((name, read_document(find_case(name).path).get("description", "")) for name in names)
    else:
        say(read_text(find_case(choice("NAME", args.name, names)).path).rstrip("\n"))
    return 0
