"""The figures and lists of a replay."""

from pydantic import Field

from twin.kpis.observed import LinkAgreement, NetworkKpis, ServiceKpis, TrainKpis
from twin.railway.places import Place
from twin.results import Data, Interval
from twin.traffic.figures import TrafficFigures


class DrawIntervals(Data):
    """The intervals in which 95 % of draws fall. The figures beside them are the draws' means."""

    outages_ci: Interval | None = None
    downtime_s_ci: Interval | None = None
    availability_ci: Interval | None = None
    unavailability_ci: Interval | None = None
    mttf_h_ci: Interval | None = None
    mttr_h_ci: Interval | None = None
    downtime_a_year_s_ci: Interval | None = None


class ReplayedNetwork(DrawIntervals, NetworkKpis):
    outages: int | float = 0  # type: ignore[assignment]


class ReplayedConnection(DrawIntervals, TrainKpis):
    reactions: int | float | None = None  # type: ignore[assignment]
    outages: int | float = 0  # type: ignore[assignment]
    resilience_loss_s_ci: Interval | None = None


class ReplayedService(DrawIntervals, ServiceKpis):
    outages: int | float = 0  # type: ignore[assignment]
    resilience_loss_s_ci: Interval | None = None


class ListedOutage(Data):
    """One outage of the connection, whole."""

    train: str
    train_number: str | None = None
    """What the public calls the train."""
    place: Place | None = None
    route: str
    start: str
    end: str
    duration_s: float
    downtime_s: float
    """The part of it that lies in the period."""
    from_km: float
    to_km: float
    cause: list[str]


class ListedFailure(Data):
    element: str
    start: str
    end: str | None
    """Null if it is still down when the period ends."""


class TrainPath(Data):
    """One trip within the period, for a time-distance diagram."""

    train: str
    route: str
    time_s: list[float]
    """After the start of the period."""
    km: list[float]


class Side(Data):
    """The record or the what-if, shaped like `kpis`. Of several draws, the lists are the median one's."""

    start: str
    end: str
    network: ReplayedNetwork
    connection: ReplayedConnection
    services: dict[str, ReplayedService]
    incident_downtime_s: float | None = None
    """The connection's downtime in which the incident has a part, as in `incidents`. Null for a period."""
    bridged_s: float
    inferred_s: float = 0.0
    unheard_s: float = 0.0
    wild_fixes: int = 0
    blind_s: float
    link: LinkAgreement
    """Trains' own reports are compared only where nothing is changed."""
    events: int
    rejected: int
    unmapped: int
    versions: list[int]
    outages: list[ListedOutage]
    failures: list[ListedFailure]
    paths: list[TrainPath] = Field(default_factory=list, repr=False)
    traffic: TrafficFigures | None = None


class TrainFigures(Data):
    outages: int | float = 0
    downtime_s: float = 0.0
    downtime_s_ci: Interval | None = None
    services: dict[str, float] = Field(default_factory=dict)
    """The seconds of downtime of each."""


class TrainComparison(Data):
    train: str
    train_number: str | None = None
    recorded: TrainFigures
    what_if: TrainFigures


class Suggestion(Data):
    """One change to the design, on top of the what-if."""

    change: str
    set: list[str]
    """What to give to `--set`."""
    saved_s: float
    """Downtime of the connection, summed over trains. For an incident, only its own counts."""
    saved_s_ci: Interval | None
    cost: float | None
    """Of the parts that it adds. It is null where the scenario gives no price."""
    saved_s_per_cost: float | None
    long_run_saved_a_year_s: float | None
    """Downtime of the connection in 8,760 h of running, by exact analysis. It is negative for a loss."""
