"""Kubernetes objects from manifests, or from what `kubectl get -o json` or `-o yaml` prints."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from twin import limits
from twin.errors import InputError
from twin.parsing.text import opening_text, read_text
from twin.parsing.yamltext import parse_yaml

_SUFFIXES = (".yaml", ".yml", ".json")
CONTROLLERS = ("Deployment", "StatefulSet", "DaemonSet", "ReplicaSet")
KINDS = (*CONTROLLERS, "Pod", "Node", "PodDisruptionBudget")  # those that are read
_NAME = re.compile(r"[a-z0-9][a-z0-9.-]{0,252}")
_OPENING = re.compile(r"""(?:^[ \t-]*|[{,]\s*)["']?apiVersion["']?\s*:""", re.MULTILINE)
_BETWEEN = re.compile(r"^(?:---|\.\.\.)(?:[ \t]+(?:#.*)?)?$", re.MULTILINE)
_TEMPLATE = re.compile(r"^[ \t]*(?:- |[\w./-]+:[ \t]+)?\{\{", re.MULTILINE)


class Manifest(NamedTuple):
    """One object, and the file and line of the document that has it."""

    kind: str
    name: str
    namespace: str | None
    data: dict[str, Any]
    place: str

    def __str__(self) -> str:
        return f"{self.kind} {'/'.join(filter(None, (self.namespace, self.name)))}"

    def get(self, path: str, type: Any = object, within: Any = None) -> Any:
        """The value at a dotted path, or None. It must be of this `type`."""
        value = self.data if within is None else within
        for key in path.split("."):
            if value is not None and not isinstance(value, dict):
                raise self.error(path, "is not in a mapping")
            value = None if value is None else value.get(key)
        if type is int and isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,9}\s*", value):
            value = int(value)
        if type is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        if value is None:
            return None
        if not isinstance(value, type) or (type is int and (isinstance(value, bool) or value < 0)):
            wanted = {int: "a whole number", list: "a list", dict: "a mapping"}.get(type, "text")
            raise self.error(path, f"is not {wanted}")
        return value

    def error(self, path: str, problem: str) -> InputError:
        return InputError(f'"{path}" of {self} {problem}. Correct it.', self.place)


def is_manifest(path: Path) -> bool:
    """Whether a file, or a folder with no GTFS tables, holds Kubernetes objects."""
    if os.path.isdir(path):
        return not any(path.rglob("stop_times.txt")) and any(map(is_manifest, _files(path)))
    return path.suffix.lower() in _SUFFIXES[:2] or bool(_OPENING.search(opening_text(path)))


def read_manifests(path: Path) -> list[Manifest]:
    """The objects in a file, or in the YAML and JSON files under a folder."""
    found = [
        item
        for file in (_files(path) if os.path.isdir(path) else [path])
        for document, place in _documents(file)
        for item in _objects(document, place, "")
    ]
    if not any(item.data.get("kind") or item.data.get("metadata") for item in found):
        fix = 'Give manifests, or what "kubectl get deploy,sts,ds,pdb,pods,nodes -o json" prints.'
        raise InputError(f"holds no Kubernetes object. {fix}", str(path))
    return found


def _files(folder: Path) -> list[Path]:
    return sorted(file for file in folder.rglob("*") if file.suffix.lower() in _SUFFIXES and file.is_file())


def _documents(file: Path) -> Iterator[tuple[Any, str]]:
    text = re.sub("\r\n?", "\n", read_text(file, limits.MAP_BYTES)).replace("\xa0", " ").rstrip("\x1a\0")
    if re.match(r'\s*(?:\{\s*["}]|\[)', text):
        yield from _json_documents(text, file)
        return
    line = 1
    for part in _BETWEEN.split(text):
        try:
            document = parse_yaml(part, "")[0]
        except InputError as error:
            own = (error.place or "").removeprefix(":")
            place = f"{file}:{line + int(own or 1) - 1}"
            if _TEMPLATE.search(part):
                raise InputError('is a template. Give what "helm template" prints.', place) from None
            raise InputError(error.problem, place) from None
        yield document, f"{file}:{line + len(part) - len(part.lstrip(chr(10)))}"
        line += part.count("\n")


def _json_documents(text: str, file: Path) -> Iterator[tuple[Any, str]]:
    decoder, at, line, more = json.JSONDecoder(), 0, 1, re.compile(r"\S")
    while start := more.search(text, at):
        line += text.count("\n", at, start.start())
        try:
            document, at = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError) as error:
            problem = f"this is not valid JSON ({getattr(error, 'msg', 'too large')}). Save it again, whole."
            raise InputError(problem, f"{file}:{getattr(error, 'lineno', line)}") from None
        yield document, f"{file}:{line}"
        line += text.count("\n", start.start(), at)


def _objects(document: Any, place: str, of_list: str) -> Iterator[Manifest]:
    """The API leaves `kind` out of the items of a list."""
    if isinstance(document, list):
        yield from (found for item in document for found in _objects(item, place, of_list))
    elif isinstance(document, dict):
        kind = str(document.get("kind") or of_list)
        kind = next((known for known in KINDS if known.lower() == kind.strip().lower()), kind)
        if "items" in document:
            yield from _objects(document["items"], place, kind.removesuffix("List"))
            return
        if not kind and "apiVersion" in document:
            raise InputError('an object has no "kind". Add it.', place)
        bare = Manifest(kind or "document with no kind", "", None, document, place)
        name, namespace = (bare.get(f"metadata.{key}", str | int) for key in ("name", "namespace"))
        for text in (name or "", namespace or "default") if kind in KINDS else ():
            if not _NAME.fullmatch(str(text)):
                problem = f"a {kind} has the name or namespace {str(text)[:60]!a}, which Kubernetes refuses."
                raise InputError(f'{problem} Use lower-case letters, digits, "-" and ".".', place)
        yield bare._replace(name=str(name or place), namespace=str(namespace) if namespace else None)
    elif document is not None:
        yield Manifest("document with no kind", place, None, {}, place)
