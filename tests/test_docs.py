"""The manual is run. A page's `sh` and `python` blocks run in order, in an empty folder.

A block whose first line is a comment with a file's name is saved as that file. Commands in `console` blocks
need a server or take long, so only their flags are checked.
"""

import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from railtwin.cli import app
from tests.support.fixtures import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def commands(text):
    """The arguments of each railtwin command, and the file that its output goes to."""
    for line in text.replace("\\\n", " ").splitlines():
        if found := re.search(r"(?:^|^\$ |\| )(?:\w+=\S+ )*railtwin (.*)", line):
            words = shlex.split(found[1], comments=True)
            end = next((index for index, word in enumerate(words) if word in (">", "|", "&")), len(words))
            yield words[:end], words[end + 1] if words[end : end + 1] == [">"] else None


@each_page
def test_what_a_page_shows_runs(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text()):
        if named := re.match(r"# ([\w-]+\.(?:yaml|jsonl|csv))\n", text):
            Path(named[1]).write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for arguments, output in commands(text):
                done = cli(*arguments)
                assert done.status == 0, (arguments, done.err)
                if output:
                    Path(output).write_text(done.out)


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


def test_the_reference_names_every_command_and_flag():
    text = (ROOT / "docs/commands.md").read_text()
    for name, command in get_command(app).commands.items():
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        assert [word for word in (name, *flags) if not re.search(rf"`{word}[ `]", text)] == []
