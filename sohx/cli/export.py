"""Write a store as one compressed NetCDF-4 file, with all its settings."""

import argparse

from sohx.cli import options
from sohx.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_store_arguments(parser, "the NetCDF file (default: NAME.nc)")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def execute(args: argparse.Namespace) -> int:
    from sohx.analysis import export_netcdf

    path = options.output_name(args, ".nc")
    export_netcdf(options.open_selection(args), path, overwrite=args.overwrite)
    say(f"Wrote {path}")
    options.warn_of_damage(args)
    return 0
