"""What the agents work out once from a scenario, and share among all its runs."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

from twin.radio.coverage import RadioCoverage
from twin.scenario import Scenario
from twin.topology.services import cut_off, reaction_view, service_profiles

Reach = frozenset[int] | None  # some sites, or None for everywhere


class Layout:
    """A scenario's coverage and service profiles, in the form in which the agents look them up.

    `radio` takes the place of the scenario's coverage where users' radio units have changed it.
    """

    def __init__(self, scenario: Scenario, radio: RadioCoverage | None = None) -> None:
        radio = radio or scenario.railway.coverage
        self.stretches, self._functions = radio.stretches, scenario.topology.functions
        self.sites_along = radio.zones.sites_along
        self.profiles = service_profiles(scenario.spec, scenario.topology)
        self.followed = [profile.name for profile in self.profiles].index(reaction_view(scenario.spec))
        """The index of the profile whose outages make a train brake."""
        self.sessions = {index: own.session for index, own in enumerate(self.profiles) if own.session}
        self.site_sets = [sites for sites in radio.zones.sets if sites]  # those that cover some zone
        self.sets_of_site: list[list[int]] = [[] for _ in radio.sites]
        for index, sites in enumerate(self.site_sets):
            for site in sites:
                self.sets_of_site[site].append(index)
        self._cut_off = {
            cut_off(site): site for site in range(len(radio.sites) * bool(scenario.topology.paths))
        }

    def reach(self, keys: Iterable[str]) -> Reach:
        """The sites at which a train could notice these entries of a condition.

        A trip is touched by a failure only while it is in reach of one of them. The core and a train's own
        terminal are noticed everywhere.
        """
        sites: set[int] = set()
        for key in keys:
            if key in self._cut_off:
                sites.add(self._cut_off[key])
            elif (function := self._functions.get(key)) is None or function.role == "core":
                return None
            else:
                sites.update(function.sites)
        return frozenset(sites)


_layouts: WeakKeyDictionary[Scenario, Layout] = WeakKeyDictionary()


def layout_of(scenario: Scenario) -> Layout:
    if scenario not in _layouts:
        _layouts[scenario] = Layout(scenario)
    return _layouts[scenario]
