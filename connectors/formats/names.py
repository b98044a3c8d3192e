"""From the names that outside systems use to the ids of elements."""

import re
from functools import cached_property, lru_cache

from twin.events import SOURCE
from twin.scenario import Scenario

NAMESPACED = r"([a-z0-9-]+)/"  # how the name of a pod starts, where it has its namespace


class Names:
    """What the decoders need to know of a scenario's names. `Scenario.names` has the rule."""

    def __init__(self, scenario: Scenario) -> None:
        self._topology, self._names = scenario.topology, scenario.names
        self._track = scenario.survey.track
        self.find = lru_cache(maxsize=1 << 15)(self._find)

    def _find(self, name: str) -> str | None:
        """The id of the part, function or microservice that `name` stands for."""
        return name if name.startswith(SOURCE) else self._names.find(name)

    @cached_property
    def namespaces(self) -> dict[str, set[str]]:
        """For each microservice whose pods are named with their namespaces, those namespaces."""
        found: dict[str, set[str]] = {}
        for name, id in self._names.exact.items():
            if (named := re.match(NAMESPACED, name)) and self._topology.microservice(id):
                found.setdefault(id, set()).add(named[1])
        return found

    @cached_property
    def repeated_trips(self) -> set[str]:
        """The GTFS trips that run at a frequency. The timetable names each run after its trip and start."""
        if not self._track:
            return set()
        names = (trip.name for trip in (*self._track.trips, *self._track.other_trips))
        return {name.rpartition(" ")[0] for name in names if name not in self._track.trip_routes}
