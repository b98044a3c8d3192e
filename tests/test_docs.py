"""The manual is run. A page's `sh` and `python` blocks run in order, in an empty folder.

A block whose first line is a comment with a file's name is saved as that file. Commands in `console` blocks
need a server or take long, so only their flags are checked.

In a guide, a figure in **bold**, and each line of an `output` block, must have been printed by the last block
that ran before it.
"""

import re
import shlex
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import pytest
from typer.main import get_command

from docs import generate
from railtwin.cli import app
from tests.support.fixtures import ROOT
from twin.schema import Spec

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = {"plan.md", "watch.md", "incident.md", "works.md", "extending.md"}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def commands(text):
    """The arguments of each railtwin command, and the file that its output goes to."""
    for line in text.replace("\\\n", " ").splitlines():
        if found := re.search(r"(?:^|^\$ |\| )(?:\w+=\S+ )*railtwin (.*)", line):
            words = shlex.split(found[1], comments=True)
            end = next((index for index, word in enumerate(words) if word in (">", "|", "&")), len(words))
            yield words[:end], words[end + 1] if words[end : end + 1] == [">"] else None


def not_printed(quotes, printed):
    """The quotes that are not in a command's output. "5 min" is not in "8.5 min", nor "99.9" in "99.99"."""
    printed = " ".join(printed.split())
    return [
        quote
        for quote in quotes
        if not re.search(rf"(?<!\w)(?<!\d[.,]){re.escape(' '.join(quote.split()))}(?!\w|[.,]\d)", printed)
    ]


def bold_figures(prose):
    return [span for span in re.findall(r"\*\*([^*]+)\*\*", prose) if re.search(r"\d", span)]


def test_a_figure_must_be_printed_whole():
    quotes = bold_figures("**Cost**: **8.5\nmin**, **5 min**, **99.9**, **1,081** and **081**.")
    assert not_printed(quotes, "8.5  min at 99.99 % for 1,081.") == ["5 min", "99.9", "081"]


@each_page
def test_what_a_page_shows_runs(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, printed = {"__name__": "__main__"}, ""
    _, *pieces = BLOCK.split(page.read_text())
    for language, text, prose in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        if named := re.match(r"# ([\w-]+\.(?:yaml|jsonl|csv))\n", text):
            Path(named[1]).write_text(text)
        elif language == "python":
            with redirect_stdout(StringIO()) as out:
                exec(compile(text, page.name, "exec"), names)
            printed = out.getvalue()
        elif language == "sh":
            printed = ""
            for arguments, output in commands(text):
                done = cli(*arguments)
                assert done.status == 0, (arguments, done.err)
                printed += done.out + done.err
                if output:
                    Path(output).write_text(done.out)
        elif language == "output":
            assert not_printed(filter(str.strip, text.splitlines()), printed) == [], printed
        if page.name in GUIDES:
            assert not_printed(bold_figures(prose), printed) == [], printed


def test_generated_parts_are_current():
    pages = [ROOT / "docs" / name for name in generate.PARTS]
    stale = [page.name for page in pages if page.read_text() != generate.current(page)]
    assert stale == [], "Run python docs/generate.py."


def test_the_reference_describes_every_scenario_key():
    schema = Spec.model_json_schema()
    keys = [item for section in (schema, *schema["$defs"].values()) for item in section["properties"].items()]
    page = (ROOT / "docs/scenarios.md").read_text()
    entries = re.findall(r"^### (\w+)\n\n(.*)|^ *- (`.*?): (.*)", page, re.MULTILINE)
    said = [(f"`{heading}`{label}", text + meaning) for heading, text, label, meaning in entries]
    for key, about in keys:
        # Pydantic leaves out a description that repeats its section's.
        about = schema["$defs"].get(about.get("$ref", "").rpartition("/")[2], {}) | about
        assert "description" in about, f"Give {key} a docstring."
        meaning = " ".join(about["description"].split())
        assert any(f"`{key}`" in label and meaning in text for label, text in said), key
    assert "`reestablish` (40 ms)" in page and "`reliability` (99 %)" in page


@each_page
def test_commands_and_flags_exist(page):
    known = get_command(app).commands
    for _, text in BLOCK.findall(page.read_text()):
        for (name, *arguments), _ in commands(text):
            if name not in ("--help", "--version"):
                flags = {"--help", *(flag for parameter in known[name].params for flag in parameter.opts)}
                assert {word.split("=")[0] for word in arguments if word.startswith("--")} <= flags, name


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), (file, anchor)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
