"""Random scenarios that between them use every scenario key, and the agents' word on what `analyze` says."""

import random

import railtwin
from tests.support.dependence import add_random_dependence
from tests.support.radios import with_levels
from tests.support.railways import scenario_of
from twin.railway.survey import Line, SiteRow, Survey, TimedTrip, TrackSurvey
from twin.scenario.overrides import assign, parse_path

LEVELS_FROM = 200  # railways drawn from this seed on have signal levels in place of discs
DEPENDENT_FROM = 100  # from this seed on, most scenarios have failures that depend on each other
ETCS_FROM = 100  # from this seed on, every other scenario has sessions, handovers that fail and braking
# Keys that go with any scenario. Each is drawn now and then, with one of its values.
SETTINGS = {
    "name": ["A railway"],
    "description": ["Drawn at random"],
    "detect": ["40 ms", "1 s", "10 s"],
    "reestablish": ["0 s", "1 s", "5 s"],
    "restore": ["1 s", "20 s", "60 s"],
    "parts.radio.cost": [60],
    "parts.radio.power": ["300 W"],
    "faults": [[{"element": "ru-1", "at": "1 h", "for": "1 s"}]],
    "telemetry": [{"stale_after": "7 min"}],
    "autoscaler": [{"policy": "kubernetes"}],
    "services.plain.latency": ["100 ms"],
    "services.plain.reliability": ["99 %"],
    "services.plain.rate": ["5/s"],
    "services.plain.size": [2],
    "services.plain.priority": [3],
}


def random_scenario(seed):
    """A small railway whose parts fail often enough for a short simulation to measure it."""
    pick = random.Random(seed)
    data = {"parts": _parts(pick), "functions": _functions(pick), "services": _services(pick)}
    survey = _railway(data, pick) if pick.random() < 0.88 else None
    if pick.random() < 0.3:
        _cluster(data, pick)
    for path, values in SETTINGS.items():
        if pick.random() < 0.4:
            data, _ = assign(data, parse_path(path), pick.choice(values))
    if seed >= DEPENDENT_FROM and seed % 3:
        add_random_dependence(data, random.Random(-seed))
    if seed >= ETCS_FROM and seed % 2:
        _etcs(data, random.Random(seed + 0.5))
    scenario = scenario_of(data, survey)
    return with_levels(scenario, seed) if survey is not None and seed >= LEVELS_FROM else scenario


def _parts(pick):
    def part(lives, repairs):
        life, repair = pick.choice(lives), pick.choice(repairs)
        lasts = [{key: f"{life} h"} for key in ("mttf", "mttf", "mtbf")]
        lasts += [{"life": {"weibull": {"shape": 1.5, "scale": f"{life} h"}}}]
        times = [f"{repair} s", {"lognormal": {"mean": f"{repair} s", "sigma": 1}}]
        times += [{"uniform": ["0 s", f"{2 * repair} s"]}] + [{"every": f"{repair * 1.01:g} s"}] * (
            repair > 100
        )
        return pick.choice(lasts) | pick.choice([{"mttr": f"{repair} s"}, *({"repair": t} for t in times)])

    slow = {name: part([150, 400], [300, 1800]) for name in ("radio", "server", "fibre")}
    spare = {"availability": "99.99 %"}  # fitted nowhere: the agents cannot run it
    return slow | {"app": part([50, 200], [2, 5, 40]), "spare": spare}


def _functions(pick):
    def needs():
        return {"server": pick.choice([1, "1 of 2", "1 of 2", "2 of 3"]), "app": pick.choice([1, "1 of 2"])}

    shared = pick.choice([{}, {"count": 2}, {"serves": 2, "by": "track"}])
    functions = {
        "ru": {"role": "ru", "needs": {"radio": pick.choice([1, "1 of 2"])}},
        "upf": {"role": "core", "plane": pick.choice(["user", "both"]), "needs": needs()},
    }
    optional = {
        "du": {"role": "du", "needs": needs(), "needs_at": {"1": {"app": "1 of 3"}}},
        "cu": {"role": "cu", "plane": pick.choice(["user", "both"]), "needs": needs(), **shared},
        "cu-cp": {"role": "cu", "plane": "control", "needs": needs(), **shared},
        "amf": {"role": "core", "plane": "control", "needs": needs()},
    }
    rare = {
        "cab": {"role": "terminal", "needs": {"radio": pick.choice([1, "1 of 2"])}},
        "upf-b": {"role": "core", "plane": "user", "needs": needs(), **pick.choice([{}, {"count": 2}])},
        "scheduler": {"role": "du", "plane": "control", "needs": needs()},
    }
    for chance, more in ((0.65, optional), (0.2, rare)):
        functions |= {name: function for name, function in more.items() if pick.random() < chance}
    return functions


