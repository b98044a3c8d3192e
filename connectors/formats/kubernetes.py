"""Kubernetes pods and nodes: alone, in lists, or in watch events.

- The `Ready` condition decides, whatever the phase, and `Unknown` is down. `resourceVersion` serves as `seq`.
  Old events that come again after a reconnect change nothing.
- A pod leaves when its deletion is asked for, even while it is still Ready, or when its phase is Failed or
  Succeeded. One that is already over when first seen says nothing. A deleted node is down.
- A list is taken to be complete, so it must have no selector. It removes the pods that it lacks from each
  element that it has a pod of, and from each microservice whose names are all in its namespaces. A list with
  `continue`, or an empty one, removes nothing. A later list brings back a pod that it has.

The twin's own watch, in `connectors.sources.kubernetes`, knows which namespaces it asked for, so even its
empty lists count. They remove pods from every element that has no name in an unwatched namespace. A slot with
no pod is then down from the start, if the element's names are all `NAMESPACE/GLOB`, or it is a microservice
with a pod in the list. The watch stores only names, phases and readiness, and dates nothing before the start
of the record.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

from connectors.formats.reading import (
    JsonObject,
    Reading,
    mapping,
    number,
    optional_instant,
    optional_text,
    section,
    sequence,
    shown,
    text,
)
from twin.errors import InputError
from twin.events import NOT_READY, Event, EventType
from twin.parsing.times import format_time

_READY: dict[str, EventType] = {"true": "up", "false": "down", "unknown": "down"}
_OVER = ("Failed", "Succeeded")
_IDENTITY = ("name", "namespace", "uid", "resourceVersion")


def recognises(document: JsonObject) -> bool:
    keys = document.keys()
    shapes = ({"kind", "apiVersion"}, {"kind", "metadata"}, {"metadata", "status"}, {"type", "object"})
    return "items" in keys or any(keys >= shape for shape in shapes)


def read(document: JsonObject, reading: Reading) -> None:
    deleted = False
    if "object" in document:
        deleted = (optional_text(document, "type") or "").upper() == "DELETED"
        document = mapping(document["object"], "object")
    if "items" in document:
        kind = (optional_text(document, "kind") or "").removesuffix("List")
        items, problems = document["items"] or [], len(reading.rejected)
        reading.each(partial(_object, kind=kind, deleted=deleted), items, "item")
        whole = not section(document, "metadata").get("continue") and len(reading.rejected) == problems
        if whole and not deleted:
            _listed([item for item in items if _kind(item, kind) == "Pod"], reading)
    else:
        _object(document, reading, "", deleted)


def essentials(item: JsonObject, kind: str, since: float) -> JsonObject:
    """What `read` needs of a pod or a node, which leaves out its environment and all that changes often.

    No time in it is before `since`: a pod that is a year old is no proof of a year's service.
    """
    metadata, status = section(item, "metadata"), dict[str, Any]()
    kept = {key: metadata[key] for key in _IDENTITY if key in metadata}
    if asked := _deletion(metadata):
        kept["deletionTimestamp"] = format_time(max(asked, since))
    if phase := optional_text(section(item, "status"), "phase"):
        status["phase"] = phase
    for ready in (condition for condition in _conditions(item) if condition.get("type") == "Ready"):
        when = format_time(max(optional_instant(ready, "lastTransitionTime") or since, since))
        status["conditions"] = [{"type": "Ready", "status": ready.get("status"), "lastTransitionTime": when}]
    return {"apiVersion": "v1", "kind": kind, "metadata": kept, "status": status}


def fills_a_slot(pod: JsonObject) -> bool:
    """Whether a pod has reported its readiness, and has not left."""
    left = "deletionTimestamp" in pod["metadata"] or pod["status"].get("phase") in _OVER
    return bool(pod["status"].get("conditions")) and not left


def _object(item: Any, reading: Reading, kind: str, deleted: bool) -> None:
    document = mapping(item, "item")
    kind = _kind(document, kind)
    if kind == "Status" and document.get("status") != "Success":
        why = f"{sequence(document.get('code'))} {optional_text(document, 'reason') or 'Failure'}"
        raise InputError(
            f"Kubernetes reports an error ({why}), so changes may be missing. Restart the watch."
        )
    if kind not in ("Pod", "Node") or section(document, "metadata").keys() <= {
        "resourceVersion",
        "annotations",
    }:
        return  # another kind of object, or a bookmark
    (_pod if kind == "Pod" else _node)(document, reading, deleted)


def _listed(pods: list[JsonObject], reading: Reading) -> None:
    """Says which pods each element has, as far as the list covers the namespaces that its pods are in."""
    members: dict[str, set[str]] = defaultdict(set)
    namespaces = set()
    for metadata in (section(pod, "metadata") for pod in pods):
        namespaces.add(optional_text(metadata, "namespace"))
        if metadata.get("name") and (element := reading.names.find(_source(metadata, reading))):
            members[element].add(text(metadata, "name"))
    for element, homes in reading.names.namespaces.items():
        if homes <= namespaces:
            members.setdefault(element, set())
        else:
            members.pop(element, None)
    if members and (times := [time for pod in pods for time in (reading.received, *_times(pod)) if time]):
        latest = max(times)
        for element, names in members.items():
            event = Event(latest, "listed", element=element, members=" ".join(sorted(names)) or None)
            reading.events.append(event)


def _kind(document: JsonObject, of_list: str) -> str:
    return optional_text(document, "kind") or of_list or _likely_kind(document)


def _likely_kind(document: JsonObject) -> str:
    """Infers an object's `kind`, which the API leaves out of the items of a list."""
    status, spec = section(document, "status"), section(document, "spec")
    if "containers" in spec or status.keys() & {"containerStatuses", "startTime", "qosClass", "podIP"}:
        return "Pod"
    if status.keys() & {"nodeInfo", "allocatable", "daemonEndpoints"}:
        return "Node"
    if "phase" in status or "namespace" in section(document, "metadata"):
        return "Pod"
    return "Node"


