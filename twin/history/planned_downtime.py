"""Planned downtime: what was lost, less what would have been lost without the planned failures."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from twin.history.spans import Span, TimeRange
from twin.history.time_ranges import without
from twin.outages import GAP


def unplanned_failures(reported: Iterable[Span], planned: Iterable[Span]) -> Iterator[Span]:
    """What is left of each `reported` span: all of a fault, and the overrun of a work."""
    parts = {(span.subject, span.start): span for span in sorted(planned, key=lambda span: span.end)}
    for span in reported:
        if (part := parts.get((span.subject, span.start))) is None:
            yield span
        elif part.end < span.end:
            yield span._replace(start=part.end)


def planned_outages(outages: Iterable[Span], spared: Iterable[Span], whole: bool) -> Iterator[Span]:
    """The parts of `outage` spans that are not among those of a network `spared` the planned failures.

    With `whole`, each part is open for as long as its outage is.
    """
    known: dict[tuple[str, str, str], list[TimeRange]] = defaultdict(list)
    for span in spared:
        known[span.kind, span.subject, span.view].append((span.start, span.end))
    for span in outages:
        anyway = list(known["outage", span.subject, span.view])
        # A silent train is followed only while it is cut off. Beyond that, any fault in the cause counts.
        for lost in without([(span.start, span.end)], known["trip", span.subject, ""]):
            faults = [times for id in span.cause for times in known["reported", id, ""]]
            anyway += [lost] if GAP in span.cause else without([lost], without([lost], faults))
        for start, end in without([(span.start, span.end)], anyway):
            yield span._replace(
                kind="planned_outage",
                start=start,
                end=end,
                start_place=_place(span, start),
                end_place=_place(span, end),
                open=span.open and (whole or end == span.end),
            )


def planned_network(
    network: Iterable[Span], spared: Iterable[Span], floor: float, time: float, since: float | None
) -> list[Span]:
    """The same for `network` spans, from `floor` to `time`. A part open at `floor` began at `since`."""
    anyway = [(span.start, span.end) for span in spared if span.kind == "network"]
    found = [] if since is None else [Span("planned_network", "", since, floor, open=time == floor)]
    for span in sorted(network, key=lambda span: span.start):
        for start, end in without([(max(span.start, floor), span.end)], anyway):
            began = found.pop().start if found and found[-1].end == start else start
            found.append(Span("planned_network", "", began, end, open=span.open and end == span.end))
    return found


def _place(outage: Span, time: float) -> float | None:
    """Where the train was, if it ran steadily through the outage."""
    origin, goal = outage.start_place, outage.end_place
    if origin is None or goal is None or time == outage.end:
        return goal
    return origin + (goal - origin) * (time - outage.start) / (outage.end - outage.start)
