import pytest

from connectors.files.curves import read_curve
from twin.errors import InputError

CURVE = [(0, 1000), (30, 1200.5), (30, 400), (90, 0)]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "load.csv").write_text(text, encoding)
        return read_curve(tmp_path / "load.csv")

    return read


def rows(header, *times):
    return "\n".join([header, *(f"{time},{rate}" for time, (_, rate) in zip(times, CURVE, strict=True))])


@pytest.mark.parametrize(
    "text",
    [
        rows("time (s),rate (packets/s)", 0, 30, 30, 90),
        rows("time_s,rate_per_s", 0, 30, 30, 90),
        rows("t [ms],Rate [1/s]", 0, 30000, 30000, 90000),
        rows("Minutes,PPS", 0, 0.5, 0.5, 1.5),
        rows("time,packets per second", "0:00:00", "0:00:30", "30 s", "1 min 30 s"),
        rows("timestamp (s),pps", 1772438400, 1772438430, 1772438430, 1772438490),
        rows("time,pps", "2026-03-02T08:00Z", *["2.3.2026 9:00:30 +01:00"] * 2, "2026-03-02 08:01:30 UTC"),
        "Measured at site 5\n\nRate;Time\n1000/s;0 s\n;\n1 200,5/s;0,5 min\n24000/min;30 s\n0/s;90 s\n",
        "time (s),pps\n90,0\n30,400\n30,1200.5\n0,1000",
    ],
)
def test_a_curve_as_people_save_it(read, text):
    assert read(text) == read(text, "utf-16") == CURVE


def test_rows_in_any_order(read):
    assert read("s,pps\n5,2\n0,1\n9,3") == [(0, 1), (5, 2), (9, 3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,pps\n0,5", 'csv:2: "0" has no unit'),
        ("time (s),rate\n0,5", 'csv:2: "5" has no unit'),
        ("time (s),rate (Mbit/s)\n0,5", "has no header"),
        ("time,pps\n2026-03-02 08:00:00,5", "csv:2: .* has no time zone"),
        ("time,pps\n02/03/2026 08:00:00Z,5", "csv:2: .* two ways"),
        ("time,pps\n10:30,5", 'csv:2: "10:30" is not a duration'),
        ("time,pps\n23:00:00,5\n23:30:00,5\n00:00:00,5", "csv:4: goes back in time"),
        ("time,pps\n23:00:00,5\n00:00:00,5", "csv:3: goes back in time"),
        ('s,pps\n0,"1,200"', "csv:2: .* two ways"),
        ("s,pps\n0,5\n1,", "csv:3: a rate is missing"),
        ("s,pps\n0,-5", "below zero"),
        ("s,pps\n", "has no rows"),
    ],
)
def test_faults_name_their_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
