"""Call a user's function once, on a symbol for the density, and note what it does as a `Formula`."""

import math
import numbers
from collections.abc import Callable
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from sohx.errors import InputError
from sohx.pressure.formula import Formula, Step

_SMALL = 1e-5  # below this, three terms of a series have all the digits that exp(x) − 1 and log(1 + x) lose
_SATURATED = 20.0  # beyond this, tanh is ±1 to the last digit


def traced(function: Callable[[Any], Any]) -> Formula:
    """Raises an InputError that goes on from "the law ..." if the function cannot be followed."""
    steps: list[Step] = [("density", ())]
    try:
        result = function(Symbol(steps, 0))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"raised {type(error).__name__}: {error}. It must take the density, and use only arithmetic "
            "and NumPy's elementwise functions."
        ) from error
    if not isinstance(result, Symbol):
        raise InputError(f"must return one value that depends on the density, not {result!r:.60}")
    return Formula(tuple(steps[: result.index + 1]))


def _method(name: str, *, reflected: bool = False) -> Any:
    return lambda *values: _FUNCTIONS[name](*(values[::-1] if reflected else values))


class Symbol:
    """The result of one step. A comparison is 1 where it holds, and 0 elsewhere."""

    def __init__(self, steps: list[Step], index: int) -> None:
        self.steps, self.index = steps, index

    __add__, __radd__ = _method("add"), _method("add", reflected=True)
    __sub__, __rsub__ = _method("subtract"), _method("subtract", reflected=True)
    __mul__, __rmul__ = _method("multiply"), _method("multiply", reflected=True)
    __truediv__, __rtruediv__ = _method("divide"), _method("divide", reflected=True)
    __pow__, __rpow__ = _method("power"), _method("power", reflected=True)
    __neg__, __pos__, __abs__ = map(_method, ("negative", "positive", "absolute"))
    __lt__, __le__, __gt__, __ge__ = map(_method, ("less", "less_equal", "greater", "greater_equal"))
    __eq__, __ne__ = map(_method, ("equal", "not_equal"))
    __and__, __or__, __invert__ = map(_method, ("logical_and", "logical_or", "logical_not"))

    def __repr__(self) -> str:
        return "<a function of the density>"

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any, **keywords: Any) -> Any:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        if keywords and name in _FUNCTIONS:
            raise InputError(f"passes {min(keywords)}= to np.{name}, which cannot be compiled. Leave it out.")
        return _function(name)(*values)

    def __array_function__(self, function: Any, types: Any, values: Any, keywords: Any) -> Any:
        return _function(function.__name__)(*values, **keywords)

    def __bool__(self) -> NoReturn:
        raise InputError(
            "branches on the density, as `if`, `min` and `max` do, but it runs on all cells at once. Use "
            "np.where, np.minimum or np.maximum."
        )

    def __float__(self) -> NoReturn:
        raise InputError(
            "turns the density into one number, as the functions of `math` do, but it runs on all cells at "
            "once. Use NumPy's, such as np.exp."
        )

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "turns the density into an array, which cannot be compiled. Use it as it is given, or give the "
            "law as a table of points."
        )


def _step(name: str, *values: Any) -> Symbol:
    steps = next(value.steps for value in values if isinstance(value, Symbol))
    steps.append((name, tuple(map(_argument, values))))
    return Symbol(steps, len(steps) - 1)


def _argument(value: Any) -> int | float:
    if isinstance(value, Symbol):
        return value.index
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    if not isinstance(value, numbers.Real):
        raise InputError(f"may combine the density only with single real numbers, not with {value!r:.60}")
    return float(value)


def choose(a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    if isinstance(a, Symbol) or isinstance(b, Symbol):
        return _step("choose", a, b, if_less, otherwise)
    return if_less if a < b else otherwise


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Symbol):
        return np.exp(exponent * np.log(base))
    return _step("power", base, exponent) if _argument(exponent) else 1.0


def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for bound, function in ((a_min, np.maximum), (min, np.maximum), (a_max, np.minimum), (max, np.minimum)):
        x = x if bound is None else function(x, bound)
    return x


def _tanh(x: Symbol) -> Symbol:
    rise = np.expm1(2 * _clip(x, -_SATURATED, _SATURATED))
    return rise / (rise + 2)


def _basic(name: str) -> Callable[..., Symbol]:
    return lambda *values: _step(name, *values)


# By NumPy's names.
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _basic(name) for name in ("add", "subtract", "multiply", "divide", "exp", "log", "sin", "cos")},
    "power": _power,
    "float_power": _power,
    "positive": lambda x: x,
    "negative": lambda x: 0 - x,
    "absolute": lambda x: choose(x, 0, -x, x),
    "reciprocal": lambda x: 1 / x,
    "square": lambda x: x * x,
    "sqrt": lambda x: x**0.5,
    "cbrt": lambda x: choose(x, 0, -1, 1) * abs(x) ** (1 / 3),
    "hypot": lambda a, b: (a * a + b * b) ** 0.5,
    "exp2": lambda x: 2**x,
    "expm1": lambda x: choose(abs(x), _SMALL, x + x * x * (1 / 2 + x / 6), np.exp(x) - 1),
    "log1p": lambda x: choose(abs(x), _SMALL, x - x * x * (1 / 2 - x / 3), np.log(1 + x)),
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
    "tan": lambda x: np.sin(x) / np.cos(x),
    "sinh": lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    "cosh": lambda x: (np.exp(x) + np.exp(-x)) / 2,
    "tanh": _tanh,
    "arctanh": lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    "polyval": lambda p, x: reduce(lambda total, coefficient: total * x + coefficient, p),
    "maximum": lambda a, b: choose(a, b, b, a),
    "minimum": lambda a, b: choose(b, a, b, a),
    "clip": _clip,
    "where": lambda condition, a, b: choose(0, abs(condition), a, b),
    "zeros_like": lambda x: 0.0,
    "ones_like": lambda x: 1.0,
    "less": lambda a, b: choose(a, b, 1, 0),
    "greater": lambda a, b: choose(b, a, 1, 0),
    "less_equal": lambda a, b: choose(b, a, 0, 1),
    "greater_equal": lambda a, b: choose(a, b, 0, 1),
    "equal": lambda a, b: (a <= b) * (a >= b),
    "not_equal": lambda a, b: 1 - (a == b),
    "logical_and": lambda a, b: a * b,
    "logical_or": lambda a, b: np.maximum(a, b),
    "logical_not": lambda x: 1 - x,
}


def _function(name: str) -> Callable[..., Any]:
    if name not in _FUNCTIONS:
        raise InputError(
            f"uses the function {name}, which cannot be compiled. Give the law as a table of points, or "
            f"write it with NumPy's {', '.join(sorted(_FUNCTIONS))}."
        )
    return _FUNCTIONS[name]
