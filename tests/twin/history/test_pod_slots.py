import json
from itertools import permutations

from twin.events import Event
from twin.history.pod_slots import Slots


def report(text):
    """ "down a", "up a#2" for another pod of that name, or "down a fan" for an alarm."""
    type, id, *alarm = text.split()
    return Event(0, type, None if alarm else id, pod=id.partition("#")[0], alarm=alarm[0] if alarm else None)


def downs(size, *steps):
    """How many slots are down after each step, going through a checkpoint each time."""
    slots, counts = Slots(size), []
    for step in steps:
        slots.apply([report(step)])
        slots = Slots(size, json.loads(json.dumps(slots.save())))
        counts.append(len(slots.down))
    return counts


def test_a_replacement_heals_the_slot_of_a_deleted_pod():
    assert downs(3, "up a", "up b", "up c", "deleted a", "down d", "up d") == [0, 0, 0, 1, 1, 0]


def test_a_rolling_update_is_no_outage():
    assert downs(1, "up a", "down b", "up b", "deleted a") == [0, 0, 0, 0]


def test_a_ready_sibling_does_not_hide_a_crashing_pod():
    assert downs(3, "down a", "up b", "up c", "down b", "up a") == [1, 1, 1, 2, 1]


def test_a_deleted_pod_stays_deleted_but_its_name_can_be_used_again():
    assert downs(1, "deleted a", "up a", "up a#2", "deleted a", "deleted a#0") == [1, 1, 0, 0, 0]


def test_alarms_hold_their_pods_until_the_last_clears():
    assert downs(2, "down a x", "down a y", "down b x", "down c x", "up a x") == [1, 1, 2, 2, 2]
    assert downs(2, "up a", "up b", "down a x", "up a", "degraded a x") == [0, 0, 1, 1, 0]


def test_order_within_an_instant_does_not_matter():
    events = [report("down a")._replace(seq=1), report("up a")._replace(seq=2), report("up b")]
    for order in permutations([*events, report("deleted b")]):
        slots = Slots(3)
        slots.apply(order)
        assert slots.down == [0]
        assert slots.save()["pods"] == {"a": "a"}


def test_a_pod_that_is_first_heard_of_as_it_leaves_had_a_slot_of_its_own():
    for reports, down in ((["up b", "up c"], 1), (["deleted b"], 2), (["down replacement"], 1)):
        slots = Slots(3)
        slots.apply(map(report, ["deleted a", *reports]))
        assert len(slots.down) == down
