"""Incidents in a history, and what-if replay of them."""

from railtwin.replays.files import shipped_incidents
from railtwin.replays.listing import Incident, IncidentsResult, incidents
from railtwin.replays.results import ReplayResult
from railtwin.replays.saved import WhatIfsResult, what_ifs
from railtwin.replays.verb import replay

__all__ = [
    "Incident",
    "IncidentsResult",
    "ReplayResult",
    "WhatIfsResult",
    "incidents",
    "replay",
    "shipped_incidents",
    "what_ifs",
]
