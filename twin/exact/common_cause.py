"""The unavailability that a design with independent spares would have with a small common cause."""

import math
from collections import defaultdict
from collections.abc import Iterable

from twin.exact.figures import IfCommonCause, Importance
from twin.exact.means import mean_together
from twin.exact.reliability import PartGroup, Reliability
from twin.scenario import Scenario

SHARE = 0.01
_WORTH_SAYING = 0.25  # of the unavailability, which is a tenth of a nine
_NAMED = 0.01  # of what is added, from which a kind of part is named


def if_common_cause(scenario: Scenario, parts: Iterable[Importance], total: float) -> IfCommonCause | None:
    """The connection with `common_cause: {share: 1 %, across: instances}`, to first order.

    That share of a kind's time down then cuts every train off, and no longer acts through single units. It
    is None if that changes little. `total` is the unavailability without it.
    """
    topology, stated = scenario.topology, _with_rules(scenario)
    birnbaums: dict[tuple[str, str], list[float]] = defaultdict(list)
    for item in parts:
        if (part := topology.parts.get(item.element)) and part.kind == "part" and part.type:
            birnbaums[topology.functions[part.owner].name, part.type].append(item.birnbaum)
    added = {
        f"{name}/{type}": SHARE
        * mean_together(PartGroup(type, Reliability.of(kind))).down
        * max(1 - total - math.fsum(units), 0.0)
        for (name, type), units in birnbaums.items()
        if len(units) > 1
        and name in scenario.spec.functions.keys() - stated
        and not (kind := scenario.spec.parts[type]).common_cause
    }
    more = math.fsum(added.values())
    if not total or more < _WORTH_SAYING * total:
        return None
    named = [name for name in sorted(added, key=lambda name: -added[name]) if added[name] >= _NAMED * more]
    return IfCommonCause(share=SHARE, parts=named, unavailability=total + more)


def _with_rules(scenario: Scenario) -> set[str]:
    """The functions that have a failover or a battery, and all that they use."""
    functions = scenario.spec.functions
    found = [name for name, function in functions.items() if function.failover or function.backup]
    for name in found:
        found += [used for used in functions[name].uses if used not in found]
    return set(found)
