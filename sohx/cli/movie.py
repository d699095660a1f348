"""Make a movie of all the frames of a store, on one colour scale. No system ffmpeg is needed."""

import argparse

from sohx.cli import options
from sohx.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_store_arguments(parser, "a .mp4 or .gif file (default: NAME.mp4)")
    parser.add_argument("--fps", type=float, default=15, help="frames per second (default: %(default)s)")
    options.add_picture_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from sohx.plotting import save_movie

    path = options.output_name(args, ".mp4")
    save_movie(options.open_selection(args), path, fps=args.fps, **options.picture_options(args))
    say(f"Wrote {path}")
    options.warn_of_damage(args)
    return 0
