import json
from datetime import date
from zoneinfo import ZoneInfo

import pytest

from railtwin import incidents, kpis, load, simulate
from railtwin.history.recorder import Recorder
from tests.support.histories import T0, busy_line, message, random_events, with_works
from twin.errors import InputError
from twin.events import Event
from twin.parsing.periods import add_months, local_days, month_period, parse_month, period_before
from twin.parsing.times import format_time, parse_local_time

PARIS = ZoneInfo("Europe/Paris")
PARTS = ["line", "day", "train", "cause"]


def paris(text):
    return parse_local_time(text, PARIS)


def record(scenario, db, events):
    with Recorder(scenario, db, "default") as recorder:
        recorder.load(map(message, sorted(events, key=lambda event: event.time)))
    return db


def daily_train(db, days, faults=(), **changes):
    """A train that runs 10 km from each midnight in Paris, in 10 min. A budget of 1 % is 6 s of each trip."""
    settings = {"timezone": "Europe/Paris", "track.length": "10 km", "sites": {"count": 2, "radius": "6 km"}}
    settings |= {"trains": {"speed": "60 km/h", "every": "24 h"}, "functions.cu-up.count": 1}
    settings |= {"functions.cu-cp.count": 1, "services": {"control": {"availability": "99 %"}}}
    events = [
        Event(paris(day) + 60 * km, "position", train="IC 1", km=float(km), route="main")
        for day in days
        for km in (0, 4, 8, 10)
    ]
    for element, start, length in faults:
        events += [
            Event(paris(start) + t, kind, element=element) for t, kind in ((0, "down"), (length, "up"))
        ]
    return record(load("reference-line", settings | changes), db, events)


OCTOBER = [f"2026-10-{day:02}" for day in range(1, 32)]
NOVEMBER = [f"2026-11-{day:02}" for day in range(1, 31)]


@pytest.fixture(scope="module")
def autumn(tmp_path_factory):
    faults = [
        ("upf", "2026-10-26 00:01", 30),
        ("upf", "2026-11-03 00:01", 100),
        ("amf", "2026-11-04 12:00", 9),
    ]
    faults.append(("du-2/server-1", "2026-11-20 00:00", 3600))
    return daily_train(tmp_path_factory.mktemp("autumn") / "twin.db", OCTOBER + NOVEMBER, faults)


@pytest.mark.parametrize("seed", range(2))
def test_the_parts_add_up_to_the_whole(tmp_path, seed):
    db, events = tmp_path / "twin.db", with_works(random_events(seed, 120), seed)
    record(busy_line(timezone="America/Anchorage"), db, events[:60])
    later = {"services.convoy.survival_time": "1 s", "services.data": {"survival_time": "9 s"}}
    record(busy_line(timezone="America/Anchorage", **later), db, events[60:])
    period = {"start": format_time(T0 + 100), "end": format_time(events[-9].time)}
    result = kpis(db, by=PARTS, review=True, **period)
    assert result.connection.planned_downtime_s and result.connection.unplanned_downtime_s
    for name in PARTS:
        parts = getattr(result, f"by_{name}")
        for key in ["outages", "downtime_s", "planned_downtime_s", *["running_s"] * (name != "cause")]:
            assert sum(getattr(part, key) for part in parts) == pytest.approx(getattr(result.connection, key))
        assert sum(part.delay_min for part in parts) == pytest.approx(result.review.delay_min, abs=1e-6)
        for service, whole in result.services.items():
            planned = sum(part.services[service].planned_downtime_s for part in parts)
            assert planned == pytest.approx(whole.planned_downtime_s)
            assert sum(part.services[service].outages for part in parts) == whole.outages
            assert sum(part.services[service].downtime_s for part in parts) == pytest.approx(whole.downtime_s)
    assert str(result) and len(result.rows()) > len(result.by_train)


def test_a_month_is_local_and_is_compared_with_the_one_before(autumn):
    result = kpis(autumn, month="2026-11", by="cause")
    review, before = result.review, result.review.previous
    assert (result.start, before.start) == ("2026-10-31T23:00:00Z", "2026-09-30T22:00:00Z")
    assert (result.connection.running_s, before.connection.running_s) == (30 * 600, 31 * 600)
    assert (review.timetabled_s, review.unrecorded_s, before.unrecorded_s) == (30 * 600, 0, 0)
    assert (result.services["control"].meets, before.services["control"].meets) == (False, True)
    assert (review.incidents, review.near_misses, before.incidents, before.month) == (2, 1, 1, "2026-10")
    hit = {day.day: day.downtime_s for day in result.by_day if day.outages}
    assert hit == pytest.approx({"2026-11-03": 100, "2026-11-20": 240}, abs=0.1) and len(result.by_day) == 30
    assert [part.cause for part in result.by_cause] == [["du-2/server-1"], ["upf"]]
    listed = {
        incident.id: incident.downtime_s for incident in incidents(autumn, start="2026-11-01").incidents
    }
    assert [listed[worst.id] for worst in review.worst_incidents] == [p.downtime_s for p in result.by_cause]
    assert [worst.place.text for worst in review.worst_places] == ["km 6.0 to 10.0", "km 1.0 to 2.7"]
    assert review.delay_min == pytest.approx(0, abs=1e-6)
    assert "The worst incident, du-2/server-1 on 20 Nov, caused 71 % of the total" in " ".join(
        str(result).split()
    )
    assert json.loads(result.to_json())["review"]["worst_trains"][0]["train_number"] == "IC 1"


