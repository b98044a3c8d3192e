import pytest

from tests.support.telemetry import AT, T, decode, event, events, native, reason
from twin.events import Event

ONE_ROUTE = ("track={length: 100 km}",)


@pytest.mark.parametrize(
    "expected",
    [
        Event(T + 0.000001, "down", "e1", 3, "du-2/server-1", "fan"),
        Event(T, "degraded", element="upf"),
        Event(T, "deleted", "uid", element="vnf/front", pod="front-a"),
        Event(T, "heartbeat", element="ru-1", interval=20.0),
        Event(T, "position", train="IC 101", km=1.667, route="east"),
        Event(T, "position", train="列車", lat=60.1, lon=25.0, route="north", trip="124"),
        Event(T, "arrived", train="007"),
        Event(T, "link", train="1", connected=False),
        Event(T, "traffic", service="train-control", site="2", rate=900.0),
    ],
)
def test_an_event_reads_back_as_it_was_written(expected):
    assert event(expected.to_json()) == expected


def test_spelling_does_not_change_the_event():
    clean = event(native("position", id="7", train="12", km=2.5, route="east"))
    typed = {"Time": "02.03.2026 08:55 CET", " TYPE": "Position ", "ID": 7, "Train": 12, "KM": "2,5"}
    assert event(typed | {"Route": " east", "note": "ignored", "seq": None}) == clean


@pytest.mark.parametrize(
    ("name", "element"),
    [("DU-2/Server-1", "du-2/server-1"), ("gnb-9", "ru-2"), ("Zu\u0308rich", "ru-1"), ("ZÜRICH", "ru-1")],
)
def test_names(name, element):
    assert event(native(element=name)).element == element


def test_a_train_keeps_its_name_however_it_is_typed():
    names = ("Léman 1", "Le\u0301man\xa01", "Léman\t1\n")
    assert {event(native("arrived", train=name)).train for name in names} == {"Léman 1"}


def test_an_id_comes_before_a_name_and_a_name_before_a_glob():
    names = 'telemetry.names={"*": ru-1, "x*": ru-2, xy: ru-3}'
    found = [event(native(element=name), names).element for name in ("upf", "xy", "xz")]
    assert found == ["upf", "ru-3", "ru-1"]


def test_one_message_can_hold_good_bad_and_unmapped_items():
    decoded = decode([native(element="ru-1"), native(element="ru-99"), 5, native("up", element="ru-1")])
    assert [found.type for found in decoded.events] == ["down", "up"]
    assert decoded.unmapped == ["ru-99"]
    assert [text[:26] for text in decoded.rejected] == ["item 3: 5 is not an object"]


def test_unknown_services_and_sites_are_unmapped():
    assert decode(native("traffic", service="cctv", site="1", rate="1/s")).unmapped == ["cctv"]
    assert decode(native("traffic", service="train-control", site=99, rate="1/s")).unmapped == ["99"]


def test_the_only_route_is_implied_and_a_rounded_end_is_the_end():
    found = event(native("position", train="1", km=100.04), *ONE_ROUTE)
    assert (found.route, found.km) == ("main", 100)
    assert "no map" in reason(native("position", train="1", lat=60, lon=25), *ONE_ROUTE)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (native("dwon", element="ru-1"), 'Did you mean "down"?'),
        (native(), '"element" is missing'),
        ({"type": "down", "element": "ru-1"}, '"time" is missing'),
        (native(element="ru-1", time=AT[:-1]), "has no time zone"),
        (native(element="ru-1", time="0001-01-01T00:00:00Z"), "not between 1970 and 2200"),
        (native(element="ru-1", time=3.9), "not a count of time"),
        (native(element="ru-1", seq=1.5), "whole number"),
        (native(element="vnf/front"), 'Add the "pod"'),
        (native("position", train="1", km=1), 'needs a "route"'),
        (native("position", train="1", km=1, route="west"), '"west" is not a route'),
        (native("position", train="1", km=1667, route="east"), "off the route"),
        (native("position", train="1", km="1,667", route="east"), "two ways"),
        (native("position", train="1", km=True, route="east"), "a number"),
        (native("position", train="1", lat=-121.9, lon=37.4), "swapped"),
        (native("position", train="1"), "no place"),
        (native("link", train="1", connected="perhaps"), "true or false"),
        (native("traffic", service="train-control", rate=900), "no unit"),
        (native("heartbeat", element="ru-1", interval="-1 s"), "zero or more"),
    ],
)
def test_reasons(message, cause):
    assert cause in reason(message)


def test_one_payload_may_hold_lines_in_any_unicode_encoding():
    line = '{"time": "2026-03-02T07:55:00Z", "type": "down", "element": "Zürich"}\r\n'
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be"):
        assert events((line * 3).encode(encoding)) == [Event(T, "down", element="ru-1")] * 3
    assert "UTF-8" in reason(line.encode("cp1252"))
