"""What `optimize` may choose: a value for each `--vary`, what to buy and double, and the masts to add."""

import json
import math
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations, product
from typing import NamedTuple

from railtwin.scenarios import load
from twin.design.masts import Mast, candidate_masts, check_links, links_with_masts, with_masts
from twin.design.purchases import KINDS, Offer, Purchase, settings_of
from twin.design.space import DesignSettings, DesignVariable, show_value
from twin.errors import InputError, suggest
from twin.scenario import Scenario
from twin.scenario.overrides import assign, join_path, parse_path

# The index of each axis's value; 0 or a purchase's number for each offer; 0 or 1 for each spare and mast.
DesignPoint = tuple[int, ...]

_SAMPLED_LAYOUTS = 100


class _Spare(NamedTuple):
    """One instance's need for one part. `label` is the instance's number, and is empty if it has none."""

    function: str
    label: str
    part: str

    @property
    def id(self) -> str:
        return f"{self.function}{'-' * bool(self.label)}{self.label}/{self.part}"


class _Layout(NamedTuple):
    """What there is to double and where a mast could go, which the varied values may change."""

    scenario: Scenario
    doubled: dict[_Spare, str]
    masts: list[Mast]


class Choices:
    """A space of designs. At most `most_masts` of the last `masts` places of a point are 1."""

    def __init__(
        self,
        scenario: Scenario,
        axes: Sequence[DesignVariable],
        double: Sequence[str],
        most_masts: int,
        budget: int,
        offers: Sequence[Offer] = (),
    ) -> None:
        self.scenario, self.axes, self.most_masts = scenario, axes, most_masts
        self._offers = offers
        self.shape = [len(axis.values) for axis in axes] + [len(offer) + 1 for offer in offers]
        """The sizes of the first choices, which decide what there is to double and where a mast could go."""
        self._wanted = _wanted(scenario, double)
        self._layouts: dict[str, _Layout | None] = {}
        if most_masts and scenario.railway.stationary:
            raise InputError(
                'there is no track to put a mast on. Add "track" to the scenario.', "--add-masts"
            )
        layouts = [layout for point in self._shapes(budget) if (layout := self._layout(self._varied(point)))]
        for layout in layouts if most_masts else ():
            check_links(layout.scenario)
        self._spares = list(dict.fromkeys(spare for layout in layouts for spare in layout.doubled))
        self.masts = max((len(layout.masts) for layout in layouts), default=0)
        self.sizes = self.shape + [2] * (len(self._spares) + self.masts)

    @property
    def size(self) -> int:
        placings = sum(math.comb(self.masts, count) for count in range(min(self.most_masts, self.masts) + 1))
        return math.prod(self.sizes[: len(self.sizes) - self.masts]) * placings

    def __iter__(self) -> Iterator[DesignPoint]:
        for rest in product(*map(range, self.sizes[: len(self.sizes) - self.masts])):
            for count in range(min(self.most_masts, self.masts) + 1):
                for chosen in combinations(range(self.masts), count):
                    yield (*rest, *(int(place in chosen) for place in range(self.masts)))

    def mast_count(self, point: DesignPoint) -> int:
        return sum(point[len(point) - self.masts :])

    def design(self, point: DesignPoint) -> tuple[DesignSettings, list[str]]:
        """The settings that make this design, and the same in words."""
        settings = self._varied(point)
        varied = {axis.path: settings[axis.path] for axis in self.axes}
        changes = [f"set {path}={show_value(settings[path])}" for path in self._changed(varied)]
        changes += [f"buy {one.change[0].lower()}{one.change[1:]}" for one in self._bought(point)]
        flags = point[len(self.shape) :]
        if not any(flags) or not (layout := self._layout(settings)):
            return settings, changes
        for spare, chosen in zip(self._spares, flags, strict=False):
            if chosen and (need := layout.doubled.get(spare)):
                where = ("needs_at", spare.label) if spare.label else ("needs",)
                path = join_path("functions", spare.function, *where, spare.part)
                settings.pop(path, None)
                settings[path] = need
                changes.append(f"double {spare.id}")
        placed = zip(layout.masts, flags[len(self._spares) :], strict=False)
        if masts := [mast for mast, chosen in placed if chosen]:
            settings.pop("sites", None)
            settings["sites"] = with_masts(layout.scenario, masts)
            if links := links_with_masts(layout.scenario, masts):
                settings.pop("backhaul.links", None)
                settings["backhaul.links"] = links
            changes += [f"add a mast at {mast.name}" for mast in masts]
        return settings, changes

    def _changed(self, settings: DesignSettings) -> Iterator[str]:
        """The paths whose values are not those that the scenario has already."""
        data = self.scenario.document.data
        for path, value in settings.items():
            before = data
            with suppress(InputError):  # the design is then invalid, and its row says why
                data, _ = assign(data, parse_path(path), value)
            if data != before:
                yield path

    def _varied(self, point: DesignPoint) -> DesignSettings:
        varied = {axis.path: axis.values[index] for axis, index in zip(self.axes, point, strict=False)}
        return varied | settings_of(self.scenario, self._bought(point))

    def _bought(self, point: DesignPoint) -> list[Purchase]:
        """The purchases, but for those that come with another."""
        numbers = point[len(self.axes) :]
        bought = [offer[number - 1] for offer, number in zip(self._offers, numbers, strict=False) if number]
        return [
            one
            for one in bought
            if one.link or not any(one.settings.keys() < other.settings.keys() for other in bought)
        ]

    def _shapes(self, budget: int) -> Iterator[DesignPoint]:
        """Every point of the axes, or a sample if they are too many for the space to be searched in full."""
        sizes = self.shape
        if not self._wanted and not self.most_masts:
            return
        if math.prod(sizes) <= budget:
            yield from product(*map(range, sizes))
            return
        draw = random.Random(0)
        yield from (tuple(0 for _ in sizes), tuple(size - 1 for size in sizes))
        yield from (tuple(map(draw.randrange, sizes)) for _ in range(_SAMPLED_LAYOUTS))

    def _layout(self, settings: DesignSettings) -> _Layout | None:
        key = json.dumps(settings)
        if key not in self._layouts:
            if len(self._layouts) > 10 * _SAMPLED_LAYOUTS:
                self._layouts.clear()
            try:
                scenario = load(self.scenario, settings)
            except InputError:
                self._layouts[key] = None
            else:
                masts = candidate_masts(scenario) if self.most_masts else []
                self._layouts[key] = _Layout(scenario, dict(self._doubled(scenario)), masts)
        return self._layouts[key]

    def _doubled(self, scenario: Scenario) -> Iterator[tuple[_Spare, str]]:
        transport = scenario.topology.in_transport.items()
        # The second path's relay follows the first's needs, and a link has none of its own to change.
        named = scenario.spec.functions
        copies = {
            id for id, (path, _) in transport if path > 1 or scenario.topology.functions[id].name not in named
        }
        for function in scenario.topology.functions.values():
            for need in function.needs:
                if (function.name, need.name) in self._wanted and not need.pods and function.id not in copies:
                    spare = _Spare(function.name, function.id[len(function.name) + 1 :], need.name)
                    yield spare, f"{need.k} of {2 * len(need.members)}"


