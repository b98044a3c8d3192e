import pytest


@pytest.fixture(autouse=True)
def journals(tmp_path, monkeypatch):
    """The folder in which this test's studies keep their journals."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/railtwin/studies"