def test_dates_and_months_are_local(autumn):
    october = kpis(autumn, month="Oct 2026")
    assert october.review.previous is None
    for period in ({"start": "2026-10-01", "end": "1 Nov 2026"}, {"end": "2026-11-01", "last": "1 month"}):
        assert kpis(autumn, **period).network == october.network
    week = kpis(autumn, start="2026-10-26", end="2026-11-02", review=True)
    assert week.review.previous.start == "2026-10-18T22:00:00Z"
    assert kpis(autumn, start="2026-10-26 00:01", end="2026-10-26 00:01:10").connection.downtime_s == 10


@pytest.mark.parametrize(
    ("days", "silent"), [(NOVEMBER[2:], []), (NOVEMBER[:9] + NOVEMBER[11:], ["2026-11-10", "2026-11-11"])]
)
def test_a_month_with_trains_that_were_not_seen_is_not_passed(tmp_path, days, silent):
    db = daily_train(tmp_path / "twin.db", days)
    result = kpis(db, month="2026-11")
    assert (result.review.unrecorded_s, result.review.silent_days) == (1200, silent)
    assert result.services["control"].meets is None and "The record lacks" in str(result)


def test_delay_is_what_the_simulated_trains_lost(tmp_path):
    changes = {"faults": [{"element": "du-7", "at": "6 h", "for": "2 h"}], "sites.radius": "3.6 km"}
    changes["trains"] = {"timetable": True, "on_link_loss": {"after": "20 s", "speed": "40 km/h"}}
    scenario, db = load("branch-line", changes), tmp_path / "twin.db"
    run = simulate(scenario, duration="9 h", faults_only=True, start="2026-03-02T00:00", db=db).connection
    lost = run.delay_per_trip_min * run.outages / run.outages_per_trip
    result = kpis(db, review=True)
    review = result.review
    assert f"had to brake {run.outages} " in " ".join(str(result).split())
    assert review.delay_min == pytest.approx(lost, rel=0.02) and lost > 2
    assert [worst.place.stations for worst in review.worst_places] == [["Fenny Cross", "Millbrook"]]


def test_trains_that_follow_the_timetable_show_no_delay(tmp_path):
    db = daily_train(
        tmp_path / "a.db", NOVEMBER[:2], [("upf", "2026-11-01", 99)], telemetry={"trains": "timetable"}
    )
    result = kpis(db, review=True)
    assert result.review.delay_min is None and result.review.incidents == 1


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"month": "2026-13"}, '--month: "2026-13" is not a month'),
        ({"month": "2026-11-05"}, "is not a month"),
        ({"month": "2026-11", "last": "1 d"}, "Leave out --from"),
        ({"last": "1.5 months"}, "--last: .* whole number of months"),
        ({"by": "lines"}, '--by: .* Did you mean "line"'),
        ({"start": "2026-11-05", "end": "2026-11-05"}, "A date is its midnight"),
        ({"start": "2026-10-25 02:30"}, "--from: .* when the clocks change"),
    ],
)
def test_bad_periods_are_refused(autumn, options, problem):
    with pytest.raises(InputError, match=problem):
        kpis(autumn, **options)


def test_a_month_outside_the_record_says_so(autumn):
    result = kpis(autumn, month="2027-01", by="line")
    assert result.by_line == [] and "Nothing was recorded in that period" in str(result)


def test_days_and_months_vary_in_length():
    october = month_period(parse_month("10/2026"), PARIS)
    hours = {str(day): (end - start) / 3600 for day, (start, end) in local_days(*october, PARIS).items()}
    assert hours == dict.fromkeys(OCTOBER, 24) | {"2026-10-25": 25}
    assert add_months(paris("2026-03-31 12:00"), -1, PARIS) == paris("2026-02-28 12:00")
    assert period_before(*month_period(date(2026, 3, 1), PARIS), PARIS)[0] == paris("2026-02-01")
    assert period_before(100.0, 160.0, PARIS) == (40, 100)
