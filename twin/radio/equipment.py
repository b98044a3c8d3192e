"""What each site radiates with: a disc's radius, an antenna, a radiating cable, or a table's rows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import PurePath

import numpy as np

from twin.errors import ScenarioError, suggest
from twin.parsing.names import spelling_key
from twin.parsing.notes import counted, listed
from twin.parsing.yamltext import KeyPath
from twin.radio import path_loss
from twin.radio.axis import OVERRUN, Axis, Image
from twin.radio.discs import Disc
from twin.radio.profiles import Profile, lower_envelope, onto_track
from twin.radio.signal import Antennas, Signal
from twin.radio.tunnels import Tunnels
from twin.railway.routes import ROUNDING
from twin.railway.survey import Cable, LevelRows, ListedSite
from twin.schema import Spec
from twin.schema.radio import CableSpec, RadioSpec

_TABLE = ("radio", "levels", "file")


class Equipment:
    """The sites' heights, powers and cables, each from its own row or else from `sites`.

    `warnings` gathers what was given and is not used.
    """

    def __init__(self, spec: Spec) -> None:
        assert spec.sites
        self.radio, self.sites = spec.radio, spec.sites
        self.warnings: list[str] = []
        self._reach = cache(self._solve)

    def height(self, row: ListedSite | None) -> float | None:
        return (row and row.height) or self.sites.height

    def eirp(self, row: ListedSite | None) -> float | None:
        return self.sites.eirp if row is None or row.eirp is None else row.eirp

    def radius(self, row: ListedSite | None) -> float | None:
        """How far its antenna covers, or None if a disc lacks a radius. It is 0 if it has no antenna."""
        if row and row.cable:
            return 0.0
        if not self.radio:
            return (row and row.radius) or self.sites.radius
        height, eirp = self.height(row), self.eirp(row)
        return self._reach(height, eirp) if self.radio.model and height and eirp is not None else 0.0

    def path(self, row: ListedSite | None) -> KeyPath:
        """Where in the scenario a site is given."""
        index = next((index for index, own in enumerate(self.sites.listed or ()) if own is row), None)
        return ("sites", "list", index) if index is not None else ("sites", "file") if row else ("sites",)

    def cables(self, axis: Axis, discs: Sequence[Disc]) -> dict[int, tuple[str, CableSpec | Cable]]:
        """For each site with a cable, its route and the cable."""
        found = {}
        for site, row in enumerate(disc.row for disc in discs):
            if row and row.cable:
                try:
                    found[site] = axis.route_of(row.cable, ("cable",), row.route), row.cable
                except ScenarioError as error:
                    raise self._error(
                        discs[site], f"has a cable that cannot be laid: {error.problem}"
                    ) from None
        return found

    def signal(
        self, axis: Axis, tunnels: Tunnels, discs: Sequence[Disc], table: Sequence[LevelRows]
    ) -> Signal:
        """The levels of these sites. A site's rows in the `table` come before its cable and its antenna."""
        radio = self.radio
        assert radio
        profiles, cables = self._tabled(radio, axis, discs, table), self.cables(axis, discs)
        cut = []
        for site, own in profiles.items():
            if site in cables:
                route, cable = cables[site]
                kept = _on_cable(own, axis.images(route, cable.start, cable.end))
            else:
                kept = [p.part(*ends) for p in own for ends in tunnels.outside(p.spots[0], p.spots[-1])]
            profiles[site] = lower_envelope(list(kept))
            cut += [f'"{discs[site].id}"'] * (_length(profiles[site]) < _length(lower_envelope(own)) - 1)
        if cut:
            self.warnings.append(
                f"radio.levels: the levels of {listed(cut)} are not used in tunnels, or beyond a cable. "
                'To use them in a tunnel, give the site a "cable" with its ends.'
            )
        for site in cables.keys() - profiles.keys():
            profiles[site] = lower_envelope(list(self._along_cable(radio, axis, discs[site], *cables[site])))
        antennas = [
            (disc.x, disc.y, *((1.0, -np.inf) if site in profiles else self._antenna(radio, disc)))
            for site, disc in enumerate(discs)
        ]
        return Signal(radio, axis, tunnels, Antennas(*np.array(antennas).T.copy()), profiles)

    def _solve(self, height: float, eirp: float) -> float:
        radio = self.radio
        assert radio
        return path_loss.reach(radio, eirp - radio.losses + radio.correction - radio.required, height)

    def _antenna(self, radio: RadioSpec, disc: Disc) -> tuple[float, float]:
        """The height and the power of a site whose levels come from the path loss model."""
        height, eirp = self.height(disc.row), self.eirp(disc.row)
        rows = ", or give the site rows in the table" if radio.levels else ""
        if not radio.model:
            problem = f'site {disc.id} has no level. Add a model, such as "model: hata-suburban"{rows}.'
            raise ScenarioError(problem, ("radio",))
        if height is None or eirp is None:
            key, example = ("height", "30 m") if height is None else ("eirp", "50 dBm")
            raise self._error(disc, f'has no {key}. Add one, such as "{key}: {example}"{rows}.')
        return height, eirp - radio.losses + radio.correction

    def _along_cable(
        self, radio: RadioSpec, axis: Axis, disc: Disc, route: str, cable: CableSpec | Cable
    ) -> Iterator[Profile]:
        if (eirp := self.eirp(row := disc.row)) is None:
            raise self._error(disc, 'has no eirp. Add what it feeds into its cable, such as "eirp: 33 dBm".')
        if cable.loss is None or cable.coupling is None:
            example = "loss: 2 dB/100 m" if cable.loss is None else "coupling: 70 dB"
            raise self._error(
                disc, f'has a cable with no {example.split(":")[0]}. Add it, as in "{example}".'
            )
        routes = axis.track.routes
        if row and row.at is not None and row.lat is None and route == (row.route or next(iter(routes))):
            feed = row.at
        else:
            feed = float(routes[route].locate(disc.x, disc.y)[0])
        places = np.unique(np.clip([cable.start, feed, cable.end], cable.start, cable.end))
        fed = eirp - cable.coupling - radio.losses + radio.correction
        return onto_track(axis, route, places, fed - cable.loss * np.abs(places - feed))

    def _tabled(
        self, radio: RadioSpec, axis: Axis, discs: Sequence[Disc], table: Sequence[LevelRows]
    ) -> dict[int, list[Profile]]:
        found: dict[int, list[Profile]] = defaultdict(list)
        names, beyond = SiteNames([disc.id for disc in discs]), 0
        for rows in table:
            assert radio.levels
            try:
                site, route = names.index(rows.site), route_named(rows.route, axis.track.routes)
            except ScenarioError as error:
                place = f"{PurePath(radio.levels.file).name}:{rows.line}"
                raise ScenarioError(f"{place}: {error.problem}", _TABLE) from None
            places, length = np.array(rows.places), axis.track.routes[route].length
            beyond += int(((places < -OVERRUN) | (places > length + OVERRUN)).sum())
            found[site] += (
                onto_track(axis, route, places, np.array(rows.levels) + radio.correction)
                if len(places)
                else ()
            )
        if beyond and not any(found.values()):
            raise ScenarioError(
                "its rows are all off the track. Count kilometres from the route's start.", _TABLE
            )
        if beyond:
            self.warnings.append(
                f"radio.levels: the table has {counted(beyond, 'row')} beyond the ends of a route. "
                "Check that its kilometres count from the route's start."
            )
        return dict(found)

    def _error(self, disc: Disc, problem: str) -> ScenarioError:
        return ScenarioError(f"site {disc.id} {problem}", self.path(disc.row))


