"""Arguments that several subcommands share."""

import argparse
from typing import TYPE_CHECKING, Any

from sohx.cli.terminal import complain
from sohx.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_CHUNKS_GLANCED_AT = 10_000


def add_case(parser: argparse.ArgumentParser) -> None:
    """CASE and --set."""
    parser.set_defaults(backend=None)
    parser.add_argument("case", metavar="CASE", help="a TOML file, or a name that `sohx cases` lists")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one value of the case, as in model.c=2; may be repeated",
    )


def add_case_arguments(parser: argparse.ArgumentParser) -> None:
    """CASE, --set, --backend and --dry-run."""
    add_case(parser)
    parser.add_argument("--backend", metavar="B", help="numba, numpy or cupy (default: the case's, or numba)")
    parser.add_argument("--dry-run", action="store_true", help="make every check, write nothing, and stop")


def add_cluster_arguments(parser: argparse.ArgumentParser) -> None:
    """--scheduler and --workers."""
    cluster = parser.add_mutually_exclusive_group()
    cluster.add_argument("--scheduler", metavar="ADDRESS", help="a running dask scheduler")
    cluster.add_argument("--workers", type=int, metavar="N", help="local workers (default: one per core)")


def add_reporting_arguments(parser: argparse.ArgumentParser) -> None:
    """--progress and --quiet."""
    parser.add_argument(
        "--progress", action=argparse.BooleanOptionalAction, help="show a bar (default: on a terminal)"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print errors only")


def case_overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The overrides that --set and --backend ask for."""
    from sohx.cases.overrides import parse_assignments

    overrides = parse_assignments(args.set)
    return overrides if args.backend is None else {**overrides, "solver.backend": args.backend}


def add_store_arguments(parser: argparse.ArgumentParser, output: str | None = None) -> None:
    """STORE and --select, and -o if there is a help text for it."""
    parser.add_argument("store", metavar="STORE", help="the output of a run or sweep: a path or fsspec URL")
    if output:
        parser.add_argument("-o", "--output", metavar="FILE", help=output)
    parser.add_argument(
        "--select",
        action="append",
        default=[],
        metavar="DIM=VALUE",
        help="keep one member of a sweep, or one group, as in c=2; may be repeated",
    )


def add_picture_arguments(parser: argparse.ArgumentParser) -> None:
    """What to draw, and how."""
    parser.add_argument("--variable", metavar="NAME", help="a variable or a measure (default: the density)")
    parser.add_argument("--cmap", metavar="NAME", help="a matplotlib colour map")
    parser.add_argument("--limits", type=float, nargs=2, metavar=("LOW", "HIGH"), help="ends of the scale")
    parser.add_argument("--arrows", action=argparse.BooleanOptionalAction, help="draw the flow as arrows")


def picture_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `save_plot` and `save_movie` that `add_picture_arguments` stands for."""
    return {name: getattr(args, name) for name in ("variable", "cmap", "limits", "arrows")}


def output_name(args: argparse.Namespace, suffix: str) -> str:
    """-o, or else the store's name with `suffix`, in the working directory."""
    from pathlib import Path

    if args.output is not None:
        return args.output
    return Path(args.store).resolve().name.removesuffix(".zarr") + suffix


def open_selection(args: argparse.Namespace) -> "xr.Dataset":
    """STORE, narrowed by --select."""
    from sohx.arguments import choice
    from sohx.store import open_store

    dataset = open_store(args.store)
    for assignment in args.select:
        dim, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--select must have the form DIM=VALUE, as in c=2, not {assignment!r}")
        choice("--select", dim, [str(name) for name in dataset.dims if name not in ("x", "y")])
        index = _position(dim, text, dataset[dim].to_numpy().tolist())
        # Analysis tells models apart by their group axis, so that one stays.
        dataset = dataset.isel({dim: [index] if dim in ("group", "time") else index})
    return dataset


def warn_of_damage(args: argparse.Namespace) -> None:
    """Name damage in parts of STORE that a command did not read, as far as a quick look finds it."""
    from sohx.store.location import Folder, locate
    from sohx.store.metadata import damaged
    from sohx.store.reading import find_damage

    location = locate("STORE", args.store)
    if isinstance(location, Folder) and (faults := find_damage(location, _CHUNKS_GLANCED_AT)):
        complain(f"warning: {damaged(location, faults)} What was read here is sound.")


def _position(dim: str, text: str, values: list[Any]) -> int:
    from sohx.cases.overrides import parse_value

    for wanted in (text, parse_value(text)):
        if wanted in values:
            return values.index(wanted)
    shown = ", ".join(map(str, values[:20])) + (", ..." if len(values) > 20 else "")
    raise InputError(f"--select {dim} cannot be {text!r}. Choose from: {shown}.")
