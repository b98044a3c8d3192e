"""Load that follows the trains: each adds `per_train` to the flow of the site that it is attached to."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from agents.model import NetworkModel
from agents.packets.kernel import Array
from agents.packets.queues import Queues
from agents.trains.fleet import Fleet
from agents.trains.train import Train
from agents.trains.trips import Trips
from twin.topology.services import view_names
from twin.traffic.rates import Curve

_DETACHED, _ELSEWHERE = -1, -2  # in place of a flow; elsewhere is at a site that is not the service's


class Senders:
    """Moves each train's packet rate to the flow of the site that it is attached to.

    `catch_up` brings the queues to the present, which must come before any change of rate.
    """

    def __init__(
        self, network: NetworkModel, queues: Queues, trips: Trips, catch_up: Callable[[], None]
    ) -> None:
        self.network, self.queues, self.catch_up, self.plan = network, queues, catch_up, queues.plan
        self.views = view_names(network.scenario.spec)
        self.flows = {(flow.service, flow.site): index for index, flow in enumerate(self.plan.flows)}
        self.places: dict[tuple[Train, str], int] = {}
        self.counts = {name: Counter[int]() for name in self.plan.per_train}
        # For each service, from each time: how many trains send, and how many are detached.
        self.steps = {name: [(0.0, 0, 0)] for name in self.plan.per_train}
        self.fleet = Fleet(network, trips=trips)
        self.fleet.observers.append(self._moved)

    def train_seconds(self, name: str) -> tuple[Array, float]:
        """The time for which trains sent in each slot, and for which they were detached in all."""
        steps, edges = np.array(self.steps[name]), self.plan.edges
        sending, detached = (Curve.held(steps[:, [0, column]]).packets(edges) for column in (1, 2))
        return sending, float(detached.sum())

    def _moved(self, train: Train) -> None:
        for name, rate in self.plan.per_train.items():
            old, new = self.places.pop((train, name), _ELSEWHERE), self._place(train, name)
            if new != _ELSEWHERE:
                self.places[train, name] = new
            if new == old:
                continue
            self.catch_up()
            counts, (_, sending, _) = self.counts[name], self.steps[name][-1]
            for flow, step in ((old, -1), (new, 1)):
                counts[flow] += step
                if flow >= 0:
                    self.queues.flows["extra"][flow] = counts[flow] * rate
                    sending += step
            self.steps[name].append((self.queues.now, sending, counts[_DETACHED]))

    def _place(self, train: Train, name: str) -> int:
        if train.arrived:
            return _ELSEWHERE
        link = next(links[0] for view, links in train.calls if view == self.views[name])
        if link.site is None:
            return _DETACHED if (name, link.nearest()) in self.flows else _ELSEWHERE
        flow = self.flows.get((name, link.site), _ELSEWHERE)
        if flow >= 0 and not self.network.down.keys().isdisjoint(link.terminals):
            return self.flows.get((name, None), flow)
        return flow
