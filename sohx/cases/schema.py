"""The JSON Schema of a whole case, for every model that is registered."""

from typing import Any

from sohx.cases.plugin import Plugin, plugin_for
from sohx.cases.run_tables import RUN_KEYS, SOLVER_KEYS
from sohx.cases.table_schemas import shared_definitions, state_schema
from sohx.errors import InputError, warn
from sohx.keys.declaration import summary_of
from sohx.keys.kinds import Schema, defined, offering
from sohx.keys.schema import table_schema
from sohx.models import get_model, model_names
from sohx.simulation.initial import state_names


def case_schema() -> dict[str, Any]:
    """What an editor needs to complete and check case files, as data for `json.dump`."""
    shared = {
        "description": {"description": "One line that says what the case shows.", "type": "string"},
        "solver": table_schema(SOLVER_KEYS),
        "run": table_schema(RUN_KEYS) | {"required": []},  # Python can give the end of the run
    }
    definitions, cases = shared_definitions(), {}
    for index, name in enumerate(_models_that_load()):
        plugin, state, case = plugin_for(name), f"state-{index}", f"case-{index}"
        definitions[state], definitions[f"{state}-timed"] = _state(plugin), _state(plugin, timed=True)
        definitions[case] = {
            "title": name,
            "description": summary_of(plugin.model),
            "properties": plugin.schemas(defined(state)) | dict.fromkeys(shared, True),
            "required": list(plugin.required),
            "additionalProperties": False,
        }
        cases[name] = defined(case)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A sohx case",
        **_with_model({"enum": list(cases)}, **shared),
        "allOf": [{"if": _with_model({"const": name}), "then": case} for name, case in cases.items()],
        **offering(*cases.values()),
        "definitions": definitions,
    }


def _with_model(name: Schema, **others: Schema) -> Schema:
    model = {"type": "object", "properties": {"name": name}, "required": ["name"]}
    return {"type": "object", "properties": {"model": model, **others}, "required": ["model"]}


def _models_that_load() -> list[str]:
    names = []
    for name in model_names():
        try:
            get_model(name)
        except InputError as error:
            warn(f"{str(error).removeprefix('name: ')}. The schema leaves it out.")
        else:
            names.append(name)
    return names


def _state(plugin: Plugin, *, timed: bool = False) -> Schema:
    """Some models have required parameters, but few need them to name their fields."""
    try:
        model = plugin.stand_in() or object.__new__(plugin.model)
        return state_schema(state_names(model), model.grouped, timed=timed)
    except AttributeError:
        return {"type": "object"}
