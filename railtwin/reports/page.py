"""A result as HTML that needs no network."""

import base64
import gzip
import html
import re
from dataclasses import replace
from functools import cache
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from railtwin.reports.blocks import Block, Chart, Note, Reportable, Table, is_command
from railtwin.reports.charts import figure
from railtwin.reports.fitting import table_parts
from railtwin.reports.formatting import INSIDE_A_QUANTITY
from railtwin.reports.inputs import describe_inputs
from railtwin.reports.pdf import is_pdf, print_pdf
from railtwin.reports.saving import File, check_target, save
from railtwin.reports.tables import requirements_table

_SHORT_TABLE = 16  # rows that may stand between the verdict and the charts
_NOTEBOOK_ROWS = 60
_PAGE_WIDTH = 124  # characters of a wide table that fit across a page
_PAGE_ROWS = 2000
_HYPHENATED = re.compile(r"(?<!\S)(?=\S{2,40}(?!\S))(\S*-\S+)")  # a longer word would widen the page
_KINDS = {
    "analyze": "Exact analysis",
    "coverage": "Signal along the line",
    "simulate": "Monte Carlo simulation",
    "stress": "Packet-level simulation",
    "explore": "Comparison of designs",
    "optimize": "Search for the cheapest design",
    "sensitivity": "Sensitivity to uncertain inputs",
    "impact": "Impact on trains",
    "check": "Check of the scenario",
    "incidents": "Incidents in the record",
    "state": "The twin at one moment",
    "replay": "Replay of the record",
    "what-ifs": "Saved what-ifs",
    "kpis": "Figures of the record",
    "calibrate": "Calibration from the record",
    "train": "A learned autoscaler",
}
_TERMS = {
    "network": "up while all the covered track has a working site and the core works. Over calendar time.",
    "connection": "what trains get, over the time that they run.",
    "With switching": "counting the time that a train takes to notice a lost site and attach to another.",
    "With ideal switching": "as if a train moved to any working site at once.",
    "Zone": "a stretch of track that the same sites cover.",
    "MTTF": "the mean time in service between one outage and the next.",
    "MTTR": "the mean length of an outage.",
    "Down a year": "the downtime in 8,760 hours. For a connection or a service, these are train-hours.",
    "Survival time": "the longest outage that a service rides through.",
    "Unavailability": "the share of the time that is lost, which is 1 less the availability.",
    "Resilience loss": "each second, weighted by the share of the running trains that are cut off in it.",
    "In-zone failures": "outages that begin with a failure where the train is, not by its running into one.",
    "Birnbaum": "the probability that the connection works with that one part, and not without it.",
    "Dead stretch probability": "that a train departs with a stretch ahead that has no service for longer "
    "than the survival time.",
}


def write_report(result: Reportable, file: File) -> None:
    """Writes the page or, under a name that ends in `.pdf`, its print."""
    check_target(file, result._scenario)
    page = report_html(result)
    save(file, print_pdf(page, file) if is_pdf(file) else page, result._scenario)


def report_html(result: Reportable) -> str:
    """A whole page: the verdict, the charts, the details, and how to repeat it."""
    sections = _sections(result)
    command, scenario = result._inputs.get("command", ""), result._scenario
    kind = result._heading() or _KINDS.get(command, command.capitalize())
    return _render(
        "report.html",
        title=scenario.name if scenario else kind,
        description=scenario.spec.description if scenario else "",
        kind=kind if scenario else "railtwin",
        inputs=describe_inputs(result),
        plotly=_plotly() if sections["charts"] else "",
        most_rows=_PAGE_ROWS,
        terms=_terms(sections["verdict"] + sections["details"]),
        **sections,
    )


def notebook_html(result: Reportable) -> str:
    """A result as an HTML fragment. Its text and tables show even where scripts may not run."""
    sections = _sections(result)
    frame = _render("frame.html", packed=_packed_plotly(), **sections) if sections["charts"] else ""
    height = sum(drawn["layout"]["height"] + 60 for _, drawn in sections["charts"])
    return _render("notebook.html", frame=frame, height=height, most_rows=_NOTEBOOK_ROWS, **sections)


def _sections(result: Reportable) -> dict[str, Any]:
    blocks = [block for block in result.blocks() if not _is_empty(block)]
    asides = [block for block in blocks if isinstance(block, Note) and block.tone == "aside"]
    charts = [(block.title, figure(block)) for block in blocks if isinstance(block, Chart)]
    rest = [block for block in blocks if not isinstance(block, Chart) and block not in asides]
    lead = len(list(takewhile(lambda block: isinstance(block, Note), rest)))
    mapped = any(isinstance(block, Chart) and block.kind == "map" for block in blocks)  # it comes first
    if (
        not mapped
        and lead < len(rest)
        and isinstance(table := rest[lead], Table)
        and len(table.rows) <= _SHORT_TABLE
    ):
        lead += 1
    verdict = rest[:lead] + [block for block in rest[lead:] if _is_summary(block)]
    if (required := requirements_table(result._required())).rows:
        verdict.append(required)
    details = [block for block in rest[lead:] if not _is_summary(block)]
    return {"verdict": verdict, "asides": asides, "charts": charts, "details": details}


def _terms(blocks: list[Block]) -> dict[str, str]:
    """The meanings of the terms that head a column or a row, or end a title."""
    tables = [block for block in blocks if isinstance(block, Table)]
    used = {text for table in tables for text in (*table.columns, *(row[0] for row in table.rows if row))}
    used |= {table.title.rpartition(", ")[2].capitalize() for table in tables}
    return {term: meaning for term, meaning in _TERMS.items() if term in used}


def _divided(table: Table) -> list[Table]:
    """A table or, if it would run off the page, parts of it that each repeat the names of its rows."""
    columns = list(zip_longest(table.columns, *table.rows, fillvalue=""))
    if len(columns) < 7 or len(parts := table_parts(columns, _PAGE_WIDTH)) < 2:
        return [table]
    tables: list[Table] = []
    for part in parts:
        heads, *rows = zip(*part.columns, strict=True)
        tables.append(Table("" if tables else table.title, heads, rows))
    return [*tables[:-1], replace(tables[-1], remark=table.remark)]


def _units_kept(cell: str) -> str:
    """A cell's text, made so that it cannot wrap between a number and its unit."""
    return INSIDE_A_QUANTITY.sub("\xa0", cell) if len(str(cell)) > 14 else cell


def _ids_kept(text: str) -> str:
    """Text as HTML in which no id, date or flag wraps at its hyphens."""
    return _HYPHENATED.sub(r'<span class="brief">\1</span>', html.escape(str(text)))


def _is_summary(block: Block) -> bool:
    return isinstance(block, Table) and block.summary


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
    templates.tests["command"] = lambda cell: is_command(str(cell))
    templates.filters.update(divided=_divided, units_kept=_units_kept, ids_kept=_ids_kept)
    return templates


def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


@cache
def _packed_plotly() -> str:
    """plotly.js, compressed, since a notebook keeps a copy with every output."""
    return base64.b64encode(gzip.compress(_plotly().encode(), 6, mtime=0)).decode()
