"""The keys that are tuned: where each starts, how far it may go, and the coordinate that the search uses."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sohx.arguments import number
from sohx.cases import Case, case_schema
from sohx.cases.overrides import parse_value
from sohx.errors import InputError
from sohx.fitting.entries import Setting

Bounds = tuple[float, float]

_DIGITS = 7
_SIZE_OF_ZERO = 0.1
_CLEARANCE = 1e-6  # from a bound that is itself forbidden, as a share of the start's distance from it


@dataclass(frozen=True)
class Free:
    """The search moves in asinh(value / knee): by shares of a large value, and evenly through zero."""

    key: str
    start: float
    low: float
    high: float

    @property
    def size(self) -> float:
        """A value of the usual order."""
        return abs(self.start) or min(_SIZE_OF_ZERO, self.high - self.low)

    @property
    def knee(self) -> float:
        return self.size if self.low < 0 else self.size / 10

    def position(self, value: float) -> float:
        return math.asinh(value / self.knee)

    def value(self, position: float) -> float:
        """Rounded, so that the fitted case holds exactly what was run."""
        value = self.knee * math.sinh(min(max(position, -200), 200))
        value = 0.0 if abs(position) < 1e-8 else float(f"{value:.{_DIGITS}g}")
        return min(max(value, self.low), self.high)

    def slope(self, position: float) -> float:
        """The change of the value for each unit of position."""
        return self.knee * math.cosh(position)


def parse_free(free: Any) -> dict[str, Bounds]:
    """Keys and their bounds, from "KEY,KEY=LOW:HIGH", a list of such texts, or a dict of pairs or None."""
    pairs: list[tuple[Any, Any]] = []
    if isinstance(free, Mapping):
        pairs = list(free.items())
    elif isinstance(texts := [free] if isinstance(free, str) else free, list | tuple):
        for item in (item for text in texts for item in str(text).split(",")):
            key, equals, ends = (part.strip() for part in item.partition("="))
            if equals and ends.count(":") != 1:
                raise InputError(f"free: {item!r} must be KEY or KEY=LOW:HIGH. A start is given with --set.")
            pairs.append((key, [parse_value(end or "none") for end in ends.split(":")] if equals else None))
    if not pairs or not all(isinstance(key, str) and key for key, _ in pairs):
        raise InputError(f"free must name dotted keys, as in 'model.c,model.lam=0.5:2', not {free!r}")
    bounds: dict[str, Bounds] = {}
    for key, given in pairs:
        if (key := dotted(key)) in bounds:
            raise InputError(f"free names {key} twice.")
        bounds[key] = _bounds(key, (None, None) if given is None else given)
    return bounds


def dotted(key: str) -> str:
    return re.sub(r"\[(-?\d+)\]", r".\1", key)


def _bounds(key: str, given: Any) -> Bounds:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"free: the bounds of {key} must be a pair (low, high) or None, not {given!r}")
    low, high = (
        default if end is None else number(f"free: a bound of {key}", end, infinite=True)
        for end, default in zip(given, (-math.inf, math.inf), strict=True)
    )
    if not low < high:
        raise InputError(
            f"free: the bounds of {key} must run from low to high, not from {low:g} to {high:g}."
        )
    return low, high


def resolve(wanted: Mapping[str, Bounds], case: Case) -> list[Free]:
    """Each key with its start and its declared range. Whatever cannot be tuned is refused."""
    definitions = case_schema()["definitions"]
    setting = Setting.of(case)
    name = setting.document["model"]["name"]
    root: Any = next((schema for schema in definitions.values() if schema.get("title") == name), {})
    found = []
    for key, bounds in wanted.items():
        schemas = [root]
        for part in key.split("."):
            schemas = list(_inside(list(_forms(schemas, definitions)), part))
        found.append(_free(key, bounds, list(_forms(schemas, definitions)), case, setting))
    marked = setting.changed({free.key: index + 0.5 for index, free in enumerate(found)}).document
    for index, free in enumerate(found):
        if (other := found[int(_walk(marked, free.key))]) is not found[index]:
            raise InputError(f"free names one value twice, as {free.key} and as {other.key}.")
    return found


def _free(key: str, bounds: Bounds, schemas: list[dict[str, Any]], case: Case, setting: Setting) -> Free:
    if key.split(".")[0] == "run":
        raise InputError(f"{key} cannot be fitted: the data say how long to run, and when to look.")
    start = _start(key, schemas, case, setting)
    if start is None and not schemas:
        setting.changed({key: 1.0}).case()  # which refuses an unknown key, and offers the nearest
    if any(schema.get("type") == "integer" for schema in schemas):
        raise InputError(f"{key} is a whole number, and cannot be fitted. Try its values with `sohx sweep`.")
    if start is not None and (isinstance(start, bool) or not isinstance(start, int | float)):
        raise InputError(f"{key} is {start!r:.60}, not a number, and cannot be fitted. {_inner(key, start)}")
    if start is None or math.isinf(start):
        if not all(map(math.isfinite, bounds)):
            raise InputError(f"{key} has no number to start from. Give it one, as in --set {key}=1.")
        start = sum(bounds) / 2
    low, high = bounds
    for schema in schemas:
        if (above := schema.get("exclusiveMinimum")) is not None:
            low = max(low, above + _CLEARANCE * (min(start, high) - above), math.nextafter(above, math.inf))
        low, high = max(low, schema.get("minimum", low)), min(high, schema.get("maximum", high))
    if not low < high:
        raise InputError(f"{key} cannot take values from {bounds[0]:g} to {bounds[1]:g}. Widen its bounds.")
    if not low <= start <= high:
        start = (low + high) / 2 if math.isfinite(high - low) else min(max(start, low), high)
    free = Free(key, float(start), float(low), float(high))
    _require_real(free, setting)
    return free


def _inner(key: str, value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"Name one of its numbers, as in {key}.0."
    return "Name one of its keys." if isinstance(value, Mapping) or hasattr(value, "__dict__") else ""


def _require_real(free: Free, setting: Setting) -> None:
    """The case itself knows best whether it takes a value near the start."""
    faults = []
    for shift in (1e-3, -1e-3):
        try:
            setting.changed({free.key: free.start + shift * free.knee}).case()
        except InputError as error:
            faults.append(error)
        else:
            return
    raise InputError(f"{free.key} cannot be fitted, since the case takes no value near its own. {faults[0]}")


def _start(key: str, schemas: list[dict[str, Any]], case: Case, setting: Setting) -> Any:
    """What the case says; or the model's value; or the declared default; or what a group inherits."""
    first, *_, last = ["", *key.split(".")][key.count(".") > 0 :]
    candidates = [_walk(setting.document, key), _walk({"model": case.model}, key), _walk(case.model, key)]
    candidates += [schema.get("default") for schema in schemas]
    if schemas and isinstance(setting.document.get(first), list):
        candidates.append(_walk(case.model, last))
    return next((value for value in candidates if value is not None), None)


def _walk(holder: Any, key: str) -> Any:
    """What a dotted key names in tables, lists or dataclasses; or None."""
    for part in key.split("."):
        if isinstance(holder, Mapping):
            holder = holder.get(part)
        elif isinstance(holder, list | tuple):
            places = {str(i): item for i, item in (*enumerate(holder), *enumerate(holder, -len(holder)))}
            holder = (places | {str(_walk(item, "name")): item for item in holder}).get(part)
        else:
            holder = getattr(holder, part) if part in getattr(holder, "__dataclass_fields__", ()) else None
    return holder


def _forms(schemas: list[Any], definitions: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The schemas, and all that they refer to or offer as alternatives."""
    for schema in schemas:
        if isinstance(schema, dict) and schema:
            yield schema
            inner = [schema.get("then"), schema.get("else"), *schema.get("allOf", ())]
            yield from _forms([*inner, definitions.get(schema.get("$ref", "").split("/")[-1])], definitions)


def _inside(schemas: list[dict[str, Any]], part: str) -> Iterator[Any]:
    for schema in schemas:
        items = schema.get("items")
        if isinstance(items, list):
            yield from items[int(part) : int(part) + 1] if part.isdecimal() else ()
        else:
            yield schema.get("properties", {}).get(part, items)
