"""What-ifs on the design and the events, against figures worked out on paper and fresh histories."""

import math
import random

import pytest
from pytest import approx

from agents.replay.derivation import derive_each
from agents.replay.recoveries import ReplayedFailure, draw
from agents.replay.replayed import TIME, derive
from agents.replay.summary import spread
from agents.streams import Streams
from railtwin.api.incidents import incidents
from railtwin.api.kpis import kpis
from railtwin.api.replay import replay
from railtwin.history.recorder import Recorder
from railtwin.scenarios import load
from tests.support.histories import T0, at, busy_line, message, random_events
from tests.support.incidents import DU_5, LINE, SPEED, TWO_INCIDENTS, down, hole, trip
from twin.distributions import Exponential
from twin.errors import InputError
from twin.history.failures import Failure, as_events
from twin.history.spans import in_order

SECOND_TRAIN = 79.130909  # IC 102 is cut off until du-5 is repaired


def lost(file="server-down", **changes):
    return replay(file=file, paths=False, **changes).what_if.connection.downtime_s


def assumes(result, words):
    return any(words in text for text in result.assumptions)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"set": "sites.radius=7 km"}, 124.443636),
        ({"set": {"functions.du.needs.server": "1 of 2"}}, 6),
        ({"set": {"functions.du.needs_at.4.server": "1 of 2"}}, 232.443636),
        ({"set": {"restore": "3 s"}}, 235.443636),
        ({"without": "du-5"}, 6),
        ({"without": "upf/app-1@2026-03-02T09:10:03Z"}, 226.443636),
        ({"repair": "du-5/server-1=20 min"}, hole() + 6),
        ({"repair": "du-5/server-1=1 h"}, 2 * hole() + 6),
        ({"fail": "ru-6@5 min=20 min"}, hole(sites=2) + SECOND_TRAIN + 6),
        ({"shift": "-0 s"}, 232.443636),
        ({"delay": "IC 102=10 min"}, hole() + 6),
        ({"delay": "-5 min"}, 2 * hole() + 6),
        ({"slow": "IC 101=50 %"}, hole(speed=SPEED / 2) + SECOND_TRAIN + 6),
        ({"incident": DU_5, "shift": "2026-03-02T08:45:00Z"}, hole()),  # the UPF restarts within that outage
        ({"incident": DU_5, "repair": "du-5=50 min"}, 2 * hole()),
    ],
)
def test_what_ifs_match_figures_on_paper(changes, expected):
    assert lost(**changes) == approx(expected, abs=1e-4)


def test_another_survival_time_changes_only_its_service():
    result = replay(file="server-down", set={"services.train-control.survival_time": "100 s"})
    assert result.what_if.connection == result.recorded.connection
    assert result.what_if.services["train-control"].downtime_s == approx(hole() - 100)
    assert [train.what_if.services["train-control"] for train in result.trains] == approx(
        [hole() - 100, 0, 0]
    )


def test_a_failure_passes_to_the_nearest_new_site():
    result = replay(file="server-down", set={"sites.count": 23, "sites.radius": "3 km"})
    assert [failure.element for failure in result.what_if.failures] == ["du-9/server-1", "upf/app-1"]
    assert result.what_if.outages[0].duration_s == approx(hole(3, spacing=100 / 22))
    assert assumes(result, "du-5/server-1 to du-9/server-1") and assumes(result, "work throughout")
    assert result.added_cost == 11 * 69


def test_an_added_failure_is_named_as_in_the_record():
    result = replay(file="server-down", set={"sites.count": 23}, fail="ru-12=1 min")
    assert [failure.element for failure in result.what_if.failures][:2] == ["du-9/server-1", "ru-23"]


def test_a_cu_passes_its_failure_to_the_one_that_serves_its_middle(recorded):
    db = recorded(LINE, down("cu-up-3/app-1", 0, 60))
    assert replay(db, set={"functions.cu-up.count": 6}).what_if.failures[0].element == "cu-up-5/app-1"


