"""Which pods each element has, over all the namespaces and clusters that are watched."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from connectors.formats.names import NAMESPACED, Names
from twin.events import WHOLE, Event
from twin.scenario import Scenario


class Roster:
    """The pods that each watch has seen. An element is listed once every watch that may have its pods has."""

    def __init__(self, scenario: Scenario) -> None:
        self._names, self._topology = Names(scenario), scenario.topology
        self._namespaces: dict[str, str | None] = {}  # by watch; None for all
        self._members: dict[str, Mapping[str, set[str]]] = {}  # by watch, and then by element
        self._homes: dict[str, set[str | None]] = defaultdict(set)  # None for a name with no namespace
        for name, element in scenario.spec.telemetry.names.items():
            self._homes[element].add(match[1] if (match := re.match(NAMESPACED, name)) else None)

    def expect(self, watch: str, namespace: str | None) -> None:
        self._namespaces[watch] = namespace

    def element(self, namespace: str | None, name: str) -> str | None:
        return self._names.find(f"{namespace}/{name}") or self._names.find(name)

    def update(self, watch: str, pods: Iterable[tuple[str | None, str]]) -> None:
        """Takes the namespace and name of each pod that fills a slot."""
        members = defaultdict(set)
        for namespace, name in pods:
            if element := self.element(namespace, name):
                members[element].add(name)
        self._members[watch] = members

    def listed(self, time: float, elements: Iterable[str] | None = None) -> list[Event]:
        """All the pods of these elements or, by default, of every one that has a name."""
        events = []
        for element in filter(self._is_known, self._homes if elements is None else elements):
            pods = sorted(self._pods(element))
            # A bare name may be another system's, so it takes a pod to show that the element is watched.
            sure = None not in self._homes[element] or (pods and self._topology.microservice(element))
            members = " ".join(pods) or None
            events.append(Event(time, "listed", WHOLE if sure else None, element=element, members=members))
        return events

    def unfound(self) -> list[str]:
        """The microservices with no pod, whose names do not say whether they should have one here."""
        bare = (id for id, homes in self._homes.items() if None in homes and self._topology.microservice(id))
        return [id for id in bare if self._is_known(id) and not self._pods(id)]

    def _pods(self, element: str) -> set[str]:
        return {pod for members in self._members.values() for pod in members.get(element, ())}

    def _is_known(self, element: str) -> bool:
        homes, watched = self._homes.get(element), set(self._namespaces.values())
        if not homes or not (None in watched or homes - {None} <= watched):
            return False
        relevant = (w for w, own in self._namespaces.items() if own is None or None in homes or own in homes)
        return all(watch in self._members for watch in relevant)
