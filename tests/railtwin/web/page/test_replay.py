"""The Replay view."""

from playwright.sync_api import expect

from railtwin import incidents, replay
from railtwin.web.dashboard.formatting import rounded
from tests.support.dashboard import FORMULA, SCRIPT, press, run, saved, walk_to
from tests.support.live import event

# The labels of two trains that are cut off, of which only the first is in a hole.
LABELS = """async () => {
  const { trainsAt } = await import("/ui/static/replay/player.js");
  const paths = [3, 8].map((km) => ({ train: km, number: `${km}`, route: 0, points: [[0, km], [9, km]] }));
  const outages = paths.map(({ train }) => ({ train, start: 0, end: 9, reason: "reconnecting" }));
  const side = { plan: { routes: [{ gaps: [] }] }, paths, outages };
  return trainsAt(side, 5, { holes: [[0, 2, 4]] }).map(({ label }) => label);
}"""


def test_a_train_that_is_cut_off_on_working_track_says_why(tab, twin):
    tab.goto(f"{twin[0].web.url}/ui/static/icon.svg")
    assert tab.evaluate(LABELS) == ["3", "8 (reconnecting)"]


def test_replay_plays_an_incident_beside_a_what_if(tab, twin):
    service, web = twin

    def lost(**changes):
        return f"{rounded(replay(service.db, **changes).what_if.connection.downtime_s)} lost to this incident"

    tab.goto(service.web.url)
    tab.get_by_role("link", name="Replay").press("Enter")
    expect(tab.locator(".incidents [aria-current]")).to_contain_text("du-5/server-12 trains cut off")
    recorded, what_if = (tab.get_by_role("region", name=name, exact=True) for name in ("Recorded", "What if"))
    expect(recorded).to_contain_text(lost())
    expect(recorded.get_by_role("img", name="3 trips and 2 outages")).to_be_visible()

    tab.get_by_label("Time", exact=True).press("Home")
    clock = tab.locator(".transport time")
    expect(clock).to_have_text("2026-03-02 08:00:00 UTC")
    press(tab, "Play")
    expect(clock).not_to_have_text("2026-03-02 08:00:00 UTC")
    tab.get_by_label("Speed", exact=True).select_option("1")
    tab.get_by_label("Time", exact=True).fill("490")
    press(tab, "Pause")
    tab.get_by_label("Time", exact=True).fill("490")
    expect(clock).to_have_text("2026-03-02 08:14:42 UTC")
    recorded.get_by_role("application").focus()
    walk_to(tab, "ArrowRight", "Site 5: down")
    walk_to(tab, "ArrowDown", f"Train {SCRIPT}: cut off")

    tab.get_by_label("Sites: Radius", exact=True).fill("7")
    press(tab, "Compare")
    expect(what_if).to_contain_text(lost(set={"sites.radius": "7 km"}))
    expect(recorded).to_contain_text(lost())
    expect(tab.locator(".figures")).to_contain_text(SCRIPT)
    assert SCRIPT not in saved(tab, "Download report").read_text()

    tab.get_by_label("What happens to du-5/server-1").select_option("without")
    press(tab, "Compare")
    expect(what_if).to_contain_text("No service lostNothing is down")
    expect(tab.locator(".trial")).to_have_text("What if: du-5/server-1 never fails; Sites: Radius, 5 → 7 km")
    tab.get_by_role("button", name="Try:").first.click()
    expect(tab.locator(".figures")).to_contain_text("functions.du")
    expect(what_if).to_contain_text("No service lost")

    # The incident goes on after it was listed, and another begins. This changes the twin, so it comes last.
    for payload in [
        event(900, "down", element="du-3/app-1"),
        run(SCRIPT, 270, 660)[-1],
        run(FORMULA, 600, 330)[-1],
    ]:
        web.post("/api/telemetry", content=payload)
    own, other = (rounded(incident.downtime_s) for incident in incidents(service.db).incidents)
    row = tab.locator(".incidents [aria-current]")
    assert own not in row.text_content()
    row.click()
    expect(recorded).to_contain_text(f"{own} lost to this incident{other} more to other causes")
    assert f"2 trains cut off, {own}" in row.text_content()
    expect(tab.locator(".suggestions")).to_contain_text(f"One more server in du-5{own}")
    assert "app" not in tab.locator(".suggestions").text_content()
