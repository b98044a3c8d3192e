"""`replay --suggest`: each plausible change is replayed, priced and analysed."""

from collections import Counter
from collections.abc import Callable
from itertools import chain
from statistics import fmean

from agents.replay.candidates import Remedy, candidates
from agents.replay.figures import Suggestion
from agents.replay.replayer import Replayer, ReplayOutcome
from agents.replay.request import Request
from agents.replay.summary import design_at, downtimes, overlaps, spread
from twin.errors import InputError
from twin.history.spans import exact
from twin.scenario import Scenario
from twin.scenario.overrides import split_setting

DowntimeSolver = Callable[[Scenario], float | None]  # a design's exact downtime in a year of running
_CAUSES = 8  # the changes that are tried aim at so many of the costliest causes
ASSUMPTION = (
    "A suggestion's cost is that of the parts that it adds. Those with no price come last, by what they save."
)


def suggest(
    replayer: Replayer,
    request: Request,
    base: ReplayOutcome,
    solve: DowntimeSolver,
    progress: Callable[[float], None] | None,
) -> list[Suggestion]:
    """The single changes that save downtime on top of the request's own, best first.

    For an incident they aim at its own causes, and get no credit for what other incidents cost meanwhile.
    """
    start, end = base.period
    design, lost = design_at(base, end), dict[str, float]()
    for span in chain(*(run.spans if run.of_incident is None else run.of_incident for run in base.runs)):
        if span.kind == "outage" and overlaps(span, base.period):
            for id in span.cause:
                lost[id] = lost.get(id, 0.0) + min(span.end, end) - max(span.start, start)
    tried = candidates(design, (id for id, _ in Counter(lost).most_common(_CAUSES))) if lost else []
    trials, found = _Trials(replayer, request, base, solve), list[Suggestion]()
    for number, candidate in enumerate(tried, 1):
        suggestion = trials.judge(candidate)
        if suggestion and not any(_serves_as_well(earlier, suggestion) for earlier in found):
            found.append(suggestion)
        if progress:
            progress(number / len(tried))
    return sorted(found, key=lambda s: (s.cost is None, -(s.saved_s_per_cost or 0.0), -s.saved_s))


def _serves_as_well(milder: Suggestion, other: Suggestion) -> bool:
    """Whether they set the same keys, and going further saves no more."""
    keys = [[split_setting(text)[0] for text in suggestion.set] for suggestion in (milder, other)]
    return keys[0] == keys[1] and milder.saved_s >= other.saved_s


class _Trials:
    """Replays candidate changes, and compares each with the what-if that lacks it."""

    def __init__(
        self, replayer: Replayer, request: Request, base: ReplayOutcome, solve: DowntimeSolver
    ) -> None:
        self.replayer, self.request, self.solve = replayer, request, solve
        self.design = design_at(base, base.period[1])
        self.long_run = solve(self.design)
        self._baselines = {(base.period, False): base}

    def judge(self, candidate: Remedy) -> Suggestion | None:
        """The suggestion for a change, or None if it does not fit the design or saves nothing."""
        try:
            outcome = self.replayer.run(self.request.setting(list(candidate.set)))
        except InputError:
            if not candidate.fallback:
                return None
            settings = (*candidate.set, *candidate.fallback)
            return self.judge(Remedy(f"{candidate.change}, and a node for it", settings))
        saved = self._saved(outcome, always_heal=False)
        if candidate.heals and outcome.drawn:
            # A recorded recovery may be far slower than the scenario's own, which is no merit of the change.
            saved = min(saved, self._saved(outcome, always_heal=True), key=fmean)
        if (mean := exact(fmean(saved))) <= 0:
            return None
        design = design_at(outcome, outcome.period[1])
        cost, long_run = design.cost - self.design.cost, self.solve(design)
        return Suggestion(
            change=candidate.change,
            set=list(candidate.set),
            saved_s=mean,
            saved_s_ci=spread(saved) if len(saved) > 1 else None,
            cost=cost if cost > 0 else None,
            saved_s_per_cost=mean / cost if cost > 0 else None,
            long_run_saved_a_year_s=None if None in (long_run, self.long_run) else self.long_run - long_run,  # type: ignore[operator]
        )

    def _saved(self, outcome: ReplayOutcome, always_heal: bool) -> list[float]:
        """The downtime saved in each draw, over the outcome's own period, less any harm done elsewhere."""
        key = outcome.period, always_heal
        if key not in self._baselines:
            self._baselines[key] = self.replayer.run(self.request, key[0], always_heal=always_heal)

        def saved(own: bool) -> list[float]:
            before, after = downtimes(self._baselines[key], own), downtimes(outcome, own)
            draws = range(max(len(before), len(after)))
            return [exact(before[draw % len(before)] - after[draw % len(after)]) for draw in draws]

        return min(saved(own=True), saved(own=False), key=fmean)
