"""The state of one run's queues: the kernel's arrays, and the changes that agents make to them."""

import math

import numpy as np

from agents.packets import kernel, limits
from agents.packets.kernel import NONE
from agents.packets.plan import PacketPlan
from agents.streams import Streams
from twin.errors import ScenarioError

_BATCH = 2e6  # packets in one call of the kernel, which cannot hear Ctrl-C


class Queues:
    """The kernel's arrays for one run.

    Times count from the start of the run. With `by_slot`, each slot keeps a histogram of latency.
    """

    def __init__(self, plan: PacketPlan, streams: Streams, by_slot: bool) -> None:
        self.plan, self.streams, self.now = plan, streams, 0.0
        self.flows, self.hops = plan.flow_table.copy(), plan.hop_table.copy()
        self.stages = plan.stage_table.copy()
        ids = plan.scenario.topology.site_ids
        names = [
            f"packets {flow.service} {'' if flow.site is None else ids[flow.site]}" for flow in plan.flows
        ]
        self.flows["key"] = [streams.key(name, 8) for name in names]
        self.flows["credit"] = [-math.log((streams.key(f"first {name}", 8) + 1) / 2**64) for name in names]
        self.stages["key"] = [streams.key(f"work {stage.id}", 8) for stage in plan.stages]
        self.fifos = np.full((len(plan.stages), len(plan.priorities)), np.array((NONE, NONE), kernel.FIFO))
        self.cells = np.zeros(len(plan.services) * plan.slots, kernel.CELL)
        self.fine = np.zeros((len(plan.services), kernel.FINE_BINS), np.uint32)
        self.coarse = np.zeros((len(self.cells) * by_slot, kernel.COARSE_BINS), np.uint32)
        self.state = np.array([(0.0, NONE, NONE, 0, plan.slots)], kernel.STATE)
        self.packets = np.zeros(0, kernel.PACKET)
        self.items = np.zeros(64, np.int64)
        self._build_tournament(np.full(64, math.inf))
        self._pickers: dict[int, np.random.Generator] = {}
        self._add_packets(1024)

    @property
    def in_flight(self) -> int:
        return int(self.state["in_flight"][0])

    def advance(self, until: float) -> None:
        """Runs everything before `until`."""
        plan = self.plan
        while self.now < until:
            sending = self.now < plan.duration and plan.peak
            stop = min(until, self.now + _BATCH / plan.peak) if sending else until
            while not kernel.advance(
                stop,
                plan.duration,
                self.state,
                self.flows,
                plan.knots,
                self.hops,
                self.stages,
                self.fifos,
                self.packets,
                self.ticks,
                self.winners,
                self.items,
                self.cells,
                self.fine,
                self.coarse,
            ):
                self._grow()
            self.now = stop

    def set_servers(self, at: int, servers: int, gracefully: bool) -> None:
        """Gives a stage so many servers. The packets on lost ones are finished, or else go back to wait.

        A packet takes any free server with equal chance, so it is drawn here which were on the lost ones.
        """
        stage = self.stages[at]
        before, busy = int(stage["servers"]), int(stage["busy"])
        stage["servers"] = servers
        if servers >= before or not busy:
            return
        if at not in self._pickers:
            self._pickers[at] = self.streams.generator(f"servers {self.plan.stages[at].id}")
        picker = self._pickers[at]
        count = int(picker.hypergeometric(busy, before - busy, before - servers))
        places = picker.choice(self._being_served(at), count, replace=False)
        stage["busy"] -= count
        stage["worked"] += count * self.now
        if gracefully:
            self.packets["leaving"][self.items[places]] = 1
        else:
            for index in self.items[places].tolist():
                self._put_back(at, index)
            self.times[places] = math.inf
            self._build_tournament(self.times)

    def abandon(self) -> None:
        """Counts every packet that is still in flight as timed out."""
        left = self.items[self.times < math.inf].tolist()
        for index in self.fifos["first"].ravel().tolist():
            while index != NONE:
                left.append(index)
                index = int(self.packets["next"][index])
        np.add.at(self.cells["timed_out"], self.packets["cell"][left], 1)
        np.add.at(self.stages["timed_out"], self.hops["stage"][self.packets["hop"][left]], 1)
        self.state["in_flight"] -= len(left)

    def _being_served(self, at: int) -> kernel.Array:
        """The places in the tournament of the packets on a stage's servers."""
        places = np.flatnonzero((self.times < math.inf) & (self.items >= 0))
        packets = self.packets[self.items[places]]
        return places[(self.hops["stage"][packets["hop"]] == at) & (packets["leaving"] == 0)]

    def _put_back(self, at: int, index: int) -> None:
        """Returns a packet to the place in its queue that its arrival earned it, even if that is full."""
        links, joined = self.packets["next"], self.packets["joined"]
        fifo = self.fifos[at, self.flows["priority"][self.packets["flow"][index]]]
        before, after = NONE, fifo["first"]
        while after != NONE and joined[after] <= joined[index]:
            before, after = after, links[after]
        links[index] = after
        if before == NONE:
            fifo["first"] = index
        else:
            links[before] = index
        if after == NONE:
            fifo["last"] = index
        self.stages["waiting"][at] += 1

    def _build_tournament(self, times: kernel.Array) -> None:
        """Builds the tournament for places with these times, and links the vacant ones."""
        count = width = len(times)
        nodes, self.winners = np.tile(times, 2), np.tile(np.arange(count), 2)
        while width := width // 2:
            left = np.arange(2 * width, 4 * width, 2)
            won = left + (nodes[left + 1] < nodes[left])
            nodes[width : 2 * width], self.winners[width : 2 * width] = nodes[won], self.winners[won]
        self.ticks, self.times = nodes.view(np.int64), nodes[count:]
        vacant = np.append(np.flatnonzero(times == math.inf), NONE)
        self.state["vacant"], self.items[vacant[:-1]] = vacant[0], vacant[1:]

    def _grow(self) -> None:
        if self.state["free"][0] == NONE:
            self._add_packets(len(self.packets))
        if self.state["vacant"][0] == NONE:
            self.items = np.tile(self.items, 2)
            self._build_tournament(np.append(self.times, np.full(len(self.times), math.inf)))

    def _add_packets(self, count: int) -> None:
        old = len(self.packets)
        if old + count > limits.BACKLOG:
            stage = self.plan.stages[int((self.stages["waiting"] + self.stages["busy"]).argmax())]
            problem = (
                f"more than {limits.BACKLOG:,} packets are in flight after {self.state['now'][0]:.4g} s, most"
                f' of them at {stage.id}. Give it a shorter "queue" or a "timeout", or more CPU.'
            )
            raise ScenarioError(problem, ("functions", stage.function.name, "microservices", stage.name))
        self.packets = np.concatenate([self.packets, np.zeros(count, kernel.PACKET)])
        self.packets["next"][old:] = np.append(np.arange(old + 1, old + count), NONE)
        self.state["free"] = old