def test_a_function_that_names_no_part(recorded):
    db = recorded(LINE, [*trip("A", 0), *down("ru-3", 0, 1800), *down("du-9", 0, 1800)])
    result = replay(db, set=["functions.ru.needs.radio=1 of 2", "functions.du.needs.server=1 of 2"])
    assert [outage.cause for outage in result.what_if.outages] == [["du-9"]]
    assert assumes(result, "du-9 failed as a whole") and assumes(result, "ru-3 to ru-3/radio-1")


def test_a_ring_saves_the_sites_beyond_a_break(recorded):
    chain = load(LINE, {"backhaul": {"relay": "du", "link": "server"}})
    db = recorded(chain, [*trip("A", 0), *down("link-6/server-1", 0, 1800)])
    ring = replay(db, set={"backhaul.gateways": "ends"})
    assert ring.recorded.connection.downtime_s == approx((100 - 500 / 11 - 5) / SPEED)
    assert ring.what_if.connection.downtime_s == 0
    assert "A ring in place of the chain" in [item.change for item in replay(db, suggest=True).suggestions]


@pytest.mark.parametrize("seed", range(3))
def test_a_design_what_if_equals_a_history_recorded_under_that_design(seed, recorded, tmp_path):
    events = [event for event in random_events(seed, 100) if event.type != "link"]
    other = busy_line(**{"sites.radius": "3.4 km", "detect": "5 s", "backhaul.gateways": "first"})
    with Recorder(other, tmp_path / "other.db") as recorder:
        recorder.load(map(message, events))
    expected, found = (
        kpis(tmp_path / "other.db"),
        replay(recorded(busy_line(), events), scenario=other).what_if,
    )
    for scope in ("network", "connection"):
        assert getattr(found, scope).model_dump().items() >= getattr(expected, scope).model_dump().items()


def test_timetabled_trains_can_run_later_and_slower(recorded):
    db = recorded(
        load(LINE, {"telemetry.trains": "timetable"}), [*down("ru-5", 0, 900), *down("ru-1", 3500, 3501)]
    )
    assert replay(db, delay="0 s").what_if.connection.downtime_s == approx(hole())
    assert replay(db, delay="10 min").what_if.connection.downtime_s == 0
    assert replay(db, slow="10 %").what_if.connection.downtime_s == approx(hole(speed=0.9 * SPEED))


def test_a_delay_owns_up_to_trains_that_the_record_lacks():
    assert assumes(replay(file="server-down", delay="1 h"), "No train from outside the record")
    assert not assumes(
        replay(file="server-down", start="2026-03-02T09:00Z", delay="1 h"), "outside the record"
    )


def test_a_slowed_train_finishes_one_trip_before_the_next(recorded):
    db = recorded(LINE, [*trip("A", 0), *trip("A", 1900), *down("upf", 9000, 9001)])
    result = replay(db, slow="50 %")
    assert [(path.time_s[0], path.time_s[-1]) for path in result.what_if.paths] == [
        (0, 3600),
        (3600.001, 7200.001),
    ]
    assert result.what_if.connection.running_s == approx(7200)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"delay": "0 s"}, 2 * hole()),
        ({"delay": "A=1 h"}, 0),
        ({"delay": "A (2026-03-02)=1 h"}, hole()),
        ({"slow": "A (2026-03-02)=20 %"}, hole() + hole(speed=0.8 * SPEED)),
    ],
)
def test_a_second_run_with_the_same_id_is_retimed(changes, expected, recorded):
    days = {"2026-03-01": 0, "2026-03-02": 600}
    runs = [event._replace(day=day) for day, departure in days.items() for event in trip("A", departure)]
    db = recorded(LINE, [*runs, *down("ru-5", 0, 2400), *down("upf", 9000, 9001)])
    assert replay(db, **changes).what_if.connection.downtime_s == approx(expected, abs=1e-4)


