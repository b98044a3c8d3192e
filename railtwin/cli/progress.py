"""A bar with the time remaining, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LINE_EVERY_S = 10.0


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A `progress` callback that draws a bar. Away from a terminal, a long study logs a line now and then."""
    if not sys.stderr.isatty():
        yield _lines(label)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = TextColumn(label), BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task, remaining = bar.add_task("", total=1), _Remaining()
        yield lambda done: bar.update(task, completed=min(done, 1), description=remaining(done))


def _lines(label: str) -> Callable[[float], None]:
    remaining, last = _Remaining(), time.monotonic()

    def report(done: float) -> None:
        nonlocal last
        left = remaining(done)
        if time.monotonic() - last >= _LINE_EVERY_S and done < 1:
            last = time.monotonic()
            print(f"{label}: {done * 100:.0f} % done{left and ', '}{left}", file=sys.stderr)

    return report


class _Remaining:
    """Estimates the time remaining.

    It measures the pace from the first report, which leaves out start-up and work done before a resumption.
    """

    def __init__(self) -> None:
        self.first: tuple[float, float] | None = None

    def __call__(self, done: float) -> str:
        now = time.monotonic()
        if self.first is None or done < self.first[1]:
            self.first = now, done
        since, before = self.first
        if done <= before:
            return ""
        minutes, seconds = divmod(round((now - since) * max(1 - done, 0) / (done - before)), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02} remaining"
