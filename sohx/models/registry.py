"""Models by name: the built-in ones, those registered in this process, and those of installed packages."""

from importlib import metadata
from typing import Any, TypeVar, overload

from sohx.arguments import choice
from sohx.errors import InputError
from sohx.models.base import Model

ENTRY_POINT_GROUP = "sohx.models"

M = TypeVar("M", bound=type[Model])

# Written as entry points are, and imported only when asked for.
_BUILT_IN = {
    "soh": "sohx.models.soh:SOH",
    "crowd": "sohx.models.crowd:Crowd",
    "euler": "sohx.models.euler:Euler",
    "pedestrians": "sohx.pedestrians:Pedestrians",
}
_registered: dict[str, type[Model]] = {}


@overload
def register_model(model: M, /) -> M: ...
@overload
def register_model(name: str, model: Any = None, /) -> Any: ...
def register_model(first: Any, model: Any = None, /) -> Any:
    """Make a `Model` subclass known to case files, under its `name`.

    Use as `@register_model`, or give the name here: `@register_model("name")`, `register_model("name", cls)`.
    """
    if isinstance(first, str) and model is None:
        return lambda model: register_model(first, model)
    model = _checked(first if model is None else model, "register_model was given")
    name = first if isinstance(first, str) else vars(model).get("name")
    if not isinstance(name, str) or not name:
        raise InputError(f"{model.__name__} needs a name of its own, as in: name = 'my-model'")
    known = _registered.get(name, model)
    # Running a notebook cell again makes a new class of the same name, which may take over.
    if name in _BUILT_IN or (known.__module__, known.__qualname__) != (model.__module__, model.__qualname__):
        raise InputError(f"a model named {name!r} exists already. Give {model.__name__} another name.")
    model.name = name
    _registered[name] = model
    return model


def model_names() -> list[str]:
    """Every name that `get_model` knows."""
    installed = metadata.entry_points(group=ENTRY_POINT_GROUP).names
    return list(dict.fromkeys([*_BUILT_IN, *_registered, *sorted(installed)]))


def get_model(name: str) -> type[Model]:
    """The model class of that name."""
    if isinstance(name, str) and name in _BUILT_IN:
        return metadata.EntryPoint(name, _BUILT_IN[name], ENTRY_POINT_GROUP).load()
    if choice("name", name, model_names()) not in _registered:
        entry = metadata.entry_points(group=ENTRY_POINT_GROUP)[name]
        try:
            loaded = entry.load()
        except Exception as error:
            raise InputError(f"name: the model {name!r} ({entry.value}) does not load: {error}") from error
        register_model(name, _checked(loaded, f"the entry point {name!r} gives"))
    return _registered[name]


def _checked(model: Any, source: str) -> type[Model]:
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise InputError(f"{source} {model!r:.60}, which is not a subclass of sohx.Model")
    return model