@pytest.mark.parametrize("changes", [{}, {"delay": "1 s"}])
def test_a_second_run_has_the_bare_id_on_its_next_trip(changes, recorded):
    days = [("1", 0), ("2", 600), ("2", 3000)]
    runs = [event._replace(day=day) for day, departure in days for event in trip("A", departure)]
    db = recorded(LINE, [*runs, *down("ru-5", 0, 9000)])
    assert replay(db, **changes).what_if.connection.downtime_s == approx(3 * hole(), abs=1e-4)


def test_a_changed_repair_time_is_drawn_again(recorded):
    """The one user of a network with no track is cut off for as long as the repair takes."""
    alone = load(LINE, {"track": None, "sites": None, "trains": None})
    db = recorded(alone, [*down("upf/app-1", 0, 7), *down("amf/server-1", 9000, 9001)])
    result = replay(db, set={"parts.app.repair": {"exponential": "100 s"}}, runs=399, paths=False)
    connection, (low, high) = result.what_if.connection, result.what_if.connection.downtime_s_ci
    assert connection.downtime_s == approx(100, rel=0.15)
    assert (low, high) == (approx(-100 * math.log(0.975), abs=2), approx(-100 * math.log(0.025), rel=0.25))
    assert result.recorded.connection.downtime_s_ci is None and assumes(result, "drawn again")


def test_a_verdict_that_depends_on_the_draw_is_not_given():
    changes = ["parts.server.mttr=10 min", "services.train-control={availability: 99 %}"]
    assert (
        replay(file="server-down", set=changes, paths=False).what_if.services["train-control"].meets is None
    )


def test_an_interval_holds_95_per_cent_of_draws():
    rng = random.Random(1)
    widths = [high - low for low, high in (spread([rng.random() for _ in range(40)]) for _ in range(1000))]
    assert sum(widths) / len(widths) == approx(39 / 41, abs=0.004)


@pytest.mark.parametrize("seed", range(3))
def test_sharing_trips_between_draws_changes_nothing(seed):
    line, events = busy_line(), random_events(seed, 100)
    reports, end = [e for e in events if e.type in ("position", "arrived")], events[-1].time
    starts = [(id, event.time) for id, event in zip(["ru-3", "upf", "amf"], reports[::9], strict=False)]
    causes = [
        ReplayedFailure(Failure(id, time, time, repair=Exponential(200)), line, id) for id, time in starts
    ]
    draws = [draw(causes, Streams(seed, run)).failures for run in range(6)]
    for failures, shared in zip(draws, derive_each([(0, line)], reports.copy, T0, end, draws), strict=True):
        whole = derive([(0, line)], sorted([*as_events(failures), *reports], key=TIME), T0, end)
        assert [s[:-1] for s in in_order(shared)] == [s[:-1] for s in whole if s.kind != "reported"]


def test_a_trip_that_never_ends_is_taken_up_half_a_day_before(recorded):
    """The shuttle reports often, since one that falls silent at its route's end has arrived."""
    places = [100 - abs(100 - step % 40 * 5) for step in range(59 * 20 + 1)]
    shuttle = [at(step * 90, "position", train="A", km=km) for step, km in enumerate(places)]
    db = recorded(LINE, [*shuttle, *down("ru-5", 58 * 1800, 59 * 1800)])
    result = replay(db, start="2026-03-03T13:00Z")
    assert result.what_if.connection == result.recorded.connection
    assert result.what_if.connection.downtime_s == approx(hole()) and assumes(result, "over 12 h before")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"set": "track.length=50 km"},
            "cannot apply to the record: train IC 101 ran on a route 100 km long",
        ),
        ({"scenario": "self-healing"}, "--scenario: .* adds or removes the track"),
        ({"scenario": "dual-path"}, "Markov"),
        ({"set": "trains.speed=100 km/h"}, "no bearing on a replay.* use --slow or --delay"),
        ({"set": "parts.server.mttf=9 y"}, "no bearing on a replay.* use --without"),
        ({"set": "telemetry.severities={P1: critical}"}, "no bearing on a replay.* not read again"),
        ({"set": "faults=[{element: upf, at: 1 min}]"}, "use --fail"),
        ({"set": "autoscaler.policy=threshold"}, "no measured traffic"),
        ({"set": "sites.radious=7 km"}, 'Did you mean "radius"'),
        ({"without": "du-6/server-1"}, 'was not down in the period. Did you mean "du-5/server-1"'),
        ({"without": "du-5@1 h"}, "was not down at 2026-03-02T08:55:00Z"),
        ({"repair": "du-5"}, "gives no repair time"),
        ({"repair": "du-5=10"}, "has no unit"),
        ({"fail": "du-99"}, "is not an element"),
        ({"fail": "du-6"}, "has no usual repair"),
        ({"fail": "du-6@08:05=1 min"}, "has no date"),
        ({"fail": "du-6@3 h=1 min"}, "but the replay runs from"),
        ({"incident": DU_5, "shift": "9 h"}, "moves a failure to 2026-03-02T16:55:00Z"),
        ({"delay": "IC 109=1 min"}, 'no train "IC 109" runs'),
        ({"slow": "100 %"}, "Give 0 % to 90 %"),
        ({"runs": 0}, "Give 1 to"),
        ({"save": "x"}, "saved in a database"),
    ],
)
def test_a_change_that_cannot_apply_gets_a_message(changes, message):
    with pytest.raises(InputError, match=message):
        lost(**changes)


