"""A result as HTML that needs no network."""

import base64
import gzip
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from railtwin.presentation import Block, Chart, Note, Presented, Table
from railtwin.reports.charts import figure
from railtwin.reports.inputs import describe_inputs
from railtwin.reports.saving import File, save

_SHORT_TABLE = 16  # rows that may stand between the verdict and the charts
_NOTEBOOK_ROWS = 60
_PAGE_ROWS = 2000
_KINDS = {
    "analyze": "Exact analysis",
    "simulate": "Monte Carlo simulation",
    "stress": "Packet-level simulation",
    "explore": "Comparison of designs",
    "optimize": "Search for the cheapest design",
    "sensitivity": "Sensitivity to uncertain inputs",
    "replay": "Replay of the record",
}


def write_report(result: Presented, file: File) -> None:
    save(file, report_html(result), result._scenario)


def report_html(result: Presented) -> str:
    """A whole page: the verdict, the charts, the details, and how to repeat it."""
    sections = _sections(result)
    command, scenario = result._inputs.get("command", ""), result._scenario
    return _render(
        "report.html",
        title=scenario.name if scenario else "railtwin",
        description=scenario.spec.description if scenario else "",
        kind=_KINDS.get(command, command.capitalize()),
        inputs=describe_inputs(result),
        plotly=_plotly() if sections["charts"] else "",
        most_rows=_PAGE_ROWS,
        **sections,
    )


def notebook_html(result: Presented) -> str:
    """A fragment. Its text and tables show even where a notebook may not run scripts."""
    sections = _sections(result)
    frame = _render("frame.html", packed=_packed_plotly(), **sections) if sections["charts"] else ""
    height = sum(drawn["layout"]["height"] + 60 for _, drawn in sections["charts"])
    return _render("notebook.html", frame=frame, height=height, most_rows=_NOTEBOOK_ROWS, **sections)


def _sections(result: Presented) -> dict[str, Any]:
    blocks = [block for block in result.blocks() if not _is_empty(block)]
    asides = [block for block in blocks if isinstance(block, Note) and block.tone == "aside"]
    charts = [(block.title, figure(block)) for block in blocks if isinstance(block, Chart)]
    rest = [block for block in blocks if not isinstance(block, Chart) and block not in asides]
    lead = len(list(takewhile(lambda block: isinstance(block, Note), rest)))
    if lead < len(rest) and isinstance(table := rest[lead], Table) and len(table.rows) <= _SHORT_TABLE:
        lead += 1
    return {"verdict": rest[:lead], "asides": asides, "charts": charts, "details": rest[lead:]}


def _is_empty(block: Block) -> bool:
    if isinstance(block, Chart):
        return not any(y is not None for series in block.series for y in series.y)
    return not (block.rows if isinstance(block, Table) else block.text)


def _render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.tests["table"] = lambda block: isinstance(block, Table)
    return templates


def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


@cache
def _packed_plotly() -> str:
    """A notebook keeps a copy with every output, so that copy is compressed."""
    return base64.b64encode(gzip.compress(_plotly().encode(), 6, mtime=0)).decode()
