"""A run of forced trips: each drawn history is played to the agents, and what they report is weighted."""

import math

from agents.network import Network
from agents.simulated.dispatcher import Dispatcher
from agents.simulated.forcing import Forcing
from agents.simulated.run import NetworkMeter
from agents.streams import Streams
from twin.sampling.ledger import BATCHES, Ledger

TRIPS_A_BATCH = 4


def forced_run(forcing: Forcing, streams: Streams) -> Ledger:
    trips = forcing.trips
    scenario, rng = trips.scenario, streams.generator("forced trips")
    network, ledger = Network(scenario), Ledger(scenario)
    meter, dispatcher = NetworkMeter(network, ledger), Dispatcher(network, trips, ledger)
    laps_apart = math.ceil(forcing.window / trips.period) + 2
    own = [part.id for part in trips.on_board(forcing.train)]
    for number in range(BATCHES * TRIPS_A_BATCH):
        trip = dispatcher.only = number * laps_apart, int(rng.integers(len(trips.departures)))
        departure = meter.counts_from = trips.departure(trip)
        aboard = dict(zip(own, (part.id for part in trips.on_board(trips.name(trip))), strict=True))
        spells, ledger.weight = forcing.draw(trip[1], rng)
        for start, end, id in spells:
            network.clock.at(departure + start, network.fail, aboard.get(id, id))
            network.clock.at(departure + end, network.mend, aboard.get(id, id))
        network.advance(departure + forcing.window + trips.period)
        ledger.calendar += forcing.window
        if (number + 1) % TRIPS_A_BATCH == 0:
            ledger.end_batch()
    # Planned figures are known, so they are entered at their mean and not as the draws fell.
    ledger.weight = 1.0
    for index in range(len(trips.departures)):
        dispatcher.count_planned(index, BATCHES * TRIPS_A_BATCH / len(trips.departures))
    network.close()
    return ledger
