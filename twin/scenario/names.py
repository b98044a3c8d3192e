"""From the names that people and outside systems use to the ids of elements."""

import re
import unicodedata
from collections.abc import Mapping
from fnmatch import translate
from functools import cached_property

from twin.topology import Topology


class ElementNames:
    """Finds what a name stands for.

    Tries element ids, then `telemetry.names` as written, then its globs in order, then any letter case.
    """

    def __init__(self, topology: Topology, names: Mapping[str, str]) -> None:
        self._topology = topology
        self.exact = {_composed(name): id for name, id in names.items()}
        globs = ((name, id) for name, id in self.exact.items() if set(name) & set("*?["))
        self._globs = [(re.compile(translate(name)), id) for name, id in globs]

    def find(self, name: str) -> str | None:
        """The id of the part, function or microservice that `name` stands for."""
        if self._topology.element(name) or self._topology.microservice(name):
            return name
        name = _composed(name)
        matches = (id for glob, id in self._globs if glob.match(name))
        return self.exact.get(name) or next(matches, None) or self._any_case.get(name.casefold())

    @cached_property
    def _any_case(self) -> dict[str, str | None]:
        """The ids by their names in any letter case, with None where two differ only in case."""
        ids = self._topology.ids()
        found: dict[str, str | None] = {}
        for name, id in [*((_composed(id), id) for id in ids), *self.exact.items()]:
            found[name.casefold()] = id if found.get(name.casefold(), id) == id else None
        return found


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()))
