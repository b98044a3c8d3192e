"""A train's radio link: train rules 1 to 5 of the model, in their order."""

import math
from collections.abc import Set
from itertools import islice
from typing import Any, Protocol

from twin.outages import GAP, HANDOVER
from twin.radio.best_server import Stretches
from twin.schema import Spec
from twin.topology.services import ServiceProfile

NEVER = math.inf
Blame = Set[str]  # root causes
NO_BLAME = frozenset[str]()


class Traveller(Protocol):
    """What a link knows of its train."""

    now: float
    doubts: Set[str]

    def ask(self, ids: tuple[str, ...], question: str, *sites: int) -> Blame: ...

    def fails_handover(self, slot: int) -> bool: ...


class RadioLink:
    """One train's attachment to the network, for one service profile. Times count from its departure."""

    __slots__ = (
        "behind",
        "blame",
        "connected",
        "crossing",
        "handovers",
        "interrupted",
        "ready",
        "restored",
        "site",
        "site_needs",
        "spec",
        "stretch",
        "stretches",
        "target",
        "terminals",
        "used",
    )

    def __init__(
        self, spec: Spec, profile: ServiceProfile, stretches: Stretches, train: str, behind: float = 0.0
    ) -> None:
        self.spec, self.site_needs, self.stretches = spec, profile.sites, stretches
        self.terminals = tuple(f"{terminal}-{train}" for terminal in profile.terminals)
        self.behind = behind  # metres; not 0 for the second train of a train-to-train call
        self.stretch = 0
        self.crossing = NEVER  # when the train leaves this stretch
        self.site: int | None = None
        self.target: int | None = None  # the site that it is re-establishing on
        self.ready = NEVER  # when detection or re-establishment ends
        self.restored = 0.0  # when the core's user plane is back; NEVER while it is down
        self.interrupted = 0.0  # when a handover's interruption ends
        self.connected = False
        self.handovers = 0
        self.blame: set[str] = set()  # causes of disconnection that the train's last decision met
        self.used: set[int] | None = None  # if a set, it collects each site that the link turns to

    def depart(self, train: Traveller, stretch: int) -> None:
        """Rule 1: attach to the best covering site that carries traffic."""
        self.stretch = stretch
        ranks = self.stretches.ranks[stretch]
        carrying = (site for site in ranks if not train.ask(self.site_needs[site].carry, "carries"))
        self._attach(next(carrying, None))

    def update(self, train: Traveller, step: int = 0) -> None:
        """Applies the rules at the train's time, as it moves `step` (-1, 0 or 1) stretches along."""
        behind_it = self.stretches.ranks[self.stretch]
        self.stretch += step
        covering = self.stretches.ranks[self.stretch]
        if self.site is not None:
            if train.doubts and (blame := train.ask(self.site_needs[self.site].carry, "carries")):
                self._detach(train.now, blame)
            elif self.site not in covering:
                self._leave_cell(train, self.site, [site for site in covering if site in behind_it])
        if self.site is None:
            self._reestablish(train, covering)
        if self.site is not None and covering[self.site]:
            self._hand_over(train, self.site, list(islice(covering, covering[self.site])))
            if self.site is None:
                self._reestablish(train, covering)
        self._connect(train)

    def _connect(self, train: Traveller) -> None:
        """Rule 2: connected while attached, with a working terminal and user plane.

        Rule 5: a failure of the core's user plane does not detach. The link is back `restore` after it.
        """
        needs, missing = self.site_needs[self.nearest() if self.site is None else self.site], None
        if not train.doubts.isdisjoint(needs.core_user) and (
            blame := train.ask(needs.core_user, "keeps_session")
        ):
            self.restored = NEVER
            self.blame |= blame
        elif self.restored:
            self.restored = train.now + self.spec.restore if self.restored == NEVER else self.restored
            if self.restored <= train.now:
                self.restored = 0.0
        if train.doubts and (needed := self.terminals + needs.core_call):
            self.blame |= (missing := train.ask(needed, "admits"))
        self.connected = self.site is not None and not self.restored and not missing
        if self.interrupted:
            if self.interrupted <= train.now:
                self.interrupted = 0.0
            elif self.connected:
                self.connected = False
                self.blame.add(HANDOVER)

    def _hand_over(self, train: Traveller, own: int, candidates: list[int]) -> Blame | None:
        """Rule 3: hand over to the best candidate that can take the train. If none can, returns why not.

        Both sites must be able to signal and, if their CUs differ, every core function must work. A handover
        interrupts the link, and one that fails detaches the train too.
        """
        blame: Blame = NO_BLAME
        old = self.site_needs[own]
        for site in candidates:
            if train.doubts:
                new = self.site_needs[site]
                needed = old.signal + new.signal + (old.core + new.core if old.cus != new.cus else ())
                if refused := train.ask(needed, "allows_handover", own, site):
                    blame |= refused
                    continue
            self._attach(site)
            self.handovers += 1
            if (handover := self.spec.handover).interruption:
                self.interrupted = train.now + handover.interruption
            if handover.fails and train.fails_handover(-1 - self.stretch if self.behind else self.stretch):
                self._detach(train.now, {HANDOVER})
            return None
        return blame

    def _leave_cell(self, train: Traveller, own: int, overlapping: list[int]) -> None:
        """Rule 3 at the edge of the train's own cell, where any overlapping one will do."""
        if (blame := self._hand_over(train, own, overlapping)) is not None:
            self._detach(train.now, blame or {GAP})

    def _detach(self, now: float, blame: Blame) -> None:
        """Rule 4: the site has stopped covering the train or carrying traffic."""
        self.site, self.ready = None, now + self.spec.detect
        self.blame |= blame

    def _reestablish(self, train: Traveller, covering: dict[int, int]) -> None:
        """Rule 4: after `detect`, re-establish on the best covering site that can signal."""
        if self.target is not None and (self.target not in covering or self._refusal(train, self.target)):
            self.target, self.ready = None, NEVER
        if self.target is None:
            if train.now < self.ready < NEVER:
                return
            blame: Blame = NO_BLAME
            for site in covering:
                if not (refused := self._refusal(train, site)):
                    break
                blame |= refused
            else:
                self.ready = NEVER
                self.blame |= blame or {GAP}
                return
            self.target, self.ready = site, train.now + self.spec.reestablish
            if self.used is not None:
                self.used.add(site)
        if train.now >= self.ready:
            self._attach(self.target)

    def _refusal(self, train: Traveller, site: int) -> Blame:
        needs = self.site_needs[site]
        return train.ask(needs.signal + needs.core, "admits") if train.doubts else NO_BLAME

    def _attach(self, site: int | None) -> None:
        self.site, self.target, self.ready = site, None, NEVER
        if self.used is not None and site is not None:
            self.used.add(site)

    def nearest(self) -> int:
        """The site whose core a detached train depends on. With no site in range, the first."""
        return next(iter(self.stretches.ranks[self.stretch]), 0)

    @property
    def due(self) -> float:
        """When the rules next have something to decide, if the network stays as it is."""
        if self.connected:  # so it waits for nothing
            return self.crossing
        return min(self.crossing, self.ready, self.restored or NEVER, self.interrupted or NEVER)

    def save(self) -> tuple[Any, ...]:
        return (
            self.stretch,
            self.crossing,
            self.site,
            self.target,
            self.ready,
            self.restored,
            self.connected,
            self.interrupted,
        )

    def load(self, state: tuple[Any, ...]) -> None:
        (
            self.stretch,
            self.crossing,
            self.site,
            self.target,
            self.ready,
            self.restored,
            self.connected,
            self.interrupted,
        ) = state
