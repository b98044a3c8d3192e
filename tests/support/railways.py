"""Small scenarios for the agents' tests: one made from keys, and random ones."""

import random

from agents.montecarlo.run import Run
from agents.streams import Streams
from twin.railway.survey import Line, Survey, TimedTrip, TrackSurvey
from twin.scenario import Scenario
from twin.scenario.document import Document


def scenario_of(data, survey=None):
    return Scenario(Document(data), survey or Survey())


def faults(*entries):
    """The `faults` key, from (element, at, for) in seconds."""
    return [{"element": element, "at": f"{at} s", "for": f"{lasts} s"} for element, at, lasts in entries]


def ledger_of(scenario, seconds, seed=0, **options):
    run = Run(scenario, Streams(seed), **options)
    run.run_until(seconds)
    return run.finish()


def random_mesh(pick, sites, part):
    """The `hubs`, `links` and `gateways` of a connected backhaul, with spurs, rings and parallel links."""
    hubs = {name: pick.choice([part, None]) for name in ("west", "east")[: pick.randint(0, 2)]}
    nodes = pick.sample([*map(str, range(1, sites + 1)), *hubs], sites + len(hubs))
    ends = [[pick.choice(nodes[:index]), node] for index, node in enumerate(nodes) if index]
    ends += [pick.sample(nodes, 2) for _ in range(pick.randint(0, sites // 2 + 1))]
    links = [{"ends": pair, "id": f"n{number}"} for number, pair in enumerate(ends)]
    return {"hubs": hubs, "links": links, "gateways": pick.sample(nodes, pick.randint(1, 2))}


DEPENDENCE = ("uses", "common_cause", "hazards", "failover", "backup", "crews")


def add_dependence(data, pick, kinds, life, repair):
    """Adds these kinds of dependence to a railway that has the parts and functions of `random_railway`."""
    parts, functions = data["parts"], data["functions"]
    if "uses" in kinds:
        functions["centre"] = {"role": "facility", "count": 2, "needs": {"fibre": 1}}
        hosts = pick.randint(2, 3)
        functions["host"] = {
            "role": "facility",
            "count": hosts,
            "needs": {"server": 1},
            "uses": {"centre": 1},
        }
        functions["upf-b"] = {"role": "core", "plane": "user", "uses": {"host": f"{hosts - 1} of {hosts}"}}
        functions["cu"]["uses"] = {"centre": pick.choice([1, "1 of 2"])}
    if "common_cause" in kinds:
        parts["server"]["common_cause"] = {"share": "20 %", "across": pick.choice(["units", "instances"])}
        parts["radio"]["common_cause"] = pick.choice(["10 %", "100 %"])
    if "hazards" in kinds:
        strikes = pick.choice([["ru-*"], ["ru-*/radio-1", "upf/server-1"], ["cu-*/server-1", "ru-1"]])
        data["hazards"] = {
            "storm": {"every": life, "lasts": {"exponential": repair}, "strikes": strikes, "each": "40 %"},
            "fire": {"every": life, "lasts": repair, "strikes": ["centre-1" if "uses" in kinds else "ru-2"]},
        }
    if "failover" in kinds:
        for name in ("cu", "upf", "upf-b", "cab") if "cab" in functions else ("cu", "upf", "upf-b"):
            takes, manual = pick.choice(["20 s", {"exponential": "1 min"}]), pick.choice(["10 min", None])
            functions[name]["failover"] = {"takes": takes, "succeeds": "70 %", "manual": manual}
    if "backup" in kinds:
        for name in ("ru", "centre" if "uses" in kinds else "cu"):
            functions[name]["backup"] = pick.choice(["2 min", "15 min"])
    if "crews" in kinds:
        crew = {"count": pick.randint(1, 2), "repairs": ["radio", "server"], "travel": "5 min"}
        data["crews"] = {"field": crew | {"order": pick.choice(["first-come", "impact"])}}


def add_etcs(data, pick):
    """Adds handovers that interrupt and fail, sessions, and trains that brake for one of the services."""
    data["handover"] = {
        "interruption": pick.choice(["0 s", "50 ms", "3 s"]),
        "fails": pick.choice(["2 %", "10 %", "40 %"]),
    }
    session = {"timeout": pick.choice(["0 s", "8 s"]), "setup": pick.choice(["20 s", "90 s"])}
    data["services"]["etcs"] = {"session": session, "survival_time": "2 s"}
    data["services"]["paired"]["session"] = session
    data["trains"]["on_link_loss"] = {
        "service": pick.choice(["etcs", "etcs", "slice", "paired", None]),
        "after": pick.choice(["0 s", "15 s", "40 s"]),
        "speed": "40 km/h",
        "braking": pick.choice(["0.7 m/s2", "0.1 m/s2", None]),
        "acceleration": pick.choice(["0.5 m/s2", "0.1 m/s2", None]),
    }


def random_railway(seed, life="20 h", repair="20 min", ideal=False, dependent=(), etcs=False):
    """A railway with every feature now and then. `ideal` switches at once, as exact analysis assumes.

    `dependent` names the kinds of dependence to add to it, out of `DEPENDENCE`. `etcs` is for `add_etcs`.
    """
    pick = random.Random(seed)
    count = pick.randint(2, 6)

    def part():
        spread = [{"exponential": repair}, repair, {"lognormal": {"mean": repair, "sigma": 0.5}}]
        return {"mttf": life, "repair": pick.choice(spread)}

    functions = {
        "ru": {"role": "ru", "needs": {"radio": 1}},
        "cu": {"role": "cu", "count": pick.randint(1, 3), "needs": {"server": pick.choice([1, "1 of 2"])}},
        "upf": {"role": "core", "plane": "user", "needs": {"server": pick.choice([1, "2 of 3"])}},
        "upf-b": {"role": "core", "plane": "user", "needs": {"server": 1}},
    }
    data = {
        "parts": {name: part() for name in ("radio", "server", "fibre")},
        "functions": functions,
        "track": {"length": "20 km"},
        "sites": {"count": count, "radius": f"{pick.choice([0.45, 0.5, 0.7, 1, 1.3]) * 20 / (count - 1)} km"},
        "trains": {"speed": "120 km/h", "every": pick.choice(["4 min", "10 min", "25 min"])},
        "reestablish": "0 s",
        "services": {
            "slice": {"via": ["ru", "cu", "upf-b"]},
            "paged": {"call": "ground-to-train"},
            "paired": {"call": "train-to-train", "gap": "3 km"},
        },
    }
    if pick.random() < 0.4:
        data["sites"] = [
            {"at": f"{pick.randint(0, 20)} km", "radius": f"{pick.randint(3, 9)} km"} for _ in range(count)
        ]
    if pick.random() < 0.4:
        functions["cab"] = {"role": "terminal", "needs": {"radio": pick.choice([1, "1 of 2"])}}
    if pick.random() < 0.5:
        functions["switch"] = {"role": "support", "needs": {"radio": 1}}
        gateways = pick.choice(["first", "ends", {"every": 2}])
        link = pick.choice(["fibre", None])
        data["backhaul"] = {
            "relay": "switch",
            "gateways": gateways,
            "link": link,
            "paths": pick.randint(1, 2),
        }
        if seed % 2:
            data["backhaul"] |= random_mesh(random.Random(seed), count, "radio")
    if not ideal:
        functions["cu-cp"] = {"role": "cu", "plane": "control", "serves": 2, "needs": {"server": 1}}
        functions["amf"] = {"role": "core", "plane": "control", "needs": {"server": 1}}
        data |= {key: pick.choice(["0 s", "40 ms", "30 s"]) for key in ("detect", "reestablish", "restore")}
        data["services"]["slice"]["survival_time"] = "5 s"
        if pick.random() < 0.4:
            data["trains"]["on_link_loss"] = {"after": "20 s", "speed": "40 km/h"}
    add_dependence(data, random.Random(seed), dependent, life, repair)
    if etcs:
        add_etcs(data, random.Random(seed))
    return scenario_of(data, _timetable(data, pick) if pick.random() < 0.3 else None)


def _timetable(data, pick):
    """Turns the railway into a bent line with stopping trains both ways, some running past midnight."""
    data["track"] = {"gtfs": "invented"}
    data["trains"] = {"timetable": True, "on_link_loss": data["trains"].get("on_link_loss")}
    line = Line(id="bend", points=[(8.0, 50.0), (8.1, 50.04), (8.16, 50.0), (8.25, 50.03)])
    trips = []
    for number in range(60):
        start, shares = pick.randrange(86400), [0, 0.3, 0.3, 0.8, 0.8, 1][:: pick.choice([1, -1])]
        times = [start + offset for offset in (0, 200, 260, 560, 680, 900)]
        trips.append(TimedTrip(name=f"T{number}", route="bend", times=times, shares=shares))
    return Survey(track=TrackSurvey(lines=[line], trips=trips))
