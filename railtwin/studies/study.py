"""Works out the designs of a study, here or on workers, and keeps its journal."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from railtwin.display.designs import DesignRecord
from railtwin.parallel import Pool, Progress
from railtwin.scenarios import load
from railtwin.studies.designs import Evaluator, evaluate, evaluate_all
from railtwin.studies.journal import StudyJournal
from twin.design.space import DesignSettings, DesignVariable
from twin.errors import InputError, suggest
from twin.parsing.money import one_currency
from twin.scenario import Scenario
from twin.scenario.document import file_paths
from twin.scenario.overrides import parse_path

_TASK_S = 0.2  # quick designs go to a worker in batches of about this long


class DesignStudy:
    """Works out designs, here or on workers, and resumes from its journal.

    Use it in a `with` block. Ctrl-C ends the block quietly, and sets `interrupted`. Progress is reported as a
    share of `total` designs.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        identity: Any,
        total: int,
        workers: int,
        scheduler: str | None,
        progress: Progress | None,
    ) -> None:
        self.evaluator, self.total, self.interrupted = evaluator, total, False
        self._pool = Pool(evaluate_all, evaluator, workers, scheduler)
        self._here = workers == 1 and scheduler is None
        self._journal = StudyJournal(evaluator, identity)
        self._progress = progress or (lambda _: None)
        self._done = self._resumed = 0
        self._batch = 1
        self._currency = evaluator.scenario.spec.currency
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(self._pool)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        (self._journal.flush if kind else self._journal.discard)()
        self._stack.close()
        self.interrupted = kind is KeyboardInterrupt
        return self.interrupted

    def run(self, designs: Sequence[DesignSettings]) -> Iterator[DesignRecord]:
        """The record of each design, in order."""
        earlier = [self._journal.find(settings) for settings in designs]
        fresh = self._work([design for design, found in zip(designs, earlier, strict=True) if found is None])
        for record in earlier:
            self._done += 1
            self._resumed += record is not None
            worked = record or next(fresh)
            self._currency = one_currency(self._currency, worked.get("currency"))
            yield worked
            if record is None:
                self._report(0)

    def remarks(self) -> list[str]:
        """What to tell the user about the journal."""
        found = [f"Resumed, with {self._resumed:,} designs from an earlier run."] if self._resumed else []
        if self.interrupted and self._journal.fault:
            found.append(f"The designs so far could not be kept ({self._journal.fault}). Set XDG_CACHE_HOME.")
        elif self.interrupted:
            found.append("Stopped. Run the same study again to resume it.")
        return found

    def _work(self, designs: Sequence[DesignSettings]) -> Iterator[DesignRecord]:
        if self._here:
            for settings in designs:
                record = evaluate(self.evaluator, settings, lambda part: self._report(part - 1))
                self._journal.add(settings, record)
                yield record
            return
        waiting, last = iter(designs), time.monotonic()
        for records in self._pool.map(self._batches(designs)):
            pace, last = time.monotonic() - last, time.monotonic()
            if self.evaluator.engine == "analyze":
                quick = pace * self._pool.slots < _TASK_S
                self._batch = min(self._batch + 1, 64) if quick else max(self._batch // 2, 1)
            for record in records:
                self._journal.add(next(waiting), record)
            yield from records

    def _batches(self, designs: Sequence[DesignSettings]) -> Iterator[list[DesignSettings]]:
        start = 0
        while start < len(designs):
            size = max(min(self._batch, (len(designs) - start) // self._pool.slots), 1)
            yield [_portable(self.evaluator.scenario, settings) for settings in designs[start : start + size]]
            start += size

    def _report(self, part: float) -> None:
        self._progress(min((self._done + part) / self.total, 1.0))


def _portable(scenario: Scenario, settings: DesignSettings) -> DesignSettings:
    """The settings with files named by their full paths, since a Dask worker has another folder."""
    found = dict(settings)
    for path, value in settings.items():
        if isinstance(value, str) and path.endswith(("file", "gtfs", "geojson", "osm")):
            named = {
                ".".join(keys): file for keys, file in file_paths(scenario.document.set(path, value).data)
            }
            found[path] = str(Path(named.get(path, value)))
    return found


def check_paths(scenario: Scenario, axes: Sequence[DesignVariable]) -> None:
    """Refuses a misspelt path at once, which would otherwise make every design invalid, or all alike."""
    for path, values in axes:
        section, *keys = parse_path(path)
        if section == "parts" and keys and keys[0] not in scenario.spec.parts:
            users = json.dumps([axis for axis in axes if parse_path(axis.path)[0] != "parts"])
            if json.dumps(keys[0])[1:-1] not in users:
                problem = f'"{keys[0]}" is not a part. {suggest(keys[0], scenario.spec.parts)}'
                raise InputError(problem, f"--vary {path}")
        try:
            load(scenario, {path: values[0]})
        except InputError as error:
            named = (error.place or "").rpartition(": ")[2]
            if error.problem.startswith("unknown key") and f"{path}.".startswith(f"{named}."):
                raise InputError(error.problem, f"--vary {path}") from None
