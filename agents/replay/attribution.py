"""Which of a what-if's outages are the incident's, and which are those of others in its period."""

from collections.abc import Collection, Iterable

from agents.replay.replayed_failure import ReplayedFailure
from twin.history.failures import Failure, cluster_of, flattened
from twin.history.incidents import behind, failures_by_element
from twin.history.spans import Span


class Attribution:
    """Picks out the outages of a what-if that its incident has a part in.

    Failures that the what-if adds count as the incident's. `foreign` names the failures of other incidents.
    """

    def __init__(self, causes: Collection[ReplayedFailure], foreign: Collection[str]) -> None:
        self._known: dict[tuple[str, float], bool] = {}
        self._places: dict[str, bool] = {}
        self._designs = dict.fromkeys(cause.design for cause in causes)
        for cause in causes:
            own = cause.name not in foreign
            for element, start, *_ in flattened([cause.failure]):
                self._known[element, start] = own
                place = self._place(element)
                self._places[place] = own or self._places.get(place, False)

    def outages(self, failures: Iterable[Failure], spans: Iterable[Span]) -> list[Span]:
        """The outages that one of the incident's failures has a part in, as `incidents` counts them."""
        own = (Span("reported", *failure[:3]) for failure in failures if self._is_own(failure))
        by_element = failures_by_element(sorted(own, key=lambda span: span.start))
        return [span for span in spans if span.kind == "outage" and any(behind(span, by_element))]

    def _is_own(self, failure: Failure) -> bool:
        """Whether a failure is the incident's. One that the record lacks goes by its element or cluster."""
        known = self._known.get(failure[:2])
        return self._places.get(self._place(failure.element), True) if known is None else known

    def _place(self, element: str) -> str:
        return next(filter(None, (cluster_of(design.topology, element) for design in self._designs)), element)
