"""A scenario as written: plain data that remembers the file and line of each value."""

import os
import pathlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from twin import limits
from twin.errors import InputError, ScenarioError
from twin.parsing.text import read_text
from twin.parsing.yamltext import KeyPath, parse_yaml
from twin.scenario.overrides import assign, fold_data, fold_path, parse_path
from twin.schema import Spec
from twin.schema.backhaul import LinkGraphSpec

_MERGED_BY_NAME = ("parts", "functions", "clusters", "services", "hazards", "crews")
_FILE_KEYS = (
    ("track", "gtfs"),
    ("track", "geojson"),
    ("track", "osm"),
    ("track", "file"),
    ("sites", "file"),
    ("radio", "levels", "file"),
    ("autoscaler", "file"),
    ("backhaul", "links", "file"),
)

Finder = Callable[[str, pathlib.Path], pathlib.Path]


@dataclass(frozen=True)
class Document:
    """`data` has its `extends` merged in and its file paths made absolute. It is never altered."""

    data: dict[str, Any]
    origins: dict[KeyPath, str] = field(default_factory=dict)

    def set(self, path: str, value: Any) -> "Document":
        """This document with `value` at the dotted `path`. A file is taken from the current folder."""
        try:
            keys = parse_path(path)
            data, changed = assign(self.data, keys, fold_data(value, keys))
        except InputError as error:
            raise InputError(error.problem, f"--set {path[:200]}") from None
        if keys[0] == "extends":
            raise InputError("cannot be set. Write it in the scenario's file.", "--set extends")
        kept = {key: place for key, place in self.origins.items() if key[: len(changed)] != changed}
        return Document(_anchored(data, pathlib.Path.cwd()), kept | {changed: "--set"})

    def validate(self) -> Spec:
        """The validated keys, or an error that names the file and line of the first fault."""
        with self.locating():
            try:
                return Spec.model_validate(self.data)
            except ValidationError as error:
                raise _explain(error.errors()[0]) from None

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Adds the file and line to any `ScenarioError` raised inside."""
        try:
            yield
        except ScenarioError as error:
            path = error.path
            if path[:2] == ("sites", "list") and isinstance(self.data.get("sites"), list):
                path = ("sites", *path[2:])
            elif path[:3] == ("backhaul", "links", "list") and isinstance(
                self.data["backhaul"]["links"], list
            ):
                path = ("backhaul", "links", *path[3:])
            prefixes = (path[:length] for length in range(len(path), -1, -1))
            origin = next((self.origins[prefix] for prefix in prefixes if prefix in self.origins), None)
            place = ": ".join(filter(None, (origin, ".".join(map(str, path)))))
            raise InputError(error.problem, place or None) from None


def file_paths(data: dict[str, Any]) -> Iterator[tuple[tuple[str, ...], str]]:
    """The keys in a scenario that name a file, each with that file."""
    services = data.get("services")
    curves = [("services", name, "rate", "file") for name in services] if isinstance(services, dict) else []
    for keys in (*_FILE_KEYS, *curves):
        value: Any = data
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else None
        if isinstance(value, str | int | float):
            yield keys, str(value)


def read_link_graph(data: dict[str, Any]) -> LinkGraphSpec:
    """What the backhaul's file held, validated."""
    try:
        return LinkGraphSpec.model_validate(data)
    except ValidationError as error:
        raise ScenarioError(_explain(error.errors()[0]).problem, ("backhaul", "links", "file")) from None


def read_document(file: pathlib.Path, find: Finder, extending: tuple[pathlib.Path, ...] = ()) -> Document:
    """Reads a scenario file. `find` turns the name under `extends`, and a folder, into a file."""
    text = read_text(file, limits.SCENARIO_BYTES).replace("\xa0", " ")  # as pasted from a web page
    data, lines = parse_yaml(text, str(file))
    if not isinstance(data, dict):
        raise InputError('is not a scenario. Start from an example with "railtwin init".', str(file))
    origins = {fold_path(path): f"{file}:{line}" for path, line in lines.items()}
    with Document({}, origins).locating():
        data = fold_data(data)
        for key in data.keys() & {"extend", "extents", "include", "inherits", "base"}:
            raise ScenarioError('unknown key. Did you mean "extends"?', (key,))
    base = data.pop("extends", None)
    own = Document(_anchored(data, file.absolute().parent), origins)
    if base is None:
        return own
    place, extending = f"{origins['extends',]}: extends", (*extending, file.resolve())
    try:
        parent = find(str(base), file.parent)
    except InputError as error:
        raise error.at(place) from None
    if parent.resolve() == extending[-1]:
        raise InputError(f'"{base}" is this file. Rename this one, or extend another.', place)
    if parent.resolve() in extending:
        raise InputError(f'"{base}" leads back to this file. Remove one "extends".', place)
    if len(extending) >= limits.EXTENDS_DEPTH:
        raise InputError(f"more than {limits.EXTENDS_DEPTH} files extend each other. Merge some.", place)
    return _merge(read_document(parent, find, extending), own)


def _merge(base: Document, own: Document) -> Document:
    data = {key: value for key, value in base.data.items() if key != "description"}
    replaced = set[KeyPath]()
    for key, value in own.data.items():
        if key in _MERGED_BY_NAME and isinstance(value, dict) and isinstance(data.get(key), dict):
            kept = {name: item for name, item in (data[key] | value).items() if item is not None}
            data[key] = kept
            replaced.update((key, name) for name in value)
        else:
            data[key] = value
            replaced.add((key,))
    inherited = {path: at for path, at in base.origins.items() if replaced.isdisjoint((path[:1], path[:2]))}
    return Document(data, inherited | own.origins)


def _anchored(data: dict[str, Any], folder: pathlib.Path) -> dict[str, Any]:
    for keys, name in list(file_paths(data)):
        data, _ = assign(
            data, keys, str(folder / os.path.expanduser(name.replace("\\", "/").replace("\0", "")))
        )
    return data


def _explain(detail: ErrorDetails) -> ScenarioError:
    path = tuple(key for key in detail["loc"] if key != "[key]")
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, ScenarioError):
        return ScenarioError(cause.problem, path + cause.path)
    if isinstance(cause, InputError):
        return ScenarioError(cause.problem, path)
    if detail["type"] == "missing":
        return ScenarioError("is missing. Add it.", path)
    shown = f'"{str(detail["input"])[:60]}"'
    if detail["type"] in ("model_type", "dict_type"):
        return ScenarioError(f'{shown} is not a mapping. Write it as "{{key: value}}".', path)
    if detail["type"] in ("too_long", "too_short") and "List" in detail["msg"]:
        return ScenarioError(
            f"{detail['msg'].replace('List should have', 'Give').partition(' after')[0]}.", path
        )
    wanted = detail["msg"].replace("Input should be", "Give").partition(", unable")[0]
    return ScenarioError(f"{shown} is not valid here. {wanted}.", path)