def _services(pick):
    kinds = {
        "plain": {},
        "slice": {"via": ["ru", "upf"]},
        "paged": {"call": "ground-to-train"},
        "paired": {"call": "train-to-train", "gap": pick.choice(["500 m", "3 km"])},
    }
    required = {"availability": "99 %", "mttf": "1 h"}
    return {
        name: kind | required | {"survival_time": pick.choice(["0 s", "500 ms", "2 s", "15 s"])}
        for name, kind in kinds.items()
        if name == "plain" or pick.random() < 0.4
    }


def _railway(data, pick):
    count, survey = pick.randint(3, 8), {}
    radius = f"{pick.choice([0.48, 0.5, 0.6, 0.6, 0.8, 1, 1.2, 1.7]) * 20 / (count - 1)} km"
    data["track"] = {"length": "20 km"}
    data["trains"] = {
        "speed": pick.choice(["80 km/h", "160 km/h"]),
        "every": pick.choice(["7 min", "19 min"]),
    }
    listed = [
        {"id": str(n + 1), "at": f"{20 * n / (count - 1) + pick.uniform(-1, 1)} km", "radius": radius}
        for n in range(count)
    ]
    data["sites"] = pick.choice(
        [
            {"count": count, "radius": radius},
            {"count": count, "radius": radius, "from": "-200 m", "to": "20.2 km"},
            {"spacing": f"{20 / (count - 1) + 1e-6} km", "radius": radius},
            {"list": [row | {"route": "main"} for row in listed]},
        ]
    )
    if pick.random() < 0.3:
        survey = _map(data, pick, count, radius)
    if pick.random() < 0.3:
        data["trains"]["on_link_loss"] = {"after": pick.choice(["0 s", "20 s"]), "speed": "40 km/h"}
    if pick.random() < 0.5:
        _backhaul(data, pick, count)
    return Survey(**survey)


def _etcs(data, pick):
    for service in data["services"].values():
        if pick.random() < 0.6:
            service["session"] = {
                "timeout": pick.choice(["0 s", "1 s", "8 s", "8 s"]),
                "setup": pick.choice(["3 s", "20 s"]),
            }
    if "trains" not in data:
        return
    if pick.random() < 0.7:
        data["handover"] = {
            "interruption": pick.choice(["0 s", "50 ms", "1 s"]),
            "fails": pick.choice(["0 %", "0.5 %", "5 %"]),
        }
    if pick.random() < 0.7:
        data["trains"]["on_link_loss"] = {
            "service": pick.choice([None, "plain", "plain", pick.choice(list(data["services"]))]),
            "after": pick.choice(["0 s", "20 s", "40 s"]),
            "speed": "40 km/h",
            "braking": pick.choice([None, "0.7 m/s2", "0.3 m/s2"]),
            "acceleration": pick.choice([None, "0.5 m/s2"]),
        }


def _map(data, pick, count, radius):
    """A line from a map, perhaps with a timetable of stopping trains both ways."""
    line = Line(id="bend", points=[(8.0, 50.0), (8.14, 50.005), (8.279, 50.0)])
    rows = [{"id": str(n + 1), "lat": 50.002, "lon": 8 + 0.279 * n / (count - 1)} for n in range(count)]
    data["track"], trips, survey = {"geojson": "invented"}, [], {}
    data["sites"] = {"radius": radius, "list": rows}
    if pick.random() < 0.5:
        data["sites"] = {"radius": radius, "file": "invented"}
        survey["sites"] = [SiteRow(**row) for row in rows]
    elif not any(f.get("needs_at") for f in data["functions"].values() if f["role"] == "cu"):
        rows[0]["cu"] = "1" if "cu" in data["functions"] else None
    if pick.random() < 0.7:
        data["track"] = {"gtfs": "invented", "date": "2026-01-05", "routes": ["bend"]}
        data["trains"] = {"timetable": True}
        for number in range(60):
            start, stop, pace = pick.randrange(86400), pick.choice([0.3, 0.45]), pick.uniform(0.8, 1.3)
            shares = [0, stop, stop, 0.8, 0.8, 1][:: pick.choice([1, -1])]
            times = [start + pace * offset for offset in (0, 200, 260, 560, 680, 900)]
            trips.append(TimedTrip(name=f"T{number}", route="bend", times=times, shares=shares))
    return survey | {"track": TrackSurvey(lines=[line], trips=trips)}


