"""Writing an incident, or a period, to one file."""

import math
import os

from agents.replay.incident_summary import receipt
from agents.replay.movements import recorded_movements
from agents.replay.record import HistoryRecord, whole_period
from agents.replay.replayed import TIME, battery_lookback
from connectors.files.incidents import Heading, StoredVersion, incident_text
from railtwin.reports.saving import save
from twin.events import Event
from twin.history.failures import Failure, as_events
from twin.history.spans import Span, TimeRange, exact, just_after
from twin.history.works import as_announcements, units_of
from twin.parsing.units import MINUTE

MARGIN = 30 * MINUTE  # on either side, so that what-ifs can reach beyond the incident


def export_record(
    record: HistoryRecord,
    file: str | os.PathLike[str],
    period: TimeRange,
    incident: str | None,
    description: str,
) -> None:
    """Writes a period of a record, with a margin, to an incident file.

    Failures are written as the twin understood them, so that none depends on an alarm from long ago.
    """
    first, last = whole_period(record)
    covers = exact(max(period[0] - MARGIN, first)), exact(min(period[1] + MARGIN, last))
    lead, tail, _, reports, _ = recorded_movements(record, *covers)
    spans = record.spans(["degraded", "blind"], lead, tail)
    scenarios = [version.scenario for version in record.versions(lead, tail)]
    known = [scenario.topology for scenario in scenarios]
    lookback = battery_lookback(scenarios)  # a failure that is over may have begun to drain a battery
    reported = record.spans(["reported"], lead - lookback, tail)
    reported = [span for span in reported if any(topology.element(span.subject) for topology in known)]
    failures = [span for span in reported if span.end > lead or span.start == lead]
    over = [Failure(s.subject, s.start, s.end) for s in reported if lookback and s.start < s.end <= lead]
    events = [*as_events([*(_within(span, lead, tail) for span in failures), *over])]
    for span in (span for span in spans if span.kind == "degraded"):
        element, start, end, *_ = _within(span, lead, tail)
        events.append(Event(start, "degraded", element=element, alarm=f"degraded-{len(events)}"))
        events += [events[-1]._replace(time=end, type="up")] if end < math.inf else []
    for (service, site), rate in record.rates(lead).items():
        events.append(Event(lead, "traffic", service=service, site=site, rate=rate))
    events += (event for page in record.pages(just_after(lead), tail, ["traffic"]) for event in page)
    works = record.spans(["work"], min([lead, *(span.start for span in failures)]), tail)
    events += as_announcements(s for s in works if any(units_of(topology, s.subject) for topology in known))
    events += reports()
    receipts = ((span.subject, span.start, receipt(record, span)) for span in failures)
    heading = Heading(
        description=description,
        incident=incident,
        period=period,
        covers=covers,
        runs=(lead, tail),
        events=len(events),
        earlier={span.subject: span.start for span in failures if span.start < lead},
        received=[(element, start, at) for element, start, at in receipts if at is not None],
        blind=[(span.start, span.end) for span in spans if span.kind == "blind"],
        versions=[
            StoredVersion(number=number, since=since if since > lead else None, scenario=scenario.to_data())
            for number, since, scenario in record.versions(lead, tail)
        ],
    )
    save(file, incident_text(heading, sorted(events, key=TIME)))


def _within(span: Span, lead: float, tail: float) -> Failure:
    return Failure(
        span.subject, max(span.start, lead), math.inf if span.open or span.end > tail else span.end
    )
