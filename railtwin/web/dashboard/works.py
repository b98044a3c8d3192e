"""Planned work as the Live view lists it, and the search for its best window."""

from railtwin.display.state import PlannedWork
from railtwin.parallel import Progress
from railtwin.reports.blocks import Note
from railtwin.web.dashboard.blocks import report, show
from railtwin.web.dashboard.studies import Findings
from railtwin.web.dashboard.workers import Context, JobOutput
from twin.parsing.notes import counted
from twin.parsing.times import format_time, parse_time
from twin.parsing.units import DAY, show_duration
from twin.results import Data


class WindowRequest(Data):
    """One announced window of a work."""

    work: str
    start: str


def best_window(work: PlannedWork, now: float, context: Context, progress: Progress) -> JobOutput:
    """Tries the day of starting times around the announced one, as far as that is still to come."""
    from railtwin.api.impact import STEP, impact

    start = parse_time(work.start)
    first = start - min(DAY / 2, max(start - now, 0.0)) // STEP * STEP
    result = impact(
        context.scenario,
        down=work.elements,
        start=format_time(first),
        duration=parse_time(work.end) - start,
        best_window=True,
        db=context.db,
        twin=context.twin,
    )
    own = min(result.windows, key=lambda window: abs(parse_time(window.start) - start))
    harm = f"{counted(own.trains, 'train')}, with {show_duration(own.downtime_s)} of downtime in all"
    announced = Note(f"As announced, it hits {harm if own.trains else 'no train'}.")
    blocks = show([announced, *result.blocks()])
    return JobOutput.of(Findings(blocks=blocks), file=report(result, "best-window"))
