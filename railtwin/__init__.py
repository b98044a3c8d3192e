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
    from railtwin.analysis import analyze
    from railtwin.calibration import calibrate
    from railtwin.checking import check, init
    from railtwin.demonstration import demo
    from railtwin.history import ingest, kpis, rejected, state
    from railtwin.monitoring import live, publish
    from railtwin.replays import incidents, replay, what_ifs
    from railtwin.scenarios import load
    from railtwin.simulation import simulate
    from railtwin.studies import explore, optimize, sensitivity
    from railtwin.traffic import stress
    from railtwin.traffic.training import scaling_env, train
    from railtwin.web.viewing import view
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
    "rejected": "railtwin.history",
    "replay": "railtwin.replays",
    "scaling_env": "railtwin.traffic.training",
    "sensitivity": "railtwin.studies",
    "simulate": "railtwin.simulation",
    "state": "railtwin.history",
    "stress": "railtwin.traffic",
    "train": "railtwin.traffic.training",
    "view": "railtwin.web.viewing",
    "what_ifs": "railtwin.replays",
}
__all__ = [
    "InputError",
    "Scenario",
    "analyze",
    "calibrate",
    "check",
    "demo",
    "explore",
    "incidents",
    "ingest",
    "init",
    "kpis",
    "live",
    "load",
    "optimize",
    "publish",
    "rejected",
    "replay",
    "scaling_env",
    "sensitivity",
    "simulate",
    "state",
    "stress",
    "train",
    "view",
    "what_ifs",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'railtwin' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
