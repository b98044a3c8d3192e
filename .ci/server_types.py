"""Writes the types of all that the dashboard's server sends to build/server.d.ts, for tsc.

Each model of `railtwin.web.dashboard` becomes a type of the same name, such as `Server.Frame`.
"""

import json
from pathlib import Path
from typing import Any

from pydantic.json_schema import models_json_schema

from railtwin.web import app, dashboard  # noqa: F401 (the app imports every model)
from twin.results import Data


def subclasses(base: type[Data]) -> list[type[Data]]:
    return [model for child in base.__subclasses__() for model in (child, *subclasses(child))]


def typescript(schema: dict[str, Any]) -> str:
    match schema:
        case {"$ref": name}:
            return name.rpartition("/")[2]
        case {"const": value}:
            return json.dumps(value)
        case {"enum": values}:
            return " | ".join(map(json.dumps, values))
        case {"anyOf": options} | {"oneOf": options}:
            return " | ".join(map(typescript, options))
        case {"prefixItems": items}:
            return f"[{', '.join(map(typescript, items))}]"
        case {"items": item}:
            return f"Array<{typescript(item)}>"
        case {"properties": fields}:
            return "{\n" + "".join(f"  {name}: {typescript(own)};\n" for name, own in fields.items()) + "}"
        case {"type": "object", "additionalProperties": value}:
            return f"Record<string, {'unknown' if value is True else typescript(value)}>"
        case {"type": name}:
            return "number" if name == "integer" else name
    return "unknown"


if __name__ == "__main__":
    models = [model for model in subclasses(Data) if model.__module__.startswith(dashboard.__name__)]
    schemas = models_json_schema([(model, "serialization") for model in models])[1]["$defs"]
    types = "".join(f"type {name} = {typescript(schema)};\n" for name, schema in schemas.items())
    target = Path(__file__).parents[1] / "build" / "server.d.ts"
    target.parent.mkdir(exist_ok=True)
    target.write_text(f"declare namespace Server {{\n{types}}}\n")
