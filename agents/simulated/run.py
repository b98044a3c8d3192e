"""One run of a simulation: failures and trains on a network, entered in a ledger."""

from agents.network import Network
from agents.simulated.dispatcher import Dispatcher
from agents.simulated.failures import Failures
from agents.simulated.fleet import Fleet
from agents.streams import Streams
from agents.train import Train
from agents.trips import Trips
from agents.views import Condition
from twin.sampling.ledger import Ledger
from twin.scenario import Scenario

KEPT_OUTAGES = 1000


class NetworkMeter:
    """Enters the network's own outages."""

    def __init__(self, network: Network, ledger: Ledger) -> None:
        self.coverage, self.clock, self.ledger = network.coverage, network.clock, ledger
        self.down_since: float | None = None
        self.counts_from = -1.0  # an outage that begins at or before this was not seen to begin
        network.watchers.append(self._changed)

    def _changed(self, before: Condition, changed: list[str]) -> None:
        if self.coverage.up:
            self.stop()
        elif self.down_since is None:
            self.down_since = self.clock.now

    def stop(self) -> None:
        if self.down_since is not None:
            self.ledger.network_outage(self.clock.now - self.down_since, self.down_since > self.counts_from)
            self.down_since = None


class Run:
    """Everything is new at time 0. Without `random`, only the scenario's `faults` happen.

    With `step_all`, quiet trips are stepped too. That is slower and changes no figure.
    """

    def __init__(
        self, scenario: Scenario, streams: Streams, random: bool = True, step_all: bool = False
    ) -> None:
        self.ledger = Ledger(scenario, keep=0 if random else KEPT_OUTAGES)
        self.network = Network(scenario)
        self.meter = NetworkMeter(self.network, self.ledger)
        self.runner: Fleet | Dispatcher
        if step_all or scenario.railway.stationary:
            self.runner = Fleet(self.network, self.ledger.outage)
            self.runner.observers.append(self._observe)
        else:
            self.runner = Dispatcher(self.network, Trips(scenario), self.ledger)
        failures = Failures(self.network, streams)
        with scenario.document.locating():
            failures.wear(self.runner.trips.parts() if random else ())
            failures.inject_faults()

    def advance(self, until: float) -> None:
        self.network.advance(until)

    def finish(self) -> Ledger:
        """Ends the run now, and with it the last batch. Trips under way are cut short."""
        self.runner.stop()
        self.meter.stop()
        self.ledger.calendar = self.network.clock.now
        self.ledger.end_batch()
        self.network.close()
        return self.ledger

    def _observe(self, train: Train) -> None:
        if train.arrived or self.runner.stopping:
            stationary = self.network.scenario.railway.stationary
            self.ledger.planned(1, train.now, 0, 0.0)
            if not stationary:
                self.ledger.deviation(handovers=train.handovers, delay=train.delay)
