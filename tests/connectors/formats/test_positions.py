from google.protobuf import json_format
from google.transit import gtfs_realtime_pb2

from connectors.decoding import Decoder
from railtwin import load
from tests.support.feeds import WEEK, write_feed
from tests.support.telemetry import T, decode, event, events, feed, location, reason, vehicle


def protobuf(document):
    return json_format.ParseDict(document, gtfs_realtime_pb2.FeedMessage()).SerializeToString()


def test_a_position_is_one_event_in_every_form_and_every_feed():
    found = event(feed(vehicle()))
    assert (found.time, found.train, found.route, round(found.lat, 5)) == (T, "124", "north", 60.10001)
    assert event(protobuf(feed(vehicle(), stamp=T + 30))) == found
    assert event(feed(vehicle() | {"trip": {"trip_id": 124}, "timestamp": None})) == found


def test_a_trip_that_the_timetable_lacks_is_unmapped_unless_it_was_added():
    assert decode(feed(vehicle("bus"))).unmapped == ["bus"]
    assert event(feed(vehicle("extra", scheduleRelationship="ADDED"))).route is None


def test_runs_of_a_frequency_are_different_trains():
    found = events(feed(vehicle("shuttle", startTime="6:00:00"), vehicle("shuttle", startTime="06:10:00")))
    assert [item.train for item in found] == ["shuttle 06:00:00", "shuttle 06:10:00"]


def test_so_are_those_of_a_frequency_that_runs_only_on_sundays(tmp_path):
    path = write_feed(
        tmp_path / "feed",
        calendar=WEEK + "week,1,1,1,1,1,0,0,20260302,20260405\nsun,0,0,0,0,0,0,1,20260302,20260405\n",
        trips="route_id,service_id,trip_id,shape_id\nr,week,t1,s\nr,sun,t2,s\n",
        frequencies="trip_id,start_time,end_time,headway_secs\nt1,8:00,10:00,600\nt2,8:00,8:20,600\n",
    )
    decoder = Decoder(load("reference-line", {"track": {"gtfs": str(path)}, "trains": None}))
    message = feed(vehicle("t2", startTime="08:00:00"), vehicle("t2", startTime="08:10:00"))
    assert [item.train for item in decoder.decode(protobuf(message)).events] == ["t2 08:00:00", "t2 08:10:00"]


def test_no_fix_says_nothing_and_a_bad_entity_costs_only_itself():
    no_fix = vehicle() | {"position": {"latitude": 0, "longitude": 0}}
    decoded = decode(feed(no_fix, {"trip": {"tripId": "124"}}, vehicle() | {"position": "x"}, vehicle()))
    assert (len(decoded.events), [text[:9] for text in decoded.rejected]) == (1, ["entity 3:"])
    assert "cut short" in reason(protobuf(feed(vehicle()))[:-3])


def test_digitraffic():
    found = event(location())
    assert (found.train, found.lon, found.lat, found.time) == ("1", 25.001, 60.1, T)
    assert event(location(trainNumber="1")) == found
    assert event(location(trainNumber=None), topic="train-locations//1") == found
    assert "trainNumber" in reason(location(trainNumber=None))
