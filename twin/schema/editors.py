"""The JSON Schema of a scenario as people write it, for editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, NoDefault

from twin.schema import Spec

Schema = dict[str, Any]


def scenario_schema() -> Schema:
    """It knows the keys and their types. Only `railtwin check` knows whether they fit together."""
    schema = Spec.model_json_schema(schema_generator=_AsWritten)
    extends = {"type": "string", "description": "A scenario file, or a shipped example, to start from."}
    schema["properties"] = {"extends": extends, **schema["properties"]}
    for key in ("parts", "functions", "clusters", "services", "hazards", "crews"):
        named = schema["properties"][key]  # null removes an inherited entry
        named["additionalProperties"] = {"anyOf": [named["additionalProperties"], {"type": "null"}]}
    sections = schema["$defs"]
    routes = sections["TrackSpec"]["properties"]["routes"]
    routes["anyOf"].append({"type": ["string", "number"]})
    sections["TrackSpec"]["properties"]["tunnels"]["anyOf"].append({"$ref": "#/$defs/StretchSpec"})
    for name, key in (("HazardSpec", "strikes"), ("CrewSpec", "repairs")):
        sections[name]["properties"][key] = {"anyOf": [sections[name]["properties"][key], {"type": "string"}]}
    for name, forms in {
        "CommonCauseSpec": [sections["CommonCauseSpec"]["properties"]["share"]],
        "SitesSpec": [sections["SitesSpec"]["properties"]["list"]],
        "LinksSpec": [sections["LinksSpec"]["properties"]["list"], {"const": "track"}],
        "LinkSpec": [sections["LinkSpec"]["properties"]["ends"]],
        "TrainsSpec": [{"const": "timetable"}],
        "RateSpec": [sections["RateSpec"]["properties"][key] for key in ("mean", "points")],
    }.items():
        sections[name] = {"anyOf": [sections[name], *forms]}
    return schema | {"title": "railtwin scenario"}


class _AsWritten(GenerateJsonSchema):
    def str_schema(self, schema: Any) -> Schema:
        """YAML reads a name such as 7 as a number."""
        return {"type": ["string", "number"]}

    def get_default_value(self, schema: Any) -> Any:
        """Quantities default to values in base units, which a user may not write."""
        default = schema.get("default")
        return default if isinstance(default, str | int) else NoDefault

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False
