"""Ask a model for its terms and coefficients, and refuse by name an answer that cannot work."""

import inspect
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sohx.arguments import suggestion
from sohx.errors import InputError, SohxError
from sohx.models.flow import Flow, LocalFlow
from sohx.models.state import Carried, Conserved, Primitive
from sohx.models.terms import Term
from sohx.stencils.parts import ByGroup, Parts, Value, Vector, each, leaves

Hook = Callable[[Any], Any]
TERM_HOOKS = ("sources", "mass_flux", "longest_step")


class Coefficients(NamedTuple):
    """What multiplies ρu, ρu⊗u and λp₀ in the fluxes, besides the model's constant speed."""

    mass: Value
    momentum: Value
    pressure: Value


def own_hook(model: Any, name: str) -> Hook | None:
    """The model's method of this name, if it has one that takes the flow. A parameter so named is none."""
    method = getattr(model, name, None)
    if not inspect.ismethod(method) or method.__func__ is getattr(Term, name, None):
        return None
    return method if len(inspect.signature(method).parameters) == 1 else None


def hooks(model: Any, name: str) -> list[Hook]:
    """That method of each of the model's built-in terms, and its own."""
    return [hook for owner in (*model.built_in_terms(), model) if (hook := own_hook(owner, name))]


def has_terms(model: Any) -> bool:
    return any(hooks(model, name) for name in TERM_HOOKS)


def has_own_terms(model: Any) -> bool:
    return any(own_hook(model, name) for name in ("sources", "mass_flux"))


def varies(model: Any) -> bool:
    """Whether its coefficients depend on the state."""
    return bool(own_hook(model, "local_coefficients") or model.built_in_coefficients())


def sources(model: Any, flow: Flow, state: Primitive) -> Conserved:
    """The rate at which all sources change the conserved fields."""
    rates: dict[str, Value] = dict.fromkeys(("rho", *model.carried), 0 * state.rho)
    rates |= dict.fromkeys(("q", "u"), 0 * state.u)
    for hook in hooks(model, "sources"):
        for name, value in _named(hook, flow, list(rates)).items():
            shaped = _vector if name in ("q", "u") else scalar
            rates[name] = rates[name] + shaped(value, flow, f"{_title(hook)}()[{name!r}]")
    own = Carried([rates[name] for name in model.carried] + [0.0] * (len(state.carried) - len(model.carried)))
    return Conserved(
        rates["rho"],
        rates["q"] + state.rho * rates["u"] + rates["rho"] * state.u,
        state.rho * own + rates["rho"] * state.carried,
    )


def mass_flux(model: Any, flow: Flow) -> Vector:
    found = 0 * flow.u
    for hook in hooks(model, "mass_flux"):
        if (answer := asked(hook, flow)) is not None:
            found = found + _vector(answer, flow, f"{_title(hook)}()")
    return found


def step_rate(model: Any, flow: Flow) -> Value:
    """The sum of 1 / `longest_step` over the terms."""
    answers = [(hook, asked(hook, flow)) for hook in hooks(model, "longest_step")]
    for hook, answer in answers:
        if isinstance(answer, int | float) and not answer > 0:
            raise InputError(f"{_title(hook)}() must be above 0, not {answer}")
    steps = [scalar(answer, flow, f"{_title(hook)}()") for hook, answer in answers if answer is not None]
    return sum((abs(1 / step) for step in steps), 0 * flow.rho)


def coefficients(model: Any, state: Primitive) -> Coefficients:
    c, lam, speed = map(float, model.coefficients())
    flow, local = LocalFlow(state, model.carried), {"c": c, "lam": lam, "speed": speed}
    for hook in filter(None, (model.built_in_coefficients(), own_hook(model, "local_coefficients"))):
        for name, value in _named(hook, flow, list(local)).items():
            local[name] = scalar(value, flow, f"{_title(hook)}()[{name!r}]")
    pace = local["speed"] * (1 / speed) if local["speed"] is not speed else 1.0
    return Coefficients(
        pace, pace * local["c"], pace if local["lam"] is lam else pace * local["lam"] * (1 / lam)
    )


def output(model: Any, name: str, flow: Flow) -> Value:
    return scalar(asked(getattr(model, name), flow), flow, f"the output {name!r}")


def asked(hook: Hook, flow: LocalFlow) -> Any:
    try:
        return hook(flow)
    except InputError as error:
        raise InputError(f"{_title(hook)}: {error}") from None
    except SohxError:
        raise
    except TypeError as error:
        raise InputError(
            f"{_title(hook)} is not a formula: {error}. Use arithmetic, the flow's operators, and the "
            "functions of sohx.notation.xp in place of NumPy's, math's, `if`, `min` and `max`."
        ) from error


def scalar(value: Value, flow: LocalFlow, what: str) -> Value:
    """One of the user's values, as a field with a part for each group."""
    if isinstance(value, Parts) and not isinstance(value, ByGroup):
        raise InputError(f"{what} must be a scalar, not a {type(value).__name__}")
    if isinstance(value, list | tuple):
        if len(value) not in (1, len(flow.rho)):
            raise InputError(f"{what} has {len(value)} parts, but there are {len(flow.rho)} groups")
        value = ByGroup(part[0] if isinstance(part, ByGroup) and len(part) == 1 else part for part in value)
    like = type(flow.rho[0])
    for leaf in leaves(value):
        foreign = isinstance(leaf, np.ndarray) and leaf.shape not in ((), np.shape(flow.rho[0]))
        if foreign or not isinstance(leaf, Real | like):
            raise InputError(
                f"{what} must be a number or a formula of the flow, not {leaf!r:.40}. "
                "Lay an array or a function on the grid with flow.field()."
            )
    return each(plain, value) + 0 * flow.rho


def plain(value: Value) -> Value:
    """NumPy's scalars would widen the precision, and not every array library takes them."""
    return float(value) if isinstance(value, np.number) else value


def _vector(value: Value, flow: LocalFlow, what: str) -> Vector:
    if isinstance(value, ByGroup) or not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{what} must be a vector: a pair of its parts along x and y")
    return Vector(*(scalar(part, flow, what) for part in value))


def _named(hook: Hook, flow: LocalFlow, known: list[str]) -> Mapping[str, Value]:
    answer = asked(hook, flow)
    if not isinstance(answer, Mapping):
        raise InputError(f"{_title(hook)} must return a dict, with names among {', '.join(known)}")
    for name in answer:
        if name not in known:
            raise InputError(
                f"{_title(hook)} returns {name!r}, which it cannot set. {suggestion(name, known)}"
            )
    return answer


def _title(hook: Any) -> str:
    return str(hook.__qualname__).rpartition("<locals>.")[2]
