"""A function of the density as a list of operations, which gives its value and its slope on any backend."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Value = Any  # a number, an array of any namespace, or a traced expression

#: An operation and its arguments. An int is the result of that earlier step, and a float is itself.
Step = tuple[str, tuple[int | float, ...]]

# For each operation: its value, and its slope in each argument given the value `v`.
_RULES: dict[str, tuple[Callable[..., Value], ...]] = {
    "add": (lambda xp, a, b: a + b, lambda xp, v, a, b: 1.0, lambda xp, v, a, b: 1.0),
    "subtract": (lambda xp, a, b: a - b, lambda xp, v, a, b: 1.0, lambda xp, v, a, b: -1.0),
    "multiply": (lambda xp, a, b: a * b, lambda xp, v, a, b: b, lambda xp, v, a, b: a),
    "divide": (lambda xp, a, b: a / b, lambda xp, v, a, b: 1 / b, lambda xp, v, a, b: -v * (1 / b)),
    "power": (lambda xp, a, n: a**n, lambda xp, v, a, n: n * a ** (n - 1)),
    "exp": (lambda xp, a: xp.exp(a), lambda xp, v, a: v),
    "log": (lambda xp, a: xp.log(a), lambda xp, v, a: 1 / a),
    "sin": (lambda xp, a: xp.sin(a), lambda xp, v, a: xp.cos(a)),
    "cos": (lambda xp, a: xp.cos(a), lambda xp, v, a: -xp.sin(a)),
}


@dataclass(frozen=True)
class Formula:
    """Step 0 is the density, and the last step the result. ("choose", a, b, x, y) is x if a < b, else y."""

    steps: tuple[Step, ...]

    @property
    def fingerprint(self) -> str:
        return "sha256:" + hashlib.sha256(repr(self.steps).encode()).hexdigest()[:16]

    def value(self, xp: Any, rho: Value) -> Value:
        return self._values(xp, rho)[-1]

    def with_slope(self, xp: Any, rho: Value) -> tuple[Value, Value]:
        """By the chain rule. A slope of None is 0 at every density."""
        values, slopes = self._values(xp, rho), [xp.ones_like(rho)]
        for (name, arguments), value in zip(self.steps[1:], values[1:], strict=True):
            given = [values[a] if isinstance(a, int) else a for a in arguments]
            rates = [slopes[a] if isinstance(a, int) else None for a in arguments]
            if name != "choose":
                rules = zip(_RULES[name][1:], rates, strict=False)
                terms = [rule(xp, value, *given) * rate for rule, rate in rules if rate is not None]
                slopes.append(sum(terms[1:], terms[0]) if terms else None)
            elif rates[2] is None and rates[3] is None:
                slopes.append(None)
            else:
                slopes.append(_choose(xp, rho, *given[:2], *(0.0 if r is None else r for r in rates[2:])))
        return values[-1], xp.zeros_like(rho) if slopes[-1] is None else slopes[-1]

    def _values(self, xp: Any, rho: Value) -> list[Value]:
        values = [rho]
        for name, arguments in self.steps[1:]:
            given = [values[a] if isinstance(a, int) else a for a in arguments]
            values.append(_choose(xp, rho, *given) if name == "choose" else _RULES[name][0](xp, *given))
        return values


def _choose(xp: Any, like: Value, a: Value, b: Value, if_less: Value, otherwise: Value) -> Value:
    if isinstance(if_less, float) and isinstance(otherwise, float):  # they need the type of `like`
        if_less = if_less + xp.zeros_like(like)
    return xp.where(a < b, if_less, otherwise)