class SiteNames:
    """Finds a site by what a table calls it: its id, in any spelling that leaves no doubt."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._exact = {id: index for index, id in enumerate(ids)}
        self._loose: dict[str, list[int]] = defaultdict(list)
        for index, id in enumerate(ids):
            for name in (id, f"site-{id}"):
                self._loose[spelling_key(name)].append(index)

    def index(self, name: str) -> int:
        if name in self._exact:
            return self._exact[name]
        if len(alike := self._loose.get(spelling_key(name.replace("/", "-")), [])) == 1:
            return alike[0]
        raise ScenarioError(f'"{name}" is not a site. {suggest(name, self._exact)}', ())


def route_named(name: str | None, routes: Mapping[str, object]) -> str:
    """The route of a table's row. It needs no name if there is only one."""
    if name is None and len(routes) > 1:
        raise ScenarioError(
            f'names no route, and there are several. Fill in "route". {suggest("", routes)}', ()
        )
    if name is not None and name not in routes:
        raise ScenarioError(f'"{name}" is not a route. {suggest(name, routes)}', ())
    return name or next(iter(routes))


def _on_cable(profiles: Sequence[Profile], images: Sequence[Image]) -> list[Profile]:
    ends = ((p, max(p.spots[0], i.low), min(p.spots[-1], i.high)) for p in profiles for i in images)
    return [profile.part(low, high) for profile, low, high in ends if high - low >= ROUNDING]


def _length(profiles: Sequence[Profile]) -> float:
    return sum(float(profile.spots[-1] - profile.spots[0]) for profile in profiles)
