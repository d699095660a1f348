"""Draw one frame of a store, by default the last, or a measure such as jammed_area over time."""

import argparse

from sohx.cli import options
from sohx.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_store_arguments(parser, "a .png, .pdf or .svg file (default: NAME.png)")
    parser.add_argument("--time", type=float, metavar="T", help="draw the frame nearest to this time")
    options.add_picture_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from sohx.plotting import save_plot

    path = options.output_name(args, ".png")
    save_plot(options.open_selection(args), path, time=args.time, **options.picture_options(args))
    say(f"Wrote {path}")
    options.warn_of_damage(args)
    return 0
