"""Scenario keys for the backhaul: its links, hubs and gateways."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from twin import limits
from twin.errors import InputError
from twin.schema.base import Metres, Name, Section, check_name, lower_case, one_of


class LinkSpec(Section):
    """One link between two sites or hubs. A pair such as `[west, 1]` is short for `{ends: [west, 1]}`."""

    ends: list[Name]
    """Two sites or hubs."""
    part: Name | None = None
    """By default, the backhaul's `link`."""
    id: Name | None = None
    """By default, its ends, as in `link-west-1`."""
    length: Metres | None = None
    """For the delay of packets; by default, the straight line."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if not isinstance(value, list | dict | cls):
            raise InputError(f'"{str(value)[:60]}" is not a link. Write its two ends, as in "[1, 2]".')
        return {"ends": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.ends) != 2 or self.ends[0] == self.ends[1]:
            raise InputError(f"a link has two different ends, not [{', '.join(self.ends[:5])}]. Correct it.")
        return self


class LinkGraphSpec(Section):
    """What a file or a networkx graph says of the backhaul. Ends that are not sites are hubs."""

    links: list[LinkSpec] = Field(max_length=limits.LINKS)
    """Its edges."""
    hubs: dict[Name, Name] = Field(default_factory=dict)
    """As those of the backhaul."""
    gateways: list[Name] = Field(default_factory=list)
    """As those of the backhaul."""


class LinksSpec(Section):
    """Where the links come from. A bare list is short for `{list: [...]}`."""

    listed: list[LinkSpec] | None = Field(None, alias="list", max_length=limits.LINKS)
    """Links. `[west, 1]` is short for `{ends: [west, 1]}`."""
    file: str | None = None
    """GraphML, or a table with the columns `from` and `to`."""
    graph: LinkGraphSpec | None = None
    """A networkx graph from Python, as it is stored."""
    track: bool = False
    """Joins the sites that follow each other along the track."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if lower_case(value) == "track":
            return {"track": True}
        if isinstance(value, str):
            forms = '"track", "[[1, 2]]" or "{file: NAME}"'
            raise InputError(f'"{value[:60]}" is not a list of links. Write {forms}.')
        return {"list": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.track:
            if self.listed is not None or self.file or self.graph:
                raise InputError('"track" makes all the links. To add one, list them all instead.')
        elif self.listed is None:
            one_of(self, "file", "graph")
        elif self.file or self.graph:
            raise InputError('a list of links stands alone. Remove "file".')
        return self


def _gateways(value: Any) -> str | int | tuple[str, ...]:
    match lower_case(value):
        case "first" | "ends" as word:
            return str(word)
        case {"every": int() as step, **rest} if step >= 1 and not rest:
            return step
        case [*names] if names and all(isinstance(name, str | int | float) for name in names):
            return tuple(check_name(str(name)) for name in names)
    raise InputError(
        'is not a way to place gateways. Write "first", "ends", "{every: 3}" or a list such as "[west, 6]".'
    )


class BackhaulSpec(Section):
    """How sites reach the core. Without `links`, they are chained in their order."""

    relay: Name | None = None
    """The function at each site that forwards for the others."""
    gateways: Annotated[
        str | int | tuple[str, ...],
        PlainValidator(_gateways),
        WithJsonSchema(
            {"type": ["string", "object", "array"], "examples": ["first", "ends", {"every": 3}, ["west", 6]]}
        ),
    ] = "first"
    """A list of hubs and sites; `first`; `ends`, which makes a chain a ring; or `{every: 3}`."""
    link: Name | None = None
    """The part of each link that names none."""
    paths: int = Field(1, ge=1, le=2)
    """`2` for two independent copies of it all."""
    hubs: dict[Name, Name | None] = Field(default_factory=dict)
    """The nodes that are not sites, each with its part, or null if it fails only when told to."""
    links: LinksSpec | None = None
    """A list, the word `track`, or a file. By default, the sites are chained in their order."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.hubs and not self.links:
            raise InputError('has hubs, but nothing joins them. Add "links", such as "[[west, 1], [1, 2]]".')
        if not self.relay and not self.link and not self.links:
            raise InputError('has nothing that can fail. Give "relay", "link" or both.')
        return self
