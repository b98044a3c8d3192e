"""The live twin, and sending it recorded telemetry."""

from railtwin.monitoring.publishing import publish
from railtwin.monitoring.watching import live

__all__ = ["live", "publish"]
