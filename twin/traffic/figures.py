"""What a packet simulation reports. Counts, cost and resilience loss are means for one run."""

from pydantic import Field

from twin.results import BY_PACKETS, Data, Interval, Verdict

_NONE: Interval = (None, None)
TRIAL = 60.0  # seconds


class Delivery(Data):
    """The fate of the packets that a service sent in some time."""

    sent: float = 0.0
    delivered: float = 0.0
    rejected: float = 0.0
    timed_out: float = 0.0
    acceptance: float | None = None
    """Delivered over sent."""
    acceptance_ci: Interval = _NONE
    reliability: float | None = None
    """Delivered within `latency`, over sent."""
    reliability_ci: Interval = _NONE
    latency_ms: float | None = None
    """The mean over delivered packets: `waiting_ms` + `work_ms` + `transport_ms`."""
    latency_ms_ci: Interval = _NONE
    latency_p95_ms: float | None = None
    """From a histogram whose bins are at most 0.4 % wide, or 6 % for a slot."""
    latency_p95_ms_ci: Interval = _NONE
    latency_p99_ms: float | None = None
    latency_p99_ms_ci: Interval = _NONE
    waiting_ms: float | None = None
    waiting_ms_ci: Interval = _NONE
    work_ms: float | None = None
    work_ms_ci: Interval = _NONE
    transport_ms: float | None = None
    transport_ms_ci: Interval = _NONE
    resilience_loss_s: float | None = None
    """The integral of 1 - reliability. A slot that holds no packet lies between its neighbours."""
    resilience_loss_s_ci: Interval = _NONE


class _Timed(Data):
    time_s: float
    """When the slot begins."""


class ServiceSlot(Delivery, _Timed):
    """One service in one slot."""


class ServiceTraffic(Delivery, Verdict):
    """One service over the whole time."""

    JUDGES = BY_PACKETS

    time_to_recover_s: float | None = None
    """The longest disturbance of a run. It is null if that outlasts some run.

    A disturbance begins with a slot whose reliability is under 95 %, and ends after a second with none.
    """
    time_to_recover_s_ci: Interval = _NONE
    unrecovered_runs: int = 0
    detached_train_s: float = 0.0
    """Time for which trains had no site, and so sent none of their `per_train` packets."""
    slots: list[ServiceSlot] = Field(default_factory=list, repr=False)


class Resources(Data):
    pods: float = 0.0
    """The mean number that are ready."""
    pods_ci: Interval = _NONE
    cpu_seconds: float = 0.0
    """CPU held by pods, starting and terminating ones included, times seconds."""
    cpu_seconds_ci: Interval = _NONE


class ResourceSlot(Resources, _Timed):
    """All clusters together in one slot."""


class MicroserviceTraffic(Data):
    """One queue and its pods."""

    arrived: float
    rejected: float
    timed_out: float
    utilisation: float | None
    waiting_ms: float | None
    peak_pods: float


class TrafficFigures(Resources):
    """A packet simulation's figures."""

    duration_s: float
    runs: int
    seed: int
    packets: int
    """Sent in all runs together."""
    services: dict[str, ServiceTraffic]
    microservices: dict[str, MicroserviceTraffic]
    assumptions: list[str]
    slots: list[ResourceSlot] = Field(default_factory=list, repr=False)


class Trial(Data):
    """One policy under one pattern of traffic. Figures are means for one run."""

    traffic: str
    policy: str
    rejected: float
    """Timed-out packets included."""
    waiting_ms: float | None
    waiting_ms_ci: Interval
    resilience_loss_s: float | None
    resilience_loss_s_ci: Interval
    cpu_seconds: float
    cpu_seconds_ci: Interval
    extra_loss_s: float
    """Resilience loss beyond that of `threshold`, run for run."""
    extra_loss_s_ci: Interval
