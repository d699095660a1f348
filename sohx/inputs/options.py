"""What a user can say about how a file is to be read."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sohx.arguments import choice, flag, number
from sohx.errors import InputError
from sohx.inputs.labels import Label, plain_name, split_label
from sohx.inputs.units import parse_unit

if TYPE_CHECKING:
    import xarray as xr

#: What a reader finds in a file. Each variable is read only when it is called for.
Contents = dict[str, Callable[[], "xr.DataArray"]]
#: The name of the one variable in a file that names none.
UNNAMED = ""
AXES = ("time", "group", "y", "x")
#: The fields of the built-in models, which are known not to be coordinates.
FIELDS = (
    "rho",
    "theta",
    "omega_x",
    "omega_y",
    "q_x",
    "q_y",
    "w_x",
    "w_y",
    "u",
    "v",
    "u_x",
    "u_y",
    "pressure",
)


@dataclass(frozen=True)
class FileOptions:
    """The keywords of `load_field`, and the keys beside `file` in a case."""

    time: float | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    missing: float | None = None
    transpose: bool = False
    flip_y: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    columns: Sequence[str] | None = None
    matrix: str | None = None
    units: Mapping[str, str | float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("time", "missing"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name))
        flag("transpose", self.transpose)
        flag("flip_y", self.flip_y)
        if not isinstance(self.rename, Mapping) or not all(
            isinstance(name, str) for pair in self.rename.items() for name in pair
        ):
            raise InputError(f'rename must map names to names, as in {{ lon = "x" }}, not {self.rename!r}')
        if not isinstance(self.encoding, str | None):
            raise InputError(f"encoding must be a name such as 'cp1252', not {self.encoding!r}")
        if self.delimiter is not None and (
            not isinstance(self.delimiter, str) or len(self.delimiter) != 1 or self.delimiter in '"\r\n'
        ):
            raise InputError(f"delimiter must be one character such as ';', not {self.delimiter!r}")
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))
        if self.matrix is not None:
            choice("matrix", self.matrix, ("plain", "labelled"))
        self._check_columns()
        self._check_units()

    def _check_columns(self) -> None:
        if self.columns is None:
            return
        if not isinstance(self.columns, list | tuple) or not all(isinstance(n, str) for n in self.columns):
            raise InputError(
                f'columns must list a name for each column, as in ["x", "y", ...], not {self.columns!r}. '
                "To translate the names of a header, use `rename`."
            )
        if self.matrix is not None:
            raise InputError("columns and matrix are both given. Give one of them.")

    def _check_units(self) -> None:
        if not isinstance(self.units, Mapping):
            raise InputError(f'units must map names to units, as in {{ x = "cm" }}, not {self.units!r}')
        for name, unit in self.units.items():
            if not isinstance(unit, str):
                number(f"units.{name}", unit, above=0)
            elif (known := parse_unit(unit)) is None or math.isnan(known.size):
                raise InputError(f"units.{name} cannot be {unit!r}. Give a unit such as 'cm', or its size.")

    def renamed(self, label: object) -> Label | None:
        """What `rename` makes of a label. It keeps its unit, unless the new name has one."""
        own = split_label(label)
        for key in (plain_name(label), own.stem):
            for old, new in self.rename.items():
                if plain_name(old) == key:
                    return Label(_known_name(new), split_label(new).unit or own.unit)
        return None

    def label(self, label: object) -> Label:
        """What sohx calls the variable, dimension or column that the file calls `label`, and its unit."""
        return self.renamed(label) or Label(_known_name(label), split_label(label).unit)

    def name(self, label: object) -> str:
        """The name alone."""
        return self.label(label).stem

    def labels(self, labels: Iterable[object]) -> list[Label]:
        """For labels side by side. Beside a plain x, x_px keeps its whole name."""
        labels = list(labels)
        taken = {self.name(one) for one in labels if self.renamed(one) or self.name(one) == plain_name(one)}
        return [
            Label(plain_name(one), new.unit) if new.stem in taken and not self.renamed(one) else new
            for one, new in zip(labels, map(self.label, labels), strict=True)
        ]


def _known_name(label: object) -> str:
    """x_cm is x and theta_deg is theta. Other names keep their endings."""
    stem = split_label(label).stem
    return stem if stem in AXES or stem in FIELDS or "/" in str(label) else plain_name(label)


def add_variable(contents: Contents, name: str, read: Callable[[], "xr.DataArray"], source: object) -> None:
    """Enter a variable. Two that differ only in case or units are refused if either is called for."""

    def refuse() -> "xr.DataArray":
        raise InputError(f"{source} has more than one variable called {name!r}. Rename one in the file.")

    contents[name] = refuse if name in contents else read
