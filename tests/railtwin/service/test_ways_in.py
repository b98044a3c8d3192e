"""The VES collector's routes, and protobuf on standard input."""

import gzip
import json
import os

import pytest
from google.protobuf.json_format import ParseDict
from google.transit.gtfs_realtime_pb2 import FeedMessage

from connectors.formats.gtfs_realtime import split_feeds
from tests.support import telemetry as say
from tests.support.live import serving
from tests.support.servers import eventually

VES, TOKEN = "/eventListener/v7", "0123456789abcdef"


def test_ves_senders(tmp_path, monkeypatch):
    monkeypatch.setenv("RAILTWIN_TOKEN", TOKEN)
    with serving(tmp_path / "a.db", say.mapped()) as (_, web):
        refused = web.post(VES, json=say.fault(), auth=("gnb", "wrong"))
        assert (refused.status_code, refused.headers["www-authenticate"][:5]) == (401, "Basic")
        web.auth = "gnb", TOKEN
        assert web.post(VES, json=say.fault()).status_code == 202
        assert web.read("/api/state")["down"] == ["ru-2"]

        def post(body, encoding="gzip"):
            return web.post(f"{VES}/eventBatch", content=body, headers={"Content-Encoding": encoding})

        faults = [say.fault("NORMAL", sequence=2), say.fault(sourceName="Zürich")]
        batch = json.dumps({"eventList": [fault["event"] for fault in faults]}).encode()
        answer = post(gzip.compress(batch[:9]) + gzip.compress(batch[9:]))
        assert (answer.status_code, answer.json()["events"]) == (202, 2)
        assert web.read("/api/state")["down"] == ["ru-1"]
        bad = [batch, gzip.compress(batch)[:-9], gzip.compress(b" " * 17 * 10**6, 1)]
        assert [post(body).status_code for body in bad] + [post(batch, "br").status_code] == [
            400,
            400,
            413,
            415,
        ]


def feed(seconds, *trips):
    vehicles = [say.vehicle(trip) | {"timestamp": None} for trip in trips]
    return ParseDict(say.feed(*vehicles, stamp=say.T + seconds), FeedMessage()).SerializeToString()


@pytest.mark.parametrize("size", [1, 7, 60, 1000])
def test_feeds_in_a_stream_keep_their_own_times(size):
    feeds = [feed(0, "124", "shuttle"), feed(5), feed(10, "124")]
    stream = b"".join(feeds)
    pieces = split_feeds(stream[at : at + size] for at in range(0, len(stream), size))
    expected = [event for whole in feeds for event in say.events(whole)]
    assert [event for piece in pieces for event in say.events(piece)] == expected and len(expected) == 3


def test_protobuf_on_standard_input_is_read_before_the_input_ends(tmp_path):
    (reading, writing), said = os.pipe(), []
    with (
        open(reading, "rb") as stream,
        open(writing, "wb", buffering=0) as pipe,
        serving(tmp_path / "a.db", say.mapped()) as (service, web),
    ):
        service.read(stream, said.append)
        for seconds, time in ((0, say.AT), (60, say.LATER)):
            pipe.write(feed(seconds, "124"))
            eventually(lambda time=time: web.read("/api/state")["time"] == time)
        pipe.write(b"curl: (7) Failed to connect")
        assert "telemetry.sources" in eventually(lambda: said)[0]
