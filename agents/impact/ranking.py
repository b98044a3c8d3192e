"""Open faults, ranked by the downtime that repairing each alone would save."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing

from agents.impact.figures import NOTHING, HarmMeter, Impact, Priority, in_order_hit, lost_redundancy
from agents.impact.runs import TripRunner, by_movement, trips_between
from agents.live.alerts import Alert
from agents.live.outlook import Outlook, OutlookRun
from agents.live.single_points import SinglePoints
from agents.live.timetabled import live_trips
from agents.trains.forecast import Coming
from twin.outages import Cause
from twin.parsing.times import format_time
from twin.parsing.units import HOUR
from twin.scenario import Scenario
from twin.scenario.places import place_of
from twin.topology.services import Condition

AHEAD = 4 * HOUR


def rank_faults(scenario: Scenario, outlook: Outlook, ahead: float = AHEAD) -> Impact:
    """The harm of the next `ahead` seconds if nothing is repaired, and what each repair would save of it."""
    now, until, faults = outlook.now, outlook.now + ahead, outlook.failures(scenario)
    meter, every = HarmMeter(scenario, now, until), frozenset(faults)
    with closing(OutlookRun(scenario, outlook, until)) as projection:
        after_repair = projection.conditions
        as_it_is, repaired = after_repair(frozenset()), after_repair(every)
        # Each fault is weighed among the others, and then by itself.
        pairs = [(as_it_is, after_repair(frozenset({id}))) for id in faults]
        pairs += [(after_repair(every - {id}), repaired) for id in faults]
    total, gains, hit = meter.zeros(), meter.zeros(len(pairs)), []
    blamed: set[Cause] = set()
    with closing(TripRunner(scenario, {}, until)) as runner:
        layout = runner.network.layout
        reaches = [
            layout.reach(key for _, key, _ in {*_changes(one)} ^ {*_changes(other)}) for one, other in pairs
        ]
        troubled = layout.reach(key for _, key, _ in _changes(as_it_is))
        for trip in by_movement(trips_between(live_trips(scenario), 0.0, now, until)):
            sites = runner.sites(trip, now)
            for index, ((worse, better), reach) in enumerate(zip(pairs, reaches, strict=True)):
                if reach is None or not sites.isdisjoint(reach):
                    gains[index] += meter.excess(trip, runner.run(trip, worse), runner.run(trip, better))
            if troubled is None or not sites.isdisjoint(troubled):
                usual, run = runner.run(trip, ()), runner.run(trip, as_it_is)
                if (harm := meter.excess(trip, run, usual).clip(0.0)).any():
                    total += harm
                    hit.append(meter.hit(trip, run, usual, harm))
                    blamed.update(outage.cause for outage in run.outages)
    with closing(SinglePoints(scenario)) as finder:
        points = finder.find({id: (id,) for id in faults})
    priorities = []
    for id, saving, by_itself in zip(faults, gains, gains[len(faults) :], strict=False):
        saved, alone = meter.fields(saving), meter.fields(by_itself)["downtime_s"]
        masked = not saving.any() or alone > saved["downtime_s"] + NOTHING
        beside = {other for cause in blamed if masked and id in cause for other in cause}
        priorities.append(
            Priority(
                element=id,
                saved_s=saved["downtime_s"],
                saved_delay_min=saved["delay_min"],
                saved_services=saved["services"],
                alone_s=alone,
                masked_by=sorted(beside & every - {id}),
                exposes=[point.part for point in points if id in point.cause],
                planned_work=outlook.under_work[id].cause[0] if id in outlook.under_work else None,
                place=place_of(scenario, id),
            )
        )
    return Impact(
        **meter.fields(total),
        down=faults,
        start=format_time(now),
        end=format_time(until),
        trains=in_order_hit(hit),
        single_points=lost_redundancy(scenario, points),
        on_battery=outlook.on_battery,
        priorities=sorted(priorities, key=_urgency),
    )


def by_urgency(alerts: Iterable[Alert], priorities: Sequence[Priority]) -> list[Alert]:
    """The alerts in the order of the most urgent fault behind each. Those that harm no train keep theirs."""
    saved = {item.element: item.saved_s for item in priorities}
    harmful = (item for item in priorities if any(_urgency(item)[:-2]) or item.masked_by)
    ranks = {item.element: rank for rank, item in enumerate(harmful)}

    def weighed(alert: Alert) -> Alert:
        savings = [saved[id] for id in alert.cause if id in saved]
        return alert.model_copy(update={"saved_s": max(savings)}) if savings else alert

    def rank(alert: Alert) -> int:
        return min((ranks.get(id, len(ranks)) for id in alert.cause), default=len(ranks))

    return sorted(map(weighed, alerts), key=rank)


def _urgency(item: Priority) -> tuple[float, ...]:
    """A key that puts first what saves most, then what is masked, and then what has cost redundancy."""
    harms = item.saved_s, sum(item.saved_services.values()), item.saved_delay_min, item.alone_s
    return *(-round(harm, 3) for harm in harms), not item.masked_by, not item.exposes


def _changes(coming: Coming) -> Iterator[tuple[float, str, Cause]]:
    """Each change of each entry of the conditions. An empty cause stands for up."""
    before: Condition = {}
    for time, down in coming:
        yield from ((time, key, down.get(key, ())) for key, _ in before.items() ^ down.items())
        before = down
