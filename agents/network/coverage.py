"""The operator's view: whether every zone has a site that can signal, and the core works."""

from collections.abc import Iterable

from agents.network.layout import Layout
from twin.outages import Cause
from twin.topology.services import Condition, causes


class Coverage:
    """Tracks the coverage holes. It keeps counts, so a change costs only the sites that it touches."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.faults = [0] * len(layout.sets_of_site)  # for each site, how many things that it needs are down
        self.signalling = [len(sites) for sites in layout.site_sets]
        self.holes: set[int] = set()  # the site sets in which no site can signal
        self.core_faults = 0

    @property
    def up(self) -> bool:
        return not self.holes and not self.core_faults

    def count(self, sites: Iterable[int], down: bool) -> None:
        """Notes that something which these sites need has gone down, or come back."""
        faults, signalling, sets = self.faults, self.signalling, self.layout.sets_of_site
        for site in sites:
            if down:
                faults[site] += 1
                for index in sets[site] if faults[site] == 1 else ():
                    signalling[index] -= 1
                    if not signalling[index]:
                        self.holes.add(index)
            else:
                faults[site] -= 1
                for index in () if faults[site] else sets[site]:
                    if not signalling[index]:
                        self.holes.remove(index)
                    signalling[index] += 1

    def cause(self, down: Condition) -> Cause:
        """Why the network is down. It is empty while the network is up."""
        needs = self.layout.profiles[0].sites
        ids = {
            id for index in self.holes for site in self.layout.site_sets[index] for id in needs[site].signal
        }
        if self.core_faults:
            ids.update(id for site in needs for id in site.core)
        return tuple(sorted(causes(down, ids)))
