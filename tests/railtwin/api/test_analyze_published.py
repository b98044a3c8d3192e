"""The figures of benchmarks/validation/results.md."""

import pytest

from benchmarks.validation import PAGE, SECTIONS, exact
from benchmarks.validation.table import Row, Study, written
from railtwin import analyze, load


def test_each_figure_agrees_as_printed_or_has_a_reason():
    for figure in (figure for source in exact.sources() for figure in source.figures):
        agrees = abs(figure.ours - float(figure.published)) <= figure.slack * figure.last_place
        assert agrees != bool(figure.reason), figure


def test_the_page_has_the_figures_of_today():
    page = PAGE.read_text(encoding="utf-8")
    assert written(page, "exact", exact.TITLE, exact.studies()) == page


@pytest.mark.parametrize(
    ("sites", "network", "mttf", "connection", "outages"),
    [
        (12, 1.41966135569e-3, 54.871437185, 1.08016552718e-4, 2.62167604298e-3),
        (20, 2.35824283131e-3, 39.1141717728, 1.39113851696e-5, 3.16431878799e-3),
    ],
)
def test_the_reference_line_against_an_independent_calculation(sites, network, mttf, connection, outages):
    ours = analyze(load("reference-line", {"sites.count": sites}))
    found = ours.network.unavailability, ours.network.mttf_h, ours.connection.unavailability
    assert (*found, ours.connection.outages_per_trip) == pytest.approx(
        (network, mttf, connection, outages), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("section", SECTIONS)
def test_writing_a_section_leaves_the_others(section):
    page = PAGE.read_text(encoding="utf-8")
    new = written(page, section, "Title", [Study("Paper", "A note.", [Row("a|b", "1", "2")])])
    before, after = page.partition(f"<!-- begin {section}")[0], page.partition(f"<!-- end {section}")[2]
    assert new.startswith(before) and new.endswith(after)
    assert (
        "### Paper\n\nA note.\n\n| Figure | Published | railtwin |\n| --- | --- | --- |\n| a\\|b | 1 | 2 |"
        in new
    )


def test_a_section_without_markers_is_refused():
    with pytest.raises(ValueError, match="begin other"):
        written("# Validation\n", "other", "Other", [])
