"""JSON Schemas of what railtwin reads and writes."""

import inspect
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

import railtwin
from connectors.formats.schema import event_schema
from twin.errors import InputError, suggest
from twin.schema.editors import Schema, scenario_schema

_INPUTS = {"scenario": scenario_schema, "event": event_schema}
# A command prints what the Python function of its name returns.
_COMMANDS = (
    *("check", "analyze", "simulate", "stress", "train", "explore", "optimize", "sensitivity"),
    *("ingest", "publish", "state", "kpis", "rejected", "incidents", "replay", "what-ifs", "calibrate"),
    *("alarms", "amend", "prune", "coverage", "impact"),
)
_PRINT_KPIS = ("live", "demo")
NAMES = (*_INPUTS, "alert", "init", *_COMMANDS, *_PRINT_KPIS)


def json_schema(name: str) -> Schema:
    """The schema of a scenario, an event, an alert, or what a command prints under `--json`."""
    if name not in NAMES:
        raise InputError(f'there is no schema "{name[:100]}". {suggest(name, NAMES)}')
    schema = _INPUTS[name]() if name in _INPUTS else _output_schema(name)
    return {"$schema": GenerateJsonSchema.schema_dialect, **schema}


def _output_schema(name: str) -> Schema:
    if name == "alert":
        from agents.live.alerts import Alert

        result: Any = Alert
    elif name == "init":
        from railtwin.display.summary import Started

        result = Started
    else:
        function = getattr(railtwin, "kpis" if name in _PRINT_KPIS else name.replace("-", "_"))
        result = inspect.signature(function).return_annotation
    return TypeAdapter(result).json_schema(mode="serialization", schema_generator=_Extensible)


class _Extensible(GenerateJsonSchema):
    """A schema generator that allows unknown keys, since later releases may add some."""

    def model_schema(self, schema: Any) -> Schema:
        generated = super().model_schema(schema)
        generated.pop("additionalProperties", None)
        return generated

    def field_is_required(self, field: Any, total: bool) -> bool:
        """Marks every key as required, since each is printed, with null where there is no figure."""
        return True
