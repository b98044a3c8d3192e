"""The scenario keys that `analyze` is known to honour, and those that cannot change its verdict.

A scenario that uses any other key is refused. To register a key, add its word to one line here.
`*` stands for a name or an index, and a key that is irrelevant covers all that is under it.
"""

from collections.abc import Iterator

from pydantic import BaseModel

HONOURED = {
    "": "parts functions clusters track sites radio trains backhaul detect reestablish restore services "
    "hazards crews handover",
    "parts.*": "life repair mttf mtbf mttr availability common_cause",
    "parts.*.common_cause": "share across",
    "functions.*": "role plane count serves by needs needs_at cluster microservices uses failover backup",
    "functions.*.failover": "takes succeeds manual",
    "hazards.*": "every lasts strikes each",
    "crews.*": "count repairs travel order",
    "functions.*.microservices.*": "pod replicas need cpu spread",
    "clusters.*": "nodes node cpu per preset probe failure_threshold pod_start node_start termination "
    "node_grace eviction backoff backoff_limit backoff_reset orchestrator",
    "trains": "speed every timetable on_link_loss",
    "trains.on_link_loss": "service after speed braking acceleration",
    "handover": "interruption fails",
    "backhaul": "relay gateways link paths hubs links",
    "services.*": "availability mttf survival_time via call gap session",
    "services.*.session": "timeout setup",
}
# These only lay out the routes, the cells and the transport graph, which every engine reads alike.
LAID_OUT = {
    "track": "length geojson osm file crs gtfs date routes tunnels",
    "track.tunnels.*": "from to route",
    "sites": "count from to spacing file crs line list radius height eirp",
    "sites.list.*": "id at route lat lon radius cu height eirp cable",
    "sites.list.*.cable": "from to route loss coupling",
    "radio": "model frequency threshold probability shadowing losses correction train_height hysteresis "
    "buildings streets levels",
    "radio.levels": "file",
    "backhaul.links": "list file graph track",
    "backhaul.links.list.*": "ends part id",
    "backhaul.links.graph": "links hubs gateways",
    "backhaul.links.graph.links.*": "ends part id",
}
IRRELEVANT = {
    # Faults happen once, and so are nothing in the long run. Only `stress` scales pods and sends packets.
    "": "name description warnings faults telemetry autoscaler markov timezone",
    "parts.*": "cost power",
    "functions.*": "backup_cost",
    "functions.*.failover": "cost",
    "crews.*": "cost",
    "functions.*.microservices.*": "work queue timeout",
    "backhaul.links.list.*": "length",
    "backhaul.links.graph.links.*": "length",
    "services.*": "latency rate per_train sites size priority transport fibre reliability",
}


def paths(table: dict[str, str]) -> set[str]:
    """The keys of a table, each with its whole path."""
    return {f"{section}.{key}".lstrip(".") for section, keys in table.items() for key in keys.split()}


def used_keys(section: object, path: str = "") -> Iterator[str]:
    """Each key that is given a value other than its default, down to those that are irrelevant."""
    if isinstance(section, BaseModel):
        fields = section.__pydantic_fields__
        for name in section.model_fields_set:
            if (value := getattr(section, name)) != fields[name].default:
                yield (key := f"{path}{fields[name].alias or name}")
                if key not in _IRRELEVANT and not isinstance(value, (str, float, int)):
                    yield from used_keys(value, f"{key}.")
    elif isinstance(section, dict | list):
        for item in section.values() if isinstance(section, dict) else section:
            yield from used_keys(item, f"{path}*.")


def unknown_keys(spec: BaseModel) -> list[str]:
    """The keys that a scenario uses, and that are registered neither way, without those under them."""
    keys = set(used_keys(spec)) - _HONOURED - _IRRELEVANT
    return sorted(key for key in keys if not any(key.startswith(f"{other}.") for other in keys))


_HONOURED, _IRRELEVANT = paths(HONOURED) | paths(LAID_OUT), paths(IRRELEVANT)