def _pod(pod: JsonObject, reading: Reading, deleted: bool) -> None:
    metadata, ready = section(pod, "metadata"), _ready(pod)
    name, ended = text(metadata, "name"), _deletion(metadata)
    over = optional_text(section(pod, "status"), "phase") in _OVER  # and listed for weeks
    if over and ready and ready[1] == "down":
        ended = min(ready[0], ended or ready[0])
    if (deleted or over) and ended is None:
        ended = _undated(pod, reading)
    if not (found := reading.element(_source(metadata, reading))):
        return
    id, seq = optional_text(metadata, "uid"), sequence(metadata.get("resourceVersion"))
    if ready and not over and (ended is None or ready[0] < ended):
        reading.events.append(Event(*ready, id, seq, found[1], pod=name))
    if ended is not None:
        reading.events.append(Event(ended, "ended" if over else "deleted", id, element=found[1], pod=name))


def _source(metadata: JsonObject, reading: Reading) -> str:
    """A pod's name: `NAMESPACE/NAME` if that is mapped, and otherwise the bare name."""
    name, namespace = text(metadata, "name"), optional_text(metadata, "namespace")
    return f"{namespace}/{name}" if namespace and reading.names.find(f"{namespace}/{name}") else name


def _node(node: JsonObject, reading: Reading, deleted: bool) -> None:
    metadata, ready = section(node, "metadata"), _ready(node)
    sources, seq = [text(metadata, "name")], sequence(metadata.get("resourceVersion"))
    if ready:
        reading.alarm(sources, *ready, NOT_READY, seq)
    if deleted:  # the resourceVersion may be that of the last report, which the deletion must outrank
        reading.alarm(
            sources, _deletion(metadata) or _undated(node, reading), "down", NOT_READY, (seq or 0) + 1
        )


def _conditions(document: JsonObject) -> list[JsonObject]:
    conditions = section(document, "status").get("conditions") or []
    if not isinstance(conditions, list):
        raise InputError(f'"conditions" is {shown(conditions)}. Give it as a list.')
    return [mapping(condition, "condition") for condition in conditions]


def _ready(document: JsonObject) -> tuple[float, EventType] | None:
    """Since when the object has been up or down. A pod that is not yet scheduled does not say."""
    for condition in _conditions(document):
        if condition.get("type") == "Ready":
            status = condition.get("status")
            if not isinstance(status, str | bool) or str(status).lower() not in _READY:
                raise InputError(f"Ready is {shown(status)}. Use True, False or Unknown.")
            if (time := optional_instant(condition, "lastTransitionTime")) is None:
                raise InputError('the Ready condition has no "lastTransitionTime". Send the whole object.')
            return time, _READY[str(status).lower()]
    return None


def _deletion(metadata: JsonObject) -> float | None:
    """When the deletion was asked for, and traffic stopped. The timestamp is the end of the grace period."""
    deadline = optional_instant(metadata, "deletionTimestamp")
    grace = number(metadata.get("deletionGracePeriodSeconds") or 0, "deletionGracePeriodSeconds")
    return deadline and (round(deadline - grace, 6) if 0 <= grace < deadline else deadline)


def _undated(document: JsonObject, reading: Reading) -> float:
    """The time of an end that has none: its receipt or, in a recording, the object's last sign of life."""
    times = [time for time in (reading.received, *_times(document)) if time is not None]
    if not times:
        raise InputError("the object has ended, but holds no time at all. Send the whole object.")
    return max(times)


def _times(document: JsonObject) -> Iterator[float | None]:
    metadata = section(document, "metadata")
    yield optional_instant(metadata, "creationTimestamp")
    yield optional_instant(section(document, "status"), "startTime")
    for condition in _conditions(document):
        yield from (optional_instant(condition, key) for key in ("lastTransitionTime", "lastHeartbeatTime"))
    if isinstance(edits := metadata.get("managedFields"), list):
        yield from (optional_instant(edit, "time") for edit in edits if isinstance(edit, dict))
