"""The Explore view."""

import re

from playwright.sync_api import expect

from railtwin import analyze, load
from railtwin.reports.formatting import show_availability
from tests.support.dashboard import press, saved, tile
from tests.support.servers import eventually


def test_explore_follows_the_form_and_its_downloads_agree(tab, twin, errors):
    def shows(**settings):
        found = analyze(load("reference-line", settings)).connection
        expect(tile(tab, "Train connection").locator(".value")).to_have_text(
            show_availability(found.with_switching.unavailability)
        )
        return found

    tab.goto(f"{twin[0].web.url}/#explore")
    shows()
    expect(tile(tab, "train-control")).to_contain_text("Misses")
    tab.get_by_label("Sites: Sites, slider").press("ArrowRight")
    shows(**{"sites.count": 13})
    tab.get_by_label("Redundancy: du server", exact=True).fill("2")
    tab.get_by_label("Mean time to failure: app", exact=True).fill("520")
    found = shows(**{"sites.count": 13, "functions.du.needs.server": "1 of 2", "parts.app.mttf": "520 d"})
    expect(tile(tab, "train-control")).to_contain_text("Meets")
    expect(tab.locator(".tile").first).to_contain_text(re.compile("Train connection.*With switching"))
    expect(tab.locator(".trial")).to_contain_text(
        "Trying Sites, 12 → 13; Redundancy: du server, 1 → 2 fitted"
    )
    for width in (360, 960, 1280):
        tab.set_viewport_size({"width": width, "height": 768})
        shown = tab.locator("main, .tile, .tile > *, .parameter > :not([type=range])")
        assert (
            shown.evaluate_all("all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.outerHTML)")
            == []
        )
    expect(tab.locator(".chart .trace")).to_have_count(2)
    assert analyze(saved(tab, "Download scenario")).connection == found
    assert show_availability(found.with_switching.unavailability) in saved(tab, "Download report").read_text()

    tab.get_by_label("Sites: Radius", exact=True).fill("2")
    expect(tab.locator(".findings")).to_contain_text("none: a gap")
    assert not errors
    tab.route("**/ui/exact", lambda route: route.abort(), times=1)
    press(tab, "Reset")
    expect(tab.locator(".problem")).to_contain_text("The twin cannot be reached.")
    press(tab, "Try again")
    shows()
    assert len(errors) == 1 and "net::ERR_" in errors.pop()


def test_studies_run_with_progress_and_can_be_cancelled(tab, twin):
    service, web = twin
    tab.goto(f"{service.web.url}/#explore")
    press(tab, "Sweep")
    tab.get_by_label("in up to").fill("3")
    press(tab, "Start sweep")
    expect(tab.locator(".study table").first).to_contain_text("sites.count")
    assert "Comparison of designs" in saved(tab, "Download this report").read_text()

    press(tab, "Stress test")
    tab.get_by_label("Each run lasts").fill("2")
    press(tab, "Start stress test")
    expect(tab.locator(".study")).to_contain_text("Acceptance")

    press(tab, "Simulation")
    press(tab, "Start simulation")
    expect(tab.locator(".study")).to_contain_text("10 runs of 365 d")
    tab.get_by_label("Each run lasts").fill("100")
    tab.get_by_label("Runs").fill("1000")
    with tab.expect_response("**/ui/studies") as started:
        press(tab, "Start simulation")
    job = f"/ui/jobs/{started.value.json()['id']}"
    expect(tab.locator(".working")).to_contain_text("%")
    assert web.get("/healthz").status_code == 200
    press(tab, "Cancel")
    expect(tab.locator(".working")).to_contain_text("Cancelled.")
    eventually(lambda: tab.request.get(service.web.url + job).json()["state"] == "cancelled")
