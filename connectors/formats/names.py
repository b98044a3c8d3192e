"""From the names that outside systems use to the ids of elements."""

import re
import unicodedata
from fnmatch import translate
from functools import cached_property, lru_cache

from twin.events import SOURCE
from twin.scenario import Scenario

NAMESPACED = r"([a-z0-9-]+)/"  # how the name of a pod starts, where it has its namespace


class Names:
    """Maps outside names to element ids.

    Tries element ids, then `telemetry.names` as written, then its globs in order, then any letter case.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._topology = scenario.topology
        self._track = scenario.survey.track
        self._exact = {_composed(name): id for name, id in scenario.spec.telemetry.names.items()}
        globs = ((name, id) for name, id in self._exact.items() if set(name) & set("*?["))
        self._globs = [(re.compile(translate(name)), id) for name, id in globs]
        self.find = lru_cache(maxsize=1 << 15)(self._find)

    def _find(self, name: str) -> str | None:
        """The id of the part, function or microservice that `name` stands for."""
        if self._topology.element(name) or self._topology.microservice(name) or name.startswith(SOURCE):
            return name
        name = _composed(name)
        matches = (id for glob, id in self._globs if glob.match(name))
        return self._exact.get(name) or next(matches, None) or self._any_case.get(name.casefold())

    @cached_property
    def namespaces(self) -> dict[str, set[str]]:
        """For each microservice whose pods are named with their namespaces, those namespaces."""
        found: dict[str, set[str]] = {}
        for name, id in self._exact.items():
            if (named := re.match(NAMESPACED, name)) and self._topology.microservice(id):
                found.setdefault(id, set()).add(named[1])
        return found

    @cached_property
    def repeated_trips(self) -> set[str]:
        """The GTFS trips that run at a frequency. The timetable names each run after its trip and start."""
        if not self._track:
            return set()
        runs = (trip.name for trip in self._track.trips if trip.name not in self._track.trip_routes)
        return {name.rpartition(" ")[0] for name in runs}

    @cached_property
    def _any_case(self) -> dict[str, str | None]:
        """The ids by their names in any letter case, with None where two differ only in case."""
        ids = self._topology.ids()
        found: dict[str, str | None] = {}
        for name, id in [*((_composed(id), id) for id in ids), *self._exact.items()]:
            found[name.casefold()] = id if found.get(name.casefold(), id) == id else None
        return found


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()))