def test_an_incidents_period_grows_until_a_lost_session_is_set_up_again(recorded):
    line = load(LINE, {"services.train-control": {"session": {"timeout": "8 s", "setup": "20 s"}}})
    db = recorded(line, sorted([*trip("A", 0), *down("upf", 100, 105)], key=TIME))
    result = replay(db, incident=incidents(db).incidents[0].id, repair="upf=60 s", paths=False)
    assert result.what_if.services["train-control"].downtime_s == approx(60 + 20)


def test_an_incident_is_not_charged_or_credited_for_another_in_its_period(recorded):
    db = recorded(LINE, [*trip("A", 0), *TWO_INCIDENTS])
    first, second = incidents(db).incidents
    result = replay(db, incident=first.id, suggest=True)
    assert result.recorded.connection.downtime_s == approx(first.downtime_s + second.downtime_s)
    assert result.recorded.incident_downtime_s == result.what_if.incident_downtime_s == first.downtime_s
    assert result.blocks()[0].text.startswith("This incident cut trains off for 26.95 s.")
    assert result.suggestions[0].change == "One more server in du-3"
    assert not [item for item in result.suggestions if "app" in item.change]
    assert max(item.saved_s for item in result.suggestions) == approx(first.downtime_s)
    assert replay(db).recorded.incident_downtime_s is None

    def own(**changes):
        return replay(db, incident=first.id, paths=False, **changes).what_if.incident_downtime_s

    assert own(without="du-3") == 0
    assert own(without="du-5") == first.downtime_s
    assert own(fail="ru-9@0 s=1 h") == approx(first.downtime_s + hole())
    assert own(shift="-200 s") == approx(hole())
    assert own(set="sites.count=23") == 0


def test_an_incidents_outage_counts_whole_though_it_began_in_a_gap(recorded):
    gappy = load(LINE, {"sites.radius": "4 km"})
    db = recorded(gappy, [*trip("A", 0), *down("du-2/app-1", 80, 400)])
    (incident,) = incidents(db).incidents
    result = replay(db, incident=incident.id)
    assert incident.downtime_s == approx(hole(radius=4), abs=0.1)
    assert result.recorded.incident_downtime_s == result.what_if.incident_downtime_s == incident.downtime_s


@pytest.mark.parametrize("seed", range(2))
def test_an_unchanged_replay_gives_each_incident_its_own_downtime(seed, recorded):
    db = recorded(busy_line(), [event for event in random_events(seed, 80) if event.type != "link"])
    found = [incident for incident in incidents(db).incidents if incident.downtime_s]
    assert found
    for incident in found[:4]:
        result = replay(db, incident=incident.id, paths=False)
        assert result.recorded.incident_downtime_s == approx(incident.downtime_s)
        assert result.what_if.incident_downtime_s == approx(incident.downtime_s)
