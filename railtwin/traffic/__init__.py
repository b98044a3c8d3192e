"""Packet-level studies: `stress`, and recorded traffic under another design."""

from railtwin.traffic.display import comparison_table
from railtwin.traffic.figures import TrafficFigures
from railtwin.traffic.recorded import replay_traffic
from railtwin.traffic.study import StressResult, stress

__all__ = ["StressResult", "TrafficFigures", "comparison_table", "replay_traffic", "stress"]
