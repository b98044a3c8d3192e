import re
import shutil

import pytest

import railtwin
from railtwin.cli.options import printable
from tests.support.fixtures import unavailable
from twin.errors import InputError


@pytest.fixture(scope="module")
def result():
    return railtwin.analyze("ring")


def test_a_pdf_name_gives_a4_pages_and_leaves_nothing_else(result, tmp_path):
    if not any(map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))):
        unavailable("there is no chromium on PATH")
    result.to_html(file := tmp_path / "a b#.PDF")
    assert list(tmp_path.iterdir()) == [file]
    sizes = re.findall(rb"/MediaBox \[0 0 (\d+)\.\d+ (\d+)", file.read_bytes())
    assert len(sizes) > 1 and set(sizes) == {(b"594", b"841")}


def test_without_a_working_browser_a_pdf_is_refused(result, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (file := tmp_path / "old.pdf").write_text("old")
    with pytest.raises(InputError, match=r"needs chromium .* name the file \.html"):
        printable(file)
    (broken := tmp_path / "chromium").write_text("#!/bin/sh\necho no libnss3 >&2\nexit 127\n")
    broken.chmod(0o755)
    with pytest.raises(InputError, match=r"could not print it \(no libnss3\)"):
        result.to_html(file)
    assert file.read_text() == "old" and len(list(tmp_path.iterdir())) == 2
