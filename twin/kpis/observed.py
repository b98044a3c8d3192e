"""The figures of a period that was observed or replayed."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import Field

from twin.history.spans import micros
from twin.kpis.accumulator import service_scope
from twin.kpis.period import WHOLE, PeriodSums
from twin.parsing.times import format_time
from twin.parsing.units import HOUR
from twin.results import Data, Figures, Verdict, figures, judge
from twin.schema import Spec
from twin.schema.services import ServiceSpec
from twin.traffic.demand import ServiceLoad

LEAST_BUDGET = 1.0  # seconds of allowed downtime, before which even a clean record shows nothing


class NetworkKpis(Figures):
    """The network's figures, over calendar time."""

    outages: int = 0
    """Those that overlap the period."""
    downtime_s: float = 0.0
    planned_downtime_s: float = 0.0
    """The part of it that would not have been without planned work. Every other figure counts it too."""
    unplanned_downtime_s: float = 0.0


class ConnectionKpis(NetworkKpis):
    """The connection's figures, over running time summed over all trains."""

    running_s: float = 0.0
    resilience_loss_s: float | None = None
    """The integral over calendar time of the share of the running trains that are not served."""


class TrainKpis(ConnectionKpis):
    """The connection's figures, with what its outages did to the trains."""

    reactions: int | None = None
    """How often an outage outlasted `trains.on_link_loss.after`, so that a train had to brake.

    It is null unless that key was in force throughout.
    """


class ServiceKpis(ServiceLoad, Verdict, ConnectionKpis):
    """A service's figures and verdict.

    Only the excess of each outage over the survival time counts. The load is as of the period's end.
    """

    budget_s: float | None = None
    """The downtime that the required availability allows in this much running time."""
    budget_left_s: float | None = None
    """Negative once it is overspent."""


class LinkAgreement(Data):
    """How often the twin agreed with what trains reported in `link` events."""

    compared: int = 0
    agreed: int = 0
    agreement: float | None = None


class Kpis(Data):
    """The figures of one period."""

    start: str | None = None
    end: str | None = None
    network: NetworkKpis = NetworkKpis()
    connection: TrainKpis = TrainKpis()
    services: dict[str, ServiceKpis] = Field(default_factory=dict)
    bridged_s: float = 0.0
    """Running time in which a train was silent for longer than `stale_after`."""
    inferred_s: float = 0.0
    """Running time of trains that fell silent where they were cut off, and are taken to have run on."""
    unheard_s: float = 0.0
    """Running that may have gone unreported while the network or a terminal was down."""
    wild_fixes: int = 0
    """Positions that were set aside, since no train could have reached them."""
    blind_s: float = 0.0
    """Calendar time in which some element was unknown."""
    link: LinkAgreement = LinkAgreement()


class RecordKpis(Kpis):
    """The figures of one period, with what the record holds of it."""

    events: int
    """The distinct events in the period."""
    rejected: int
    """Messages of which something was rejected. They have no time, so this is over the whole record."""
    unmapped: int
    """Likewise, those with something unmapped."""
    versions: list[int]
    """The versions of the scenario that were in force."""


def kpi_fields(
    spec: Spec, sums: PeriodSums, period: tuple[float, float] | None, loads: Mapping[str, ServiceLoad]
) -> dict[str, Any]:
    """The fields of `Kpis`, judged by the requirements in `spec`."""
    start, end = period or (0.0, 0.0)
    unseen = _unseen(sums)
    braking = spec.reaction and sums["reactions.running"] == sums["connection.running"]
    compared = sums["agreed"] + sums["disagreed"]
    return {
        "start": period and format_time(start),
        "end": period and format_time(end),
        "network": NetworkKpis(**_figures(sums, "network", micros(end) - micros(start))),
        "connection": TrainKpis(
            **_running(sums, "connection"), reactions=sums["reactions"] if braking else None
        ),
        "services": {
            name: _service(service, _running(sums, service_scope(name)), loads.get(name), unseen)
            for name, service in spec.services.items()
        },
        "bridged_s": sums["bridged"] / 1e6,
        "inferred_s": sums["inferred"] / 1e6,
        "unheard_s": sums["unheard"] / 1e6,
        "wild_fixes": sums["wild"],
        "blind_s": sums["blind"] / 1e6,
        "link": LinkAgreement(
            compared=compared,
            agreed=sums["agreed"],
            agreement=sums["agreed"] / compared if compared else None,
        ),
    }


def _figures(sums: PeriodSums, scope: str, total: int) -> dict[str, Any]:
    down, outages = sums[f"{scope}.down"] / 1e6, sums[f"{scope}.outages"]
    planned = sums[f"{scope}.planned"]
    apart = {
        "planned_downtime_s": planned / 1e6,
        "unplanned_downtime_s": (sums[f"{scope}.down"] - planned) / 1e6,
    }
    return {"outages": outages, "downtime_s": down, **apart, **figures(down, total / 1e6, outages)}


def _running(sums: PeriodSums, scope: str) -> dict[str, Any]:
    running = sums[f"{scope}.running"]
    loss = sums[f"{scope}.loss"] / (WHOLE * 10**6) if running else None
    return {"running_s": running / 1e6, "resilience_loss_s": loss, **_figures(sums, scope, running)}


def _unseen(sums: PeriodSums) -> float:
    """The seconds of running, over all trains, that may have been downtime without the figures showing it.

    Whatever a period's figures leave out is added here, as `math.inf` if nothing bounds it.
    """
    if sums["inferred"]:  # trains that left meanwhile could not report either
        return math.inf
    if sums["correcting"]:  # the log holds a late event that the figures lack
        return math.inf
    return (
        sums["unheard"] + sums["blind.running"] + sums["blind"] - sums["blind.weighed"] + sums["unrecorded"]
    ) / 1e6


def _verdict(service: ServiceSpec, fields: dict[str, Any], unseen: float) -> dict[str, Any]:
    """A miss is judged on what was seen. A pass must hold even if all that is `unseen` was an outage."""
    running, down, outages = fields["running_s"], fields["downtime_s"], fields["outages"]
    if not running:
        return judge(service, (None, None), (None, None))
    worst = min(down + unseen, running)
    long_enough = (service.unavailability or 0.0) * running >= LEAST_BUDGET * (1 - 1e-9)
    # With no outage yet, all that is known of the MTTF is that it is longer than the running time.
    least_mttf = (running - worst) / max(outages + (unseen > 0), 1) / HOUR
    return judge(
        service,
        (fields["unavailability"], worst / running if long_enough else None),
        (least_mttf, fields["mttf_h"]),
    )


def _service(
    service: ServiceSpec, fields: dict[str, Any], load: ServiceLoad | None, unseen: float
) -> ServiceKpis:
    running = fields["running_s"]
    fields |= _verdict(service, fields, unseen)
    if service.unavailability is not None and running:
        budget = service.unavailability * running
        fields |= {"budget_s": budget, "budget_left_s": budget - fields["downtime_s"]}
    return ServiceKpis(**fields, **(load.model_dump() if load else {}))
