"""Incident files: native telemetry, under a comment that holds the scenario.

`publish` and `ingest` read one as they do any recording, and only replay looks at the comment.
"""

import json
import math
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from connectors.decoding import Decoder
from twin import limits
from twin.errors import InputError
from twin.events import Event
from twin.history.spans import TimeRange, exact
from twin.history.versions import Version
from twin.parsing.text import read_text
from twin.parsing.units import YEAR
from twin.scenario import Scenario

FORMAT = 1
_TITLE = "# railtwin incident, format "
_WIDTH = 100_000  # of a line of the comment, which must be well under the limit of a message
_YEARS = 10  # that a file may span, since every timetabled trip in it is run
_BYTES = 5 * limits.MAP_BYTES


class StoredVersion(BaseModel):
    """A version of the scenario, as the heading holds it."""

    number: int
    since: float | None
    scenario: dict[str, Any]


class Heading(BaseModel, allow_inf_nan=False):
    """The comment at the top of an incident file. Times are seconds since 1970."""

    description: str = ""
    incident: str | None = None
    period: TimeRange
    """What was exported."""
    covers: TimeRange
    """That period with a margin, in which every trip is whole."""
    runs: TimeRange
    """From the first of those trips' departures to the last of their ends."""
    events: int
    """How many follow, so that a file that was cut short is noticed."""
    earlier: dict[str, float] = {}
    """When each element that is down at the start had failed."""
    received: list[tuple[str, float, float]] = []
    """Each failure that was reported live: its element, its time, and when word of it came."""
    blind: list[TimeRange] = []
    versions: list[StoredVersion]


def incident_text(heading: Heading, events: list[Event]) -> str:
    text = json.dumps(heading.model_dump(exclude_defaults=True), separators=(",", ":"))
    text = text.replace(" ", "\\u0020") if len(text) > _WIDTH else text  # no line may end in a space
    lines = [f"{_TITLE}{FORMAT}", *(f"# {text[at : at + _WIDTH]}" for at in range(0, len(text), _WIDTH))]
    return "\n".join([*lines, *(json.dumps(event.to_json(), ensure_ascii=False) for event in events), ""])


class IncidentFile:
    """An incident file that has been read. Its events are decoded on first use."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.heading, self._lines = read_heading(file)
        try:
            self.versions = [
                Version(v.number, -math.inf if v.since is None else v.since, Scenario.from_data(v.scenario))
                for v in self.heading.versions
            ]
            self.versions[0] = self.versions[0]._replace(since=-math.inf)
        except (KeyError, IndexError, TypeError, AttributeError, AssertionError, ValueError):
            raise _damaged(self.file) from None

    @cached_property
    def events(self) -> list[Event]:
        """The distinct events, in order of time.

        An event was read under some version of the scenario, though not always the one of its time.
        """
        decoders, events = [Decoder(version.scenario) for version in self.versions], list[Event]()
        for number, line in self._lines:
            for decoder in decoders:
                if (decoded := decoder.decode(line.encode())).events:
                    break
            else:
                unknown = [f'"{name}" is not in the scenario.' for name in decoded.unmapped]
                problem = " ".join(decoded.rejected or unknown) or "holds no event."
                raise InputError(
                    f"{problem} Correct the line, or export the incident again.", f"{self.file}:{number}"
                )
            events += decoded.events
        lead, earlier = self.heading.runs[0], self.heading.earlier

        def dated(event: Event) -> Event:
            time = exact(event.time)
            opening = event.type == "down" and time == lead
            return event._replace(time=earlier.get(event.element or "", time) if opening else time)

        return sorted(dict.fromkeys(map(dated, events)), key=lambda event: event.time)


def read_heading(file: Path) -> tuple[Heading, list[tuple[int, str]]]:
    """The heading, and each line of telemetry with its number."""
    lines = [
        (n, text.strip()) for n, text in enumerate(read_text(file, _BYTES).split("\n"), 1) if text.strip()
    ]
    if not lines or not lines[0][1].startswith(_TITLE):
        problem = 'is not an incident that railtwin exported. Record telemetry with "railtwin ingest",'
        raise InputError(f"{problem} and name a database with --db.", str(file))
    if lines[0][1] != f"{_TITLE}{FORMAT}":
        raise InputError("was written by a newer railtwin. Upgrade railtwin to open it.", str(file))
    comment = [text[1:].strip() for _, text in takewhile(lambda line: line[1][0] == "#", lines[1:])]
    try:
        heading = Heading.model_validate(json.JSONDecoder().raw_decode("".join(comment))[0])
    except (ValidationError, ValueError, RecursionError):
        raise _damaged(file) from None
    times = [heading.runs[0], heading.covers[0], *heading.period, heading.covers[1], heading.runs[1]]
    if times != sorted(times) or not 0 <= times[0] <= times[-1] < 1e11:
        raise _damaged(file)
    if (years := (times[-1] - times[0]) / YEAR) > _YEARS:
        raise InputError(f"has a heading that spans {years:,.0f} years. Export at most {_YEARS}.", str(file))
    if not all(0 <= time <= times[-1] for time in heading.earlier.values()):
        raise _damaged(file)
    events = [line for line in lines if line[1][0] != "#"]
    if len(events) < heading.events:
        problem = f"is cut short: it has {len(events):,} of its {heading.events:,} events. Copy it again."
        raise InputError(problem, str(file))
    return heading, events


def _damaged(file: Path) -> InputError:
    return InputError("has a damaged heading. Export the incident again.", str(file))
