"""Adds to the dependency graph what makes failures depend on each other.

| Node's `kind` | Attributes | Its edges run to |
|---|---|---|
| `function` | | Each function that uses it, with the `use` that it serves, and `k` |
| `hazard` | `each` | What it may strike |
| `common` | `name`, `type`, `share` | The units that it holds down |
| `battery` | `lasts` | Its function |
| `failover`, `failover-failed` | | Its function |
| `crew` | `count` | Nothing: crews act through repairs |
"""

import re
from collections.abc import Iterator, Mapping
from fnmatch import translate
from typing import Any

import networkx as nx

from twin import limits
from twin.errors import ScenarioError, suggest
from twin.parsing.notes import counted
from twin.parsing.yamltext import KeyPath
from twin.schema import Spec
from twin.topology import Topology
from twin.topology.elements import BATTERY, FAILOVER, FAILOVER_FAILED, crew_id

Attributes = dict[str, Any]
Edge = tuple[str, str] | tuple[str, str, Attributes]
Instance = tuple[str, str, str]  # a function's id, its name, and its number or its site's id

_STRICKEN = ("part", "pod", "node", "orchestrator", "function")


class Dependence:
    """Extends `nodes` and `edges`, which hold every part, function and cluster."""

    def __init__(self, spec: Spec, nodes: dict[str, Attributes], edges: list[Edge]) -> None:
        self.spec, self.nodes, self.edges = spec, nodes, edges
        self._room = len(edges) + limits.DEPENDENCIES

    def add(self, instances: list[Instance]) -> None:
        if any(part.common_cause for part in self.spec.parts.values()):
            self._add_common_causes()
        _check_order(self.spec)
        labels: dict[str, dict[str, tuple[int, str]]] = {name: {} for name in self.spec.functions}
        # A second path's relay comes after the first's, and is not used.
        for id, name, label in sorted(instances, key=self._number):
            labels[name].setdefault(label, (len(labels[name]), id))
        ids = {name: [id for _, id in own.values()] for name, own in labels.items()}
        for id, name, label in instances:
            function = self.spec.functions[name]
            for used, (k, n) in function.uses.items():
                path, count = ("functions", name, "uses", used), len(ids[used])
                if n == count:
                    members = ids[used]
                elif n > 1:
                    raise ScenarioError(_miscounted(used, k, n, count), path)
                elif count == len(ids[name]) and label in labels[used]:
                    members = [labels[used][label][1]]
                else:
                    members = [ids[used][labels[name][label][0] * count // len(ids[name])]]
                self._link([(member, id, {"use": used, "k": k}) for member in members], path)
            needs = function.needs | function.needs_at.get(label, {})
            if function.failover and any(k < n for k, n in (*needs.values(), *function.uses.values())):
                self._provide(id, name, FAILOVER)
                self._provide(id, name, FAILOVER_FAILED)
            if function.backup:
                self._provide(id, name, BATTERY, lasts=function.backup)
        self._add_hazards()
        for name, crew in self.spec.crews.items():
            self._node(crew_id(name), ("crews", name), kind="crew", count=crew.count)

    def _number(self, instance: Instance) -> int:
        """Puts in order the instances that take sites `by: track`, which are listed by their first sites."""
        _, name, label = instance
        return int(label) if self.spec.functions[name].by == "track" and label.isdecimal() else 0

    def _add_common_causes(self) -> None:
        groups: dict[tuple[str, str, str], list[str]] = {}
        for id, owner, *_ in self.edges:
            node, unit = self.nodes[id], self.nodes[owner]
            common = self.spec.parts[node["type"]].common_cause if "type" in node else None
            if not common or not common.share or node["kind"] == "orchestrator":
                continue
            if common.across == "instances" and unit.get("role") == "terminal":
                problem = f'each train has its own "{owner}". Remove "across", or give it a part of its own.'
                raise ScenarioError(problem, ("parts", node["type"], "common_cause", "across"))
            need = "node" if node["kind"] == "node" else node["type"]
            stem = unit["name"] if common.across == "instances" else owner
            key = f"{stem}/{need}-common", f"{unit['name']}/{need}-common", node["type"]
            groups.setdefault(key, []).append(id)
        for (id, name, type), units in groups.items():
            if len(units) > 1 and (common := self.spec.parts[type].common_cause):
                path = "parts", type, "common_cause"
                self._node(id, path, kind="common", name=name, type=type, share=common.share)
                self.edges += [(id, unit) for unit in units]
                self._room += len(units)

    def _add_hazards(self) -> None:
        if not self.spec.hazards:
            return
        on_board = [name for name, function in self.spec.functions.items() if function.role == "terminal"]
        known = dict.fromkeys(
            id
            for id, node in self.nodes.items()
            if node["kind"] in _STRICKEN and id.partition("/")[0] not in on_board
        )
        for name, hazard in self.spec.hazards.items():
            struck: dict[str, None] = {}
            for index, pattern in enumerate(hazard.strikes):
                if not (found := matching(pattern, known)):
                    problem = f'"{pattern[:200]}" strikes nothing. {_instead(pattern, known, on_board)}'
                    raise ScenarioError(problem, ("hazards", name, "strikes", index))
                struck |= dict.fromkeys(found)
            self._node(name, ("hazards", name), kind="hazard", each=hazard.each)
            self._link([(name, id) for id in struck], ("hazards", name, "strikes"))

    def _provide(self, function: str, name: str, kind: str, **attributes: float) -> None:
        if kind in self.spec.functions[name].microservices:
            path = "functions", name, "microservices", kind
            raise ScenarioError(f'two elements would be called "{function}/{kind}". Rename this one.', path)
        self.nodes[f"{function}/{kind}"] = {"kind": kind, **attributes}
        self._link([(f"{function}/{kind}", function)], ("functions", name))

    def _node(self, id: str, path: KeyPath, **attributes: object) -> None:
        if id in self.nodes:
            raise ScenarioError(f'two elements would be called "{id}". Rename one.', path)
        self.nodes[id] = attributes

    def _link(self, edges: list[Edge], path: KeyPath) -> None:
        self.edges += edges
        if len(self.edges) > self._room:
            raise ScenarioError(f"makes over {limits.DEPENDENCIES:,} dependencies. Split the network.", path)


def is_dependent(spec: Spec) -> bool:
    """Whether a scenario has any key by which failures depend on each other."""
    return bool(
        spec.hazards
        or spec.crews
        or any(part.common_cause for part in spec.parts.values())
        or any(item.uses or item.failover or item.backup for item in spec.functions.values())
    )


def matching(pattern: str, ids: Mapping[str, object]) -> list[str]:
    """The ids that a pattern matches. Where it matches a function and its parts, the function stands for all.

    >>> matching("link-*", dict.fromkeys(["link-1-2", "link-1-2/fibre-1", "ru-1"]))
    ['link-1-2']
    """
    if pattern in ids:
        return [pattern]
    found = dict.fromkeys(filter(re.compile(translate(pattern)).match, ids))
    return [id for id in found if id.rpartition("/")[0] not in found]


def dependence_warnings(spec: Spec, topology: Topology) -> Iterator[str]:
    """The keys of this kind that have no effect."""
    used = {name for function in spec.functions.values() for name in function.uses}
    for name, function in spec.functions.items():
        if function.role == "facility" and name not in used:
            yield f'Nothing uses the facility "{name}". Add "uses: {{{name}: 1}}" to what depends on it.'
        if function.failover and f"{name}/{FAILOVER}" not in (p.name for p in topology.provisions.values()):
            yield f'"failover" of {name} has no effect: none of its needs and uses has a spare.'
    for name, part in spec.parts.items():
        common = part.common_cause
        if common and common.share and all(source.type != name for source in topology.sources.values()):
            fix = ' To join those of all instances, add "across: instances".' * (common.across == "units")
            yield f'"common_cause" of {name} has no effect: no need has several units of it.{fix}'


def _check_order(spec: Spec) -> None:
    """Refuses functions that use each other in a circle, or in too long a chain."""
    uses = nx.DiGraph((name, used) for name, function in spec.functions.items() for used in function.uses)
    if not nx.is_directed_acyclic_graph(uses):
        cycle = [name for name, _ in nx.find_cycle(uses)]
        problem = f"this makes a cycle: {' uses '.join([*cycle, cycle[0]])}. Remove one of these uses."
        raise ScenarioError(problem, ("functions", cycle[-1], "uses", cycle[0]))
    if len(chain := nx.dag_longest_path(uses)) > limits.USES_DEPTH:
        problem = f"begins a chain of over {limits.USES_DEPTH} functions that use each other. Merge some."
        raise ScenarioError(problem, ("functions", chain[0], "uses"))


def _miscounted(used: str, k: int, n: int, count: int) -> str:
    instead = f'"{min(k, count)} of {count}"' if count > 1 else '"1"'
    has = counted(count, "instance")
    return f'asks for {k} of {n}, but "{used}" has {has}. Write {instead}, or give {used} "count: {n}".'


def _instead(pattern: str, known: Mapping[str, object], on_board: list[str]) -> str:
    if any(pattern.startswith((f"{name}-", f"{name}/")) or pattern == name for name in on_board):
        return "A hazard strikes fixed equipment, and not a train's terminal. Remove it."
    if pattern.startswith("site-"):
        return f'Name the functions of a site, as in "*-{pattern[5:205]}".'
    ids = list(known)[:20_000]
    return suggest(
        pattern, dict.fromkeys(re.sub(r"-[^/]+", "-*", id, count=1) for id in ids) if "*" in pattern else ids
    )
