"""Random facilities, common causes, hazards, failover, batteries and crews for `every_key`."""


def add_random_dependence(data, pick):
    """Adds each kind now and then, and one at least."""
    kinds = [_facilities, _common_causes, _hazards, _failover, _batteries, _crews]
    for kind in [kind for kind in kinds if pick.random() < 0.4] or [pick.choice(kinds)]:
        kind(data, pick)


def _some(data, pick, chance, *names):
    functions = data["functions"]
    return [functions[name] for name in names if name in functions and pick.random() < chance]


def _facilities(data, pick):
    functions = data["functions"]
    functions["centre"] = {"role": "facility", "count": 2, "needs": {"server": pick.choice([1, 1, "1 of 2"])}}
    functions["host"] = {"role": "facility", "count": 3, "needs": {"app": 1}, "uses": {"centre": 1}}
    for function in [functions["upf"], *_some(data, pick, 0.6, "amf", "cu", "cu-cp", "upf-b")]:
        function["uses"] = pick.choice([{"centre": "1 of 2"}] * 3 + [{"centre": 1}, {"host": "2 of 3"}])
    if pick.random() < 0.4:
        functions["power"] = {"role": "facility", "count": pick.choice([2, 3, 8]), "needs": {"fibre": 1}}
        for function in _some(data, pick, 0.8, "ru", "du", "switch"):
            function["uses"] = {"power": 1}


def _common_causes(data, pick):
    for name in pick.sample(["radio", "server", "fibre"] + ["app"] * ("clusters" not in data), 2):
        if "mttf" in (part := data["parts"][name]):
            on_trains = name == "radio" and "cab" in data["functions"]
            across = "units" if on_trains else pick.choice(["units", "instances"])
            part["common_cause"] = {"share": pick.choice(["5 %", "30 %"]), "across": across}


def _hazards(data, pick):
    functions = data["functions"]
    patterns = ["ru*", "upf", "ru*" if "cluster" in functions["ru"] else "ru*/radio-*"]
    patterns += [f"{name}*/*" for name in ("du", "cu", "amf", "centre", "switch") if name in functions]
    patterns += ["link-*"] * 3 * ("backhaul" in data) + ["k8s*/node-*"] * ("clusters" in data)
    data["hazards"] = {
        name: {
            "every": pick.choice(["60 h", "300 h"]),
            "lasts": pick.choice(["4 min", {"exponential": "20 min"}]),
            "strikes": pick.sample(patterns, pick.randint(1, 2)),
            "each": pick.choice(["5 %", "30 %", "70 %", "100 %"]),
        }
        for name in ("storm", "fire")[: pick.randint(1, 2)]
    }


def _failover(data, pick):
    for function in _some(data, pick, 0.7, "ru", "du", "cu", "cu-cp", "upf", "amf", "cab", "centre"):
        function["failover"] = {
            "takes": pick.choice(["0 s", "1 s", "20 s", {"exponential": "10 s"}]),
            "succeeds": pick.choice(["100 %", "95 %", "70 %"]),
            "manual": pick.choice([None, "3 min", {"exponential": "10 min"}]),
        }


def _batteries(data, pick):
    for function in _some(data, pick, 0.5, "ru", "du", "upf", "amf", "switch", "centre", "power"):
        function["backup"] = pick.choice(["10 s", "3 min", "20 min"])


def _crews(data, pick):
    kinds = pick.sample(["radio", "server", "fibre"], 3)
    for part in map(data["parts"].get, kinds):
        if isinstance(repair := part.get("repair"), dict) and "every" in repair:  # no crew makes rounds
            part["repair"] = repair["every"]
    data["crews"] = {
        name: {
            "count": pick.choice([1, 1, 2]),
            "repairs": repairs,
            "travel": pick.choice(["0 s", "10 min", {"exponential": "20 min"}]),
            "order": pick.choice(["first-come", "first-come", "impact"]),
        }
        for name, repairs in (("field", kinds[: pick.randint(1, 2)]), ("depot", kinds[2:]))[
            : pick.randint(1, 2)
        ]
    }
