"""The health of the sources that a live twin reads, and of the receivers of its alerts."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from agents.live.alerts import Alert, alert
from connectors.health import Remote
from railtwin.monitoring.snapshot import RemoteHealth


class Remotes(NamedTuple):
    sources: Sequence[Remote] = ()
    receivers: Sequence[Remote] = ()

    def alerts(self) -> Iterator[Alert]:
        for source in self.sources:
            if problem := source.problem:
                text = f"The source {source.name} cannot be read, so the twin may be out of date. {problem}"
                yield alert("source_lost", source.name, text, True)
        for receiver in self.receivers:
            if problem := receiver.problem:
                text = f"Alerts do not reach {receiver.name}. {problem}"
                yield alert("receiver_lost", receiver.name, text, True)


def health_of(remotes: Sequence[Remote]) -> list[RemoteHealth]:
    return [
        RemoteHealth(
            name=each.name,
            kind=each.kind,
            up=(problem := each.problem) is None,
            problem=problem,
            silent_s=each.worked and max(time.time() - each.worked, 0.0),
            failures=each.failures,
        )
        for each in remotes
    ]