def _backhaul(data, pick, count):
    data["functions"]["switch"] = {"role": "support", "needs": {pick.choice(["radio", "app"]): 1}}
    backhaul = data["backhaul"] = {"relay": "switch", "link": "fibre", "paths": pick.choice([1, 1, 2])}
    if pick.random() < 0.5:
        backhaul["gateways"] = pick.choice(["first", "ends", {"every": 2}])
        return
    chain = [["west", 1], *([n, n + 1] for n in range(1, count)), [count, "east"]]
    extra = {"ends": [1, pick.randint(3, count)], "part": "radio", "id": "mw", "length": "9 km"}
    links = [*chain[: pick.choice([-1, None])], extra, ["west", "east"]]
    gateways = pick.choice([["west"], ["west", "east"]])
    if pick.random() < 0.7:
        backhaul |= {"hubs": {"west": pick.choice(["server", None]), "east": None}, "links": links}
        backhaul["gateways"] = gateways
    else:
        backhaul["links"] = {"graph": {"links": links, "hubs": {"east": "server"}, "gateways": gateways}}


def _cluster(data, pick):
    per = pick.choice(["network", "network", "site", "cu"])
    timings = {
        "preset": "kubernetes",
        "probe": "2 s",
        "failure_threshold": 2,
        "pod_start": {"uniform": ["3 s", "9 s"]},
        "node_start": "30 s",
        "termination": "20 s",
        "node_grace": "10 s",
        "eviction": "30 s",
        "backoff": "5 s",
        "backoff_limit": "60 s",
        "backoff_reset": "5 min",
        "orchestrator": "server",
    }
    cluster = {"nodes": pick.randint(2, 4), "node": "server", "cpu": pick.choice([5, 8]), "per": per}
    data["clusters"] = {
        "k8s": cluster | {key: value for key, value in timings.items() if pick.random() < 0.6}
    }
    hosted = {"network": ["upf", "amf"], "site": ["ru", "du"], "cu": ["cu", "cu-cp"]}[per]
    for name in filter(data["functions"].__contains__, hosted):
        replicas = pick.randint(1, 2)
        service = {"pod": pick.choice(["app", "app", None]), "replicas": replicas, "cpu": 2}
        service |= {"need": pick.choice([1, 1, replicas]), "spread": pick.random() < 0.3}
        service |= {"work": "1 ms", "queue": 10, "timeout": "1 s"}
        rest = {key: value for key, value in data["functions"][name].items() if not key.startswith("needs")}
        data["functions"][name] = rest | {"cluster": "k8s", "microservices": {"main": service}}


def measured(scenario, days, seed):
    """The agents' figures. Ageing parts start new, so the runs are few and long."""
    still = 8 if scenario.railway.stationary else 1
    # An injected fault happens once in each run, which a short run would take for a rate.
    scenario = railtwin.load(scenario, {"faults": None})
    return railtwin.simulate(scenario, duration=f"{days * still} d", runs=4, seed=seed)


def false_passes(scenario, simulated):
    """The requirements that `analyze` passes, when each asks for a little more than the agents deliver."""
    asked = {}
    for name, service in simulated.services.items():
        least, most = service.unavailability_ci[0], (service.mttf_h_ci or (None, None))[1]
        asked[f"services.{name}.availability"] = f"{100 - 99 * least:.13f} %" if least else None
        asked[f"services.{name}.mttf"] = f"{1.01 * most:.9f} h" if most else None
    services = railtwin.analyze(railtwin.load(scenario, asked)).services
    return [(name, key) for name, each in services.items() for key, met in each.requirements.items() if met]


def comparisons(scenario, simulated):
    """For each scope and figure: its name, the estimate, and the agents' value and interval."""
    exact = railtwin.analyze(scenario)
    for name in ("connection", *exact.services):
        ours, theirs = (each.services.get(name) or each.connection for each in (exact, simulated))
        for key in ("unavailability", "mttf_h"):
            low, high = getattr(theirs, f"{key}_ci") or (0, None)
            estimate = getattr(ours.with_switching, key)
            if estimate is None and not ours.with_switching.reason:
                estimate = float("inf")
            yield f"{name}.{key}", estimate, getattr(theirs, key), low or 0, high or float("inf")
    for key in ("reactions_per_trip", "delay_per_trip_min") if scenario.spec.reaction else ():
        value, (low, high) = (getattr(simulated.connection, name) for name in (key, f"{key}_ci"))
        yield key, getattr(exact.connection.with_switching, key), value, low, high


def outcome(estimate, value, low, high):
    if estimate is None:
        return "null"
    if value is not None and abs(estimate - value) <= 0.25 * value:
        return "within 25 %"
    return "within 25 % of the interval" if 0.75 * low <= estimate <= 1.25 * high else "outside"
