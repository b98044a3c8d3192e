"""What a test does on the dashboard's page, and names that would break a careless one."""

from tests.support.live import event

SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1"
MARKUP = "<img src=x onerror=alert(1)>"


def run(train, departs, seconds):
    """A train at 200 km/h, which meets the dead stretch of site 5 after 581 s and leaves it after 728 s."""
    return [event(departs + t, "position", train=train, km=t / 18) for t in range(0, seconds + 1, 30)]


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).click()


def tile(tab, name):
    return tab.locator(".tile", has=tab.get_by_role("heading", name=name, exact=True))


def walk_to(tab, key, text):
    """Presses a key on the track until it points at this. Gives the point under which the thing lies."""
    tip = tab.locator(".stage:not(.diagram) > .tip").first
    for _ in range(30):
        tab.keyboard.press(key)
        tab.evaluate("() => new Promise(requestAnimationFrame)")
        if (tip.text_content() or "").startswith(text):
            box = tip.bounding_box()
            return box["x"] + box["width"] / 2, box["y"] + box["height"] + 16
    raise AssertionError(f"{text} was not reached")


def picture(tab):
    return tab.locator(".stage canvas").evaluate("canvas => canvas.toDataURL()")


def saved(tab, button):
    with tab.expect_download() as download:
        press(tab, button)
    return download.value.path()
