import pytest

import railtwin
from railtwin.reports.blocks import Note
from railtwin.studies.after_the_end import late_traffic

FAULT = {"faults": [{"element": "upf", "at": "5 min", "for": "1 min"}]}
WAVE = {"amplitude": "9/s", "period": "1 s"}


def test_a_fault_that_no_run_reaches_is_warned_of():
    line = railtwin.load("reference-line", FAULT | {"services.train-control.rate": "1/s"})
    said = "Each run ends before the faults of upf begin, at 5 min."
    short, long = (railtwin.simulate(line, duration=length, runs=1) for length in ("5 min", "6 min"))
    assert (said in " ".join(short.warnings), said in " ".join(long.warnings)) == (True, False)
    packets = railtwin.stress(line, duration="1 s", runs=2)
    assert packets.assumptions[0].startswith(said)
    assert [b.tone for b in packets.blocks() if isinstance(b, Note) and said in b.text] == ["warning"]


@pytest.mark.parametrize(
    ("rate", "event"),
    [
        ([["100 s", "100/s"], ["130 s", "2600/s"], ["140 s", "2600/s"]], "peaks, at 130 s"),
        ([["10 s", "2600/s"], ["130 s", "100/s"]], None),
        ({"mean": "9/s", "from": "70 s", "sinusoids": [WAVE]}, "begin, at 70 s"),
        ("100/s", None),
    ],
)
def test_a_surge_that_no_run_reaches_is_warned_of(rate, event):
    found = list(late_traffic(railtwin.load("surge", {"services.data.rate": rate}), 60.0))
    assert [event in text for text in found] == [True] * bool(event)
