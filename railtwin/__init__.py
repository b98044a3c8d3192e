"""railtwin: the open digital twin of a railway's 5G (FRMCS) network.

>>> import railtwin
>>> line = railtwin.load("reference-line", {"sites.count": 16})
>>> railtwin.analyze(line).services["emergency-voice"].meets
True

Only the names in `__all__` are public. Each is imported on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from railtwin.scenarios import load
    from twin.errors import InputError
    from twin.scenario import Scenario

_HOMES = {
    "InputError": "twin.errors",
    "Scenario": "twin.scenario",
    "analyze": "railtwin.analysis",
    "calibrate": "railtwin.calibration",
    "check": "railtwin.checking",
    "demo": "railtwin.demonstration",
    "explore": "railtwin.studies",
    "incidents": "railtwin.replays",
    "ingest": "railtwin.history",
    "init": "railtwin.checking",
    "kpis": "railtwin.history",
    "live": "railtwin.monitoring",
    "load": "railtwin.scenarios",
    "optimize": "railtwin.studies",
    "publish": "railtwin.monitoring",
    "replay": "railtwin.replays",
    "simulate": "railtwin.simulation",
    "state": "railtwin.history",
    "stress": "railtwin.traffic",
}
__all__ = ["InputError", "Scenario", "load"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'railtwin' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