def _wanted(scenario: Scenario, double: Sequence[str]) -> set[tuple[str, str]]:
    """The (function, part) pairs that `du/server`, `du` and `server` stand for."""
    needs = [(name, part) for name, function in scenario.spec.functions.items() for part in function.needs]
    found = set()
    for word in double:
        named = {need for need in needs if word in (*need, "/".join(need), ".".join(need))}
        if not named:
            known = dict.fromkeys(name for need in needs for name in ("/".join(need), *need))
            raise InputError(
                f'"{word}" is not a function or a part that one needs. {suggest(word, known)}', "--double"
            )
        found |= named
    return found


def offers_of(
    scenario: Scenario, buy: Sequence[str], axes: Sequence[DesignVariable]
) -> tuple[list[Offer], list[str]]:
    """What `--buy` offers, and the changes that it leaves out because they have no price."""
    if unknown := [word for word in buy if word not in (*KINDS, "all")]:
        raise InputError(f'"{unknown[0]}" is not on sale. {suggest(unknown[0], [*KINDS, "all"])}', "--buy")
    offers, unpriced = list[Offer](), list[str]()
    for name, kind in KINDS.items():
        own = list(filter(None, kind.offers(scenario))) if name in buy or "all" in buy else []
        offers += (priced := [offer for offer in own if offer[0].priced])
        unpriced += [offer[0].change for offer in own if not offer[0].priced]
        if name in buy and not priced:
            raise InputError(f"the scenario has no {name} with a price. Give {kind.needs}.", "--buy")
    if buy and not offers:
        raise InputError('nothing has a price. Give a "cost" or a "backup_cost" in the scenario.', "--buy")
    for offer, axis in product(offers, axes):
        for path in settings_of(scenario, offer[:1]):
            if all(one == other for one, other in zip(parse_path(path), parse_path(axis.path), strict=False)):
                raise InputError(
                    f'chooses "{path}", as "--vary {axis.path}" does. Keep one of them.', "--buy"
                )
    return offers, unpriced
