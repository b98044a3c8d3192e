"""How a result describes itself, once, for the terminal, a report, a notebook and a spreadsheet."""

import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from pydantic import PrivateAttr

from railtwin.reports.blocks import Block
from twin.parsing.times import is_formatted_time
from twin.results import Data, Verdict

if TYPE_CHECKING:
    import pandas as pd

    from twin.scenario import Scenario
    from twin.schema.services import ServiceSpec


class Presented(Data):
    """The base of every result, with its output formats. A subclass gives `blocks` and `rows`."""

    _scenario: "Scenario | None" = PrivateAttr(None)
    _inputs: dict[str, Any] = PrivateAttr(default_factory=dict)

    def blocks(self) -> list[Block]:
        """The result for people to read: the verdict first, then figures and charts, then assumptions."""
        raise NotImplementedError

    def rows(self) -> list[dict[str, Any]]:
        """The main table, flat and unrounded."""
        raise NotImplementedError

    def _heading(self) -> str | None:
        """What a report is called, if its command does not say."""
        return None

    def _required(self) -> Mapping[str, "ServiceSpec"]:
        """The services whose requirements a report lists beside the verdict."""
        return self._scenario.spec.services if self._scenario else {}

    def _tells_of(self, warning: str) -> bool:
        """Whether the blocks say in their own words what this warning of the scenario says."""
        return False

    def _verdicts(self) -> Mapping[str, Verdict]:
        services = getattr(self, "services", None)
        return services if isinstance(services, dict) else {}

    def missed(self) -> bool:
        """Whether some requirement is missed, for `--strict`."""
        return any(service.meets is False for service in self._verdicts().values())

    def _undecided(self) -> list[tuple[str, str]]:
        """Each service and requirement that the method judges, but could not decide."""
        return [(name, key) for name, service in self._verdicts().items() for key in service.undecided()]

    def _passed(self) -> bool:
        """Whether something was judged, and nothing is missed or undecided, for `--proven`."""
        verdicts = self._verdicts().values()
        return any(service.meets for service in verdicts) and not self.missed() and not self._undecided()

    def record_inputs(self, scenario: "Scenario | None", command: str, **options: Any) -> None:
        """Keeps what a report needs in order to say how to repeat this result.

        Options are named as flags. `argument` is what follows the command, if that is not the scenario.
        """
        self._scenario, self._inputs = scenario, {"command": command, **options}

    def to_json(self) -> str:
        return self.model_dump_json(indent=2)

    def _json_parts(self) -> Iterator[str]:
        """The text of `to_json`, in parts, so that a very large result need not be held whole."""
        yield self.to_json()

    def to_pandas(self, *, datetimes: bool = False) -> "pd.DataFrame":
        """The main table.

        Args:
            datetimes: Whether to give instants as datetimes in UTC. By default they are ISO 8601 text.
        """
        import pandas as pd

        frame = pd.DataFrame(self.rows())
        for name in frame if datetimes else ():
            if len(given := frame[name].dropna()) and all(map(is_formatted_time, given)):
                frame[name] = pd.to_datetime(frame[name], format="ISO8601", utc=True)
        return frame

    def to_csv(self, file: str | os.PathLike[str]) -> None:
        """Writes the main table, safe to open in a spreadsheet."""
        from railtwin.reports.sheet import write_csv

        write_csv(self, file)

    def to_html(self, file: str | os.PathLike[str]) -> None:
        """Writes one self-contained page, or a PDF if the name ends in `.pdf`."""
        from railtwin.reports.page import write_report

        write_report(self, file)

    def __str__(self) -> str:
        from railtwin.reports.terminal import as_text

        return as_text(self.blocks())

    def _repr_html_(self) -> str:
        from railtwin.reports.page import notebook_html

        return notebook_html(self)
