"""Runs that start at a time of day or on a date: the calendar, midnight and the changes of the clocks."""

import json
import random
from datetime import date
from itertools import islice

import pytest
from pytest import approx

import railtwin
from agents.trains.trips import Trips
from tests.agents.montecarlo.test_scheduler import assert_same
from tests.support.feeds import WEEK, stop_times, write_feed
from tests.support.railways import faults, random_railway
from twin.errors import InputError
from twin.parsing.times import format_time, parse_time
from twin.railway.schedule import Start, parse_start


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """In Berlin, from Monday 2 March 2026: three trips on weekdays, one on Saturday night, none on Sunday."""
    feed = write_feed(
        tmp_path_factory.mktemp("feed") / "feed",
        calendar=WEEK + "week,1,1,1,1,1,0,0,20260302,20261101\nsat,0,0,0,0,0,1,0,20260302,20261101\n",
        calendar_dates="service_id,date,exception_type\nweek,20260304,2\n",
        trips="route_id,service_id,trip_id,shape_id\nr,week,t1,s\nr,week,t2,s\nr,week,late,s\nr,sat,owl,s\n",
        stop_times=stop_times(
            t1="A 08:00, B 08:10 08:12, C 08:20",
            t2="A 09:00, C 09:15",
            late="A 23:50, C 24:10",
            owl="A 25:30, C 25:50",
        ),
    )
    sites = {"spacing": "6 km", "radius": "4 km"}
    return railtwin.load(
        "reference-line", {"track": {"gtfs": str(feed)}, "sites": sites, "trains": "timetable"}
    )


def departures(scenario, start, count):
    begins = parse_start(start, scenario.timezone)
    trips, zero = Trips(scenario, begins), begins.instant(scenario.timezone)
    return [(trips.name(t), format_time(zero + trips.departure(t))) for t in islice(trips.since(0), count)]


@pytest.mark.parametrize(
    ("start", "length", "trips"),
    [
        ("2026-03-09", "1 d", 3),
        ("2026-03-03", "1 d", 4),  # with Monday's last
        ("2026-03-04T01:00", "22 h", 0),  # a holiday
        ("2026-03-07T01:00", "2 d", 1),
        ("2026-03-09", "14 d", 32),
        ("2027-03-07T01:00", "1 d", 3),  # beyond the calendar
        ("08:05", "1 h", 2),
        (None, "7 d", 22),  # with the one that is under way at midnight
    ],
)
def test_a_dated_run_follows_the_calendar(line, start, length, trips):
    result = railtwin.simulate(line, faults_only=True, start=start, duration=length)
    assert result.trips == trips
    assert any("calendar runs from 2026-03-02" in text for text in result.warnings) == ("2027" in str(start))


def test_a_date_on_the_track_repeats_whatever_the_day(line):
    fixed = railtwin.load(line, {"track.date": "2026-03-07"})
    assert railtwin.simulate(fixed, faults_only=True, start="2026-03-09", duration="7 d").trips == 7


def test_trains_keep_their_local_times_when_the_clocks_change(line):
    assert departures(line, "2026-03-27T22:00", 3) == [
        ("late", "2026-03-27T22:50:00Z"),
        ("owl", "2026-03-29T00:30:00Z"),  # 25:30 of Saturday's service, still in winter time
        ("t1", "2026-03-30T06:00:00Z"),
    ]
    assert departures(line, "2026-10-24", 2) == [
        ("owl", "2026-10-24T23:30:00Z"),
        ("t1", "2026-10-26T07:00:00Z"),
    ]
    steady = railtwin.load("reference-line", {"timezone": "europe/berlin", "trains.every": "6 h"})
    assert [time[11:16] for _, time in departures(steady, "2026-03-29", 3)] == ["23:00", "04:00", "10:00"]


def test_the_timezone_key_comes_before_the_feeds(line):
    assert departures(railtwin.load(line, {"timezone": "Asia/Kolkata"}), "2026-03-02", 1)[0][1].endswith(
        "02:30:00Z"
    )
    with pytest.raises(InputError, match=r'timezone: "Paris" is not a time zone.*"Europe/Paris"'):
        railtwin.load(line, {"timezone": "Paris"})


def test_a_run_with_no_start_has_the_train_that_left_before_midnight(line):
    cut = railtwin.load(line, {"faults": faults(("upf", 0, 60))})
    usual, midnight = (railtwin.simulate(cut, faults_only=True, start=at) for at in (None, "00:00"))
    assert [(outage.train, outage.duration_s) for outage in usual.outages] == [("late", approx(60))]
    assert usual.connection == midnight.connection


