"""What an outage costs a service: only what outlasts its survival time, and a new session if it is long."""

import math
from typing import TypeVar

from twin.outages import Outage
from twin.schema import Spec
from twin.schema.services import SessionSpec

Length = TypeVar("Length", int, float)


def outage_length(outage: Outage) -> float:
    """Seconds, rounded to a microsecond, so that an outage of just the survival time does not exceed it."""
    length = outage.end - outage.start
    return round(length, 6) or length


def setup_time(length: float, session: SessionSpec | None) -> float:
    """The unbroken connection that a service needs, once it has been out for so long, before it is back."""
    return session.setup if session and 0 < round(length, 6) >= session.timeout else 0.0


def longest_setup(spec: Spec, outage: float = math.inf) -> float:
    """The most that any service's session adds to an outage of this length."""
    return max((setup_time(outage, service.session) for service in spec.services.values()), default=0.0)


def downtime(length: Length, survival_time: Length) -> Length:
    """How long a service is down in an outage of this length. If that is 0, the outage does not count."""
    return length - survival_time if length > survival_time else 0
