from railtwin.scenarios import load
from twin.history.service_records import TopologyEra, service_records
from twin.history.spans import Span

LINE = load("reference-line", {"sites.count": 3})


def failure(element, start, end, open=False):
    return [Span(kind, element, start, end, (element,), open=open) for kind in ("reported", "down")]


def records(*spans, eras=None):
    return service_records(
        eras or [TopologyEra(LINE.topology, 100, 200)], [span for some in spans for span in some]
    )


def test_time_in_which_a_source_was_lost_is_no_time_in_service():
    found, _ = records([Span("unknown", "telemetry source oss", 120, 150)])
    assert found["radio"].working == [70, 70, 70]


def test_failures_at_the_edges_of_the_period():
    found, _ = records(
        failure("ru-1/radio-1", 50, 110),
        failure("ru-1/radio-1", 120, 120),
        failure("ru-2/radio-1", 130, 135),
        failure("ru-2/radio-1", 190, 195, open=True),
        failure("ru-3/radio-1", 180, 300),
    )
    radio = found["radio"]
    assert (radio.failures, radio.working) == ([1, 2, 1], [90, 85, 80])
    assert (radio.repairs, radio.open_repairs) == ([10, 0, 5], [10, 20])


def test_a_function_of_one_part_stands_for_it():
    derived = [Span("down", "du-2", 110, 120, ("du-2/app-1",))]
    found, unattributed = records(
        failure("ru-1", 110, 130), failure("ru-1/radio-1", 120, 140), failure("du-1", 110, 120), derived
    )
    assert (found["radio"].failures, found["radio"].repairs, unattributed) == ([1, 0, 0], [30], 1)
    assert sum(found["server"].failures) == 0


def test_unknown_time_is_not_working_time():
    found, _ = records([Span("unknown", "ru-1", 150, 170)], failure("ru-1/radio-1", 160, 180))
    assert found["radio"].working == [70, 100, 100]


def test_a_unit_counts_only_while_the_scenario_has_it():
    longer = load(LINE, {"sites.count": 4})
    eras = [TopologyEra(LINE.topology, 100, 160), TopologyEra(longer.topology, 160, 200)]
    found, _ = records(failure("ru-3/radio-1", 150, 170), eras=eras)
    assert (found["radio"].working, found["radio"].repairs) == ([100, 100, 80, 40], [20])


def test_a_terminal_works_while_its_train_runs():
    cab = {
        "parts.modem": {"mttf": "1 y", "mttr": "1 h"},
        "functions.cab": {"role": "terminal", "needs": {"modem": 1}},
    }
    trips = [Span("trip", "A", 110, 130), Span("trip", "A", 150, 160), Span("trip", "B", 90, 140)]
    found, _ = records(
        trips, failure("cab-A", 125, 155), eras=[TopologyEra(load(LINE, cab).topology, 100, 200)]
    )
    assert (found["modem"].failures, found["modem"].working, found["modem"].repairs) == (
        [1, 0],
        [20, 40],
        [30],
    )
