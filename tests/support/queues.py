"""Small scenarios for packets."""

import railtwin


def chain(*microservices, services, set=None, **cluster):
    """One function, `upf`, whose microservices are named a, b, c. The cluster has room to spare."""
    function = {"role": "core", "cluster": "central"}
    function["microservices"] = dict(zip("abc", microservices, strict=False))
    return railtwin.load(
        "priority",
        {
            "clusters": {"central": {"nodes": 1, "cpu": 1000} | cluster},
            "functions": {"upf": function},
            "services": services,
        }
        | (set or {}),
    )


def totals(scenario, duration, runs=1, **options):
    return railtwin.stress(scenario, duration=duration, runs=runs, slots=False, **options)


def between(slots, key, start, end):
    """A figure in each slot from `start` up to `end`."""
    return [getattr(slot, key) for slot in slots[round(10 * start) : round(10 * end)]]