def test_a_past_state_is_asked_for_in_local_time(line, tmp_path):
    railtwin.simulate(line, faults_only=True, start="2026-03-02T07:00", duration="2 h", db=tmp_path / "a.db")
    assert railtwin.state(tmp_path / "a.db", at="2026-03-02 08:05").time == "2026-03-02T07:05:00Z"


def test_a_model_starts_where_it_is_told(line):
    model = railtwin.model(line, random=False, start="2026-03-03T00:04")
    model.advance("1 min")
    assert [(t.name, t.km) for t in model.agents_by_type[railtwin.Train]] == [("late", approx(15, abs=0.01))]


def test_a_trip_under_way_counts_from_where_it_is(line):
    cut = railtwin.load(line, {"faults": faults(("upf", 0, 60))})
    result = railtwin.simulate(cut, faults_only=True, start="2026-03-03T00:05", duration="1 h")
    assert result.connection.unavailability == approx(60 / 300)
    assert (result.outages[0].train, result.outages[0].from_km) == ("late", approx(15, abs=0.01))


@pytest.mark.parametrize("start", ["2026-03-03T00:05", "2026-03-28T08:11", "2026-10-23T23:55"])
def test_the_twin_of_a_recording_has_its_figures(line, start, tmp_path):
    hit = faults(("upf", 0, 100), ("du-2", 200, 200_000))
    for kind in ("positions", "timetable"):
        scenario = railtwin.load(line, {"faults": hit, "telemetry.trains": kind})
        db, file = str(tmp_path / f"{kind}.db"), tmp_path / "events.jsonl"
        run = railtwin.simulate(scenario, faults_only=True, start=start, duration="3 d", db=db, events=file)
        seen = railtwin.kpis(db).connection
        assert (seen.outages, seen.unavailability) == (
            run.connection.outages,
            approx(run.connection.unavailability, rel=1e-4),
        )
        first = json.loads(file.read_text().splitlines()[0])["time"]
        assert parse_time(first) == parse_time(f"{start} Europe/Berlin")


@pytest.mark.parametrize("seed", range(16))
def test_skipping_quiet_trips_changes_no_figure(seed, line):
    pick = random.Random(seed)
    start = Start(30 * pick.randrange(2880), pick.choice([None, date(2026, 3, 28), date(2026, 10, 24)]))
    scenario = railtwin.load(random_railway(seed, life="6 h"), {"timezone": "Europe/Berlin"})
    assert_same(scenario, 40_000, seed=seed, start=start)
    if seed < 4:
        frail = railtwin.load(line, {"parts.server.mttf": "1 d"})
        assert_same(frail, 12 * 86_400, seed=seed, start=Start(8.1 * 3600, date(2026, 10, 23)))


def test_stress_finds_the_trains_of_its_date(line):
    sending = railtwin.load(line, {"services": {"data": {"per_train": "100 /s"}}})
    sent = [
        railtwin.stress(sending, start=start, duration="2 s", runs=1, slots=False).packets > 0
        for start in ("2026-03-02T08:05", "2026-03-08T08:05", "08:05", "00:05", "8.1 h", "0 s")
    ]
    assert sent == [True, False, True, True, True, True]


@pytest.mark.parametrize(
    ("start", "problem"),
    [("2026-03-29T02:30", "when the clocks change"), ("1066-10-14", "out of range"), ("soon", "soon")],
)
def test_a_bad_start_is_refused(line, start, problem):
    with pytest.raises(InputError, match=f"--start: .*{problem}"):
        railtwin.simulate(line, start=start)


def test_people_are_shown_local_times_and_json_stays_in_utc(line, tmp_path):
    db, hit = str(tmp_path / "twin.db"), railtwin.load(line, {"faults": faults(("upf", 300, 60))})
    railtwin.simulate(hit, faults_only=True, start="2026-07-01T08:00", duration="1 h", db=db)
    for result in (railtwin.kpis(db), railtwin.incidents(db), railtwin.state(db), railtwin.replay(db)):
        assert "2026-07-01 0" in (text := " ".join(str(result).split()))
        assert "+02:00" in text and "2026-07-01T0" not in text
        assert "2026-07-01T0" in result.to_json() and "+02:00" not in result.to_json()
    assert "08:05:00" in str(railtwin.incidents(db))
