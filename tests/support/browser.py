"""The Chromium on PATH, driven by Playwright."""

import re
import shutil

import pytest

from tests.support.fixtures import unavailable

# Playwright matches a pattern itself. A function would have it send each request here and wait.
_OUTSIDE = re.compile(r"^\w+://(?!/|(127\.0\.0\.1|localhost)[:/])")
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # The address bar's pop-ups and a spare renderer take a second of CPU for each tab. This flag replaces
    # Playwright's own, so it also has those of its features that reach the network or hold input back.
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess,InitialWebUI,"
    "MediaRouter,OptimizationHints,NetworkTimeServiceQuerying,PreconnectToSearch,AimEnabled,LensOverlay,"
    "HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,PaintHolding",
]


# Playwright keeps an event loop running in this thread, which other modules' asyncio code could not share.
@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        unavailable("there is no chromium on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A tab. A script error, or a request to another machine, fails the test."""
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    tab, faults = context.new_page(), []

    def refuse(route):
        faults.append(f"asked for {route.request.url}")
        route.abort()

    context.route(_OUTSIDE, refuse)
    tab.on("pageerror", lambda error: faults.append(str(error)))
    yield tab
    context.close()
    assert not faults
