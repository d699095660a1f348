"""How a model describes what it puts out."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Variable:
    """One output variable. `dims` leaves out time; a `static` one is stored once, with no time axis."""

    dims: tuple[str, ...]
    long_name: str
    units: str = "1"
    dtype: str | None = None  # None: the precision of the run
    static: bool = False


OPEN_FRACTION = Variable(("y", "x"), "open fraction of the cell", static=True)

#: Attributes of a dimension that a sweep leaves out, with its variables, if members differ in its length.
RAGGED = {"length": "may differ between runs"}
