"""Draw a building as sohx understands it: floor, closed gaps, exits, stairs, starts and routes."""

import argparse

from sohx.cli.options import add_case, case_overrides
from sohx.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="a .png, .pdf or .svg file (default: NAME-plan.png)"
    )


def execute(args: argparse.Namespace) -> int:
    from sohx.cases import load_case
    from sohx.cases.case import draw_case
    from sohx.cases.document import find_case
    from sohx.plotting.picture import check_plot_path, save_figure

    path, overrides = args.output or f"{find_case(args.case).name}-plan.png", case_overrides(args)
    check_plot_path(path)
    save_figure(draw_case(args.case, overrides), path)
    say(f"Wrote {path}")
    # The picture comes first, since it shows why a case is refused.
    for remark in load_case(args.case, overrides).remarks():
        say(f"  {remark}")
    return 0
