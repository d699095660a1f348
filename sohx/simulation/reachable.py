"""The Python values that a method may read, found by the names in its code."""

import inspect
import sysconfig
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from numbers import Real
from operator import getitem
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from sohx.stencils.storage import Field, Parameter

_MOST_VALUES = 500  # to compare so many takes as long as to trace a method again
_LARGEST_ARRAY = 65_536  # bytes; likewise
_PLAIN = (int, float, complex, str, bytes, np.generic, type(None))
_MUTABLE = (np.ndarray, dict, list, set, deque)
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_GONE = object()

Getter = Callable[[], Any]


class Place(NamedTuple):
    label: str
    get: Getter
    value: Any
    mark: Any


class Reachable:
    """Attributes, items, globals and closures, as they are now. It may hold more than the method reads.

    It is `quick` if it has all that the names lead to, and is cheap to compare.
    """

    def __init__(self, owners: Iterable[Any], method: str) -> None:
        self._owners, self._names = list(owners), {method}
        self._packages = {"sohx", *map(_package, self._owners)}
        known = -1
        while known < len(self._names):  # code that is found late may name attributes of what was met early
            known = len(self._names)
            self._walk()

    def any_changed(self) -> bool:
        return any(map(_has_changed, self._places))

    def changes(self) -> list[str]:
        """A clause for each value that is no longer as it was."""
        return [_in_words(place) for place in self._places if _has_changed(place)]

    def _walk(self) -> None:
        self._places, self.quick, seen = list[Place](), True, set[int]()
        waiting: deque[tuple[str, Any]] = deque((type(owner).__name__, owner) for owner in self._owners)
        while waiting:
            label, holder = waiting.popleft()
            if id(holder) in seen or isinstance(holder, (*_PLAIN, np.ndarray, Field)):
                continue
            seen.add(id(holder))
            for name, get in self._inside(label, holder):
                if len(self._places) == _MOST_VALUES:
                    self.quick = False
                    return
                value = _present(get)
                self._places.append(Place(name, get, value, _mark(value)))
                self.quick &= not (isinstance(value, np.ndarray) and value.nbytes > _LARGEST_ARRAY)
                waiting.append((name, value))

    def _inside(self, label: str, holder: Any) -> Iterator[tuple[str, Getter]]:
        if isinstance(holder, FunctionType):
            yield from self._of_function(holder)
        elif isinstance(holder, Mapping | list | tuple | deque):
            for key in holder if isinstance(holder, Mapping) else range(len(holder)):
                yield f"{label}[{key!r}]", partial(getitem, holder, key)
        elif isinstance(holder, MethodType):
            yield label, partial(getattr, holder, "__func__")
            yield type(holder.__self__).__name__, partial(getattr, holder, "__self__")
        elif isinstance(holder, Parameter):
            if "value" in self._names:
                yield f"{label}.value", partial(getattr, holder, "value")
        else:
            for kind, names in _WRAPPERS.items():
                if isinstance(holder, kind):
                    yield from ((label, partial(getattr, holder, name)) for name in names)
            for name in sorted(self._names | {"__call__"}):
                if get := _attribute(holder, name):
                    yield f"{label}.{name}", get

    def _of_function(self, function: FunctionType) -> Iterator[tuple[str, Getter]]:
        code = function.__code__
        if code.co_filename.startswith(_LIBRARIES) and _package(function) not in self._packages:
            return
        self._names |= (names := set(_names_in(code)))
        if _package(function) != "sohx":
            for name in sorted(names & function.__globals__.keys()):
                yield f"the global {name}", partial(getitem, function.__globals__, name)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            yield f"the variable {name}", partial(getattr, cell, "cell_contents")
        defaulted = code.co_varnames[: code.co_argcount][::-1]
        defaults = dict(zip(defaulted, (function.__defaults__ or ())[::-1], strict=False))
        for name in (defaults := defaults | (function.__kwdefaults__ or {})):
            yield f"the argument {name}", partial(getitem, defaults, name)


_WRAPPERS: dict[type, tuple[str, ...]] = {
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget",),
    partial: ("func", "args", "keywords"),
}


def _package(thing: Any) -> str:
    return str(getattr(thing, "__module__", "")).partition(".")[0]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
        elif isinstance(constant, str) and constant.isidentifier():  # as for `getattr`
            yield constant


def _attribute(holder: Any, name: str) -> Getter | None:
    """How to read it without running any code of the user's; None if there is no such attribute."""
    found = inspect.getattr_static(holder, name, _GONE)
    if found is _GONE:
        return None
    if isinstance(found, MemberDescriptorType) or not hasattr(found, "__get__"):
        return partial(getattr, holder, name)
    own = getattr(holder, "__dict__", {})  # where a method would be replaced, or a property cached
    if isinstance(found, (FunctionType, MethodType, *_WRAPPERS)) or isinstance(holder, ModuleType):
        return partial(own.get, name, found)
    return None


def _present(get: Getter) -> Any:
    try:
        return get()
    except (AttributeError, LookupError, ValueError):
        return _GONE


def _has_changed(place: Place) -> bool:
    value = _present(place.get)
    return not (value is place.value and not isinstance(value, _MUTABLE)) and _mark(value) != place.mark


def _mark(value: Any) -> Any:
    """What stays equal for as long as a value stays as it is, its items and attributes apart."""
    if isinstance(value, _PLAIN):
        return value if value == value else "NaN"
    if isinstance(value, np.ndarray):
        return value.shape, zlib.crc32(value.tobytes())
    return (id(value), len(value)) if isinstance(value, _MUTABLE) else id(value)


def _in_words(place: Place) -> str:
    now = _present(place.get)
    if isinstance(place.value, Real) and isinstance(now, Real):
        return f"{place.label} has changed from {float(place.value):g} to {float(now):g}"
    return f"{place.label} has changed"
