"""Each view is tested in Chromium, against a real live twin."""

import pytest
from playwright.sync_api import expect

from tests.support.dashboard import FORMULA, MARKUP, SCRIPT, run
from tests.support.live import event, serving

PATIENCE_MS = 200_000  # only there to end a test that has failed
TRAFFIC = {"name": MARKUP, "services.train-control.rate": "20/s"}

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture
def errors():
    """The console's errors. A test that provokes some takes them out."""
    found = []
    yield found
    assert not found


@pytest.fixture
def tab(page, errors):
    page.set_default_timeout(PATIENCE_MS)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("dialog", lambda dialog: errors.append(dialog.message) or dialog.dismiss())
    # An open page has the twin start Replay's process ahead of need, which costs seconds of CPU.
    page.route("**/ui/incidents?days=1&count=0", lambda route: route.fulfill(json={}))
    return page


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    """One train has crossed the dead stretch, one is in it, and one is on its way there."""
    events = [event(0, "down", element="du-5/server-1"), *run("IC 101", 0, 900)]
    events += [*run(SCRIPT, 270, 630), *run(FORMULA, 600, 300)]
    events += [event(900, "down", element="no-such-thing"), b"not json"]
    with serving(tmp_path_factory.mktemp("page") / "twin.db", set=TRAFFIC) as (service, web):
        for payload in events:
            web.post("/api/telemetry", content=payload)
        # FastAPI sets up routes on first use, with warnings off. Another thread could turn them on meanwhile.
        assert web.get("/none").status_code == 404
        yield service, web
