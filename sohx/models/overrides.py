"""Refuse a model whose declarations clash, or that has a method which sohx would never call."""

import dataclasses
import difflib
import inspect
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

from sohx.errors import InputError
from sohx.models.answers import TERM_HOOKS, own_hook
from sohx.models.base import Model
from sohx.models.binding import Binding
from sohx.models.exterior import ExteriorForce
from sohx.models.flow import Flow
from sohx.models.outputs import declared_outputs
from sohx.models.terms import Term
from sohx.pressure import Pressure

_FLOW_HOOKS = (*TERM_HOOKS, "local_coefficients")
_OF_FRAMES = ("time", "x", "y", "group", "pressure", "dt", "steps", "retries", "obstacle", "open_fraction")
_SPELLED_ALIKE = 0.85


def check_overrides(model: Model, binding: Binding) -> None:
    """A method that the user's own classes call is theirs to name."""
    called = {
        name for owner in (model, binding) for _, method in _own(owner) for name in _names(method.__code__)
    }
    of_models, of_bindings = ({*_methods(Model), *_FLOW_HOOKS}, _methods(Binding))
    places = ((model, of_models, of_bindings, "Binding"), (binding, of_bindings, of_models, "Model"))
    for owner, own, others, other in places:
        base = Model if owner is model else Binding
        for name, method in _own(owner):
            if name in called or name.startswith("_") or hasattr(method, "sohx_output"):
                continue
            title = f"{type(owner).__name__}.{name} would be ignored"
            if owner is model and name in _FLOW_HOOKS and not own_hook(model, name):
                raise InputError(f"{title}: it must take the flow alone, as in {name}(self, flow).")
            if _arguments(method) == 0:  # as likely a convenience of the user's, for their script to call
                continue
            if name in others - own:
                hint = " For a force, return {'u': ...} from sources(self, flow)." * (name == "acceleration")
                raise InputError(f"{title}: it is a method of a {other}. Move it there.{hint}")
            alike = [
                known for known in own if _arguments(getattr(base, known, Term.sources)) == _arguments(method)
            ]
            if name not in own and (meant := difflib.get_close_matches(name, alike, 1, _SPELLED_ALIKE)):
                raise InputError(f"{title}. Did you mean {meant[0]}? If not, begin its name with _.")
    _check_defaults(model)
    if model.is_steered and not isinstance(binding, ExteriorForce):
        raise InputError(
            f"force and potential would be ignored, since {type(model).__name__}.bind returns a binding of "
            "its own. Write the model's terms as sources(self, flow), or add the force to that binding."
        )
    if "relax" in dict(_own(model)) and type(binding).relax is not Binding.relax and "relax" not in called:
        raise InputError(
            f"{type(model).__name__}.relax would be ignored, since {type(binding).__name__} has a relax of "
            "its own. Override that one instead."
        )


def check_declarations(model: Model) -> None:
    """Its methods take what they will be given, and each field and output has a name of its own."""
    if not isinstance(model.carried, Mapping):
        raise InputError(f"{type(model).__name__}.carried must be a dict of names and their descriptions")
    _check_arguments(model)
    fields = [name for name in model.variables() if name not in model.carried]
    taken = {*_OF_FRAMES, *fields, "rho", "q_x", "q_y"}
    in_terms = any(own_hook(model, hook) for hook in _FLOW_HOOKS) or declared_outputs(model)
    of_flow = {"u", "q", "total", *dir(Flow)} if in_terms else set()
    for kind, names in (("carried field", model.carried), ("output", declared_outputs(model))):
        for name in names:
            if name in taken or (kind != "output" and name in of_flow):
                raise InputError(
                    f"{type(model).__name__}'s {kind} {name!r} has a name that is taken. Rename it."
                )
        taken |= set(names)


def _check_arguments(model: Model) -> None:
    for name in ("coefficients", "relax", "splitting_correction", "soon_speed"):
        given = list(inspect.signature(getattr(Model, name)).parameters)[1:]
        try:
            inspect.signature(getattr(model, name)).bind(*given)
        except TypeError:
            hint = " Those that depend on the state go in local_coefficients(self, flow)." * (not given)
            raise InputError(
                f"{type(model).__name__}.{name} must be a method {name}({', '.join(['self', *given])}).{hint}"
            ) from None


def _check_defaults(model: Any) -> None:
    """A dataclass gives each instance its own value, which hides one that a subclass merely assigns."""
    for field in dataclasses.fields(model) if dataclasses.is_dataclass(model) else ():
        assigned, value = getattr(type(model), field.name, field.default), getattr(model, field.name)
        plain = all(isinstance(one, int | float | Pressure) for one in (assigned, value, field.default))
        if plain and value == field.default != assigned:
            raise InputError(
                f"{type(model).__name__}.{field.name} = {assigned!r} would be ignored. Give it an "
                "annotation, and put @dataclass(frozen=True) on the class."
            )


def _own(owner: Any) -> Iterator[tuple[str, Any]]:
    """The methods of a user's classes, but for those that override one of sohx's subclasses."""
    ours = [cls for cls in type(owner).__mro__ if cls.__module__.startswith("sohx.")]
    known = {name for cls in ours for name in vars(cls)} - {*_methods(Model), *_methods(Binding)}
    for cls in type(owner).__mro__:
        for name, member in vars(cls).items():
            member = getattr(member, "fget", None) or getattr(member, "__func__", member)
            if cls not in ours and name not in known and inspect.isfunction(member):
                yield name, member


def _arguments(method: Any) -> int:
    return len(inspect.signature(method).parameters) - 1


def _methods(cls: type) -> set[str]:
    return {name for name, _ in inspect.getmembers(cls, inspect.isfunction) if not name.startswith("_")}


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
