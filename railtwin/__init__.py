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
    from agents.kubernetes.orchestrator import Orchestrator
    from agents.network.functions import CentralUnit, CoreFunction, DistributedUnit, RadioUnit
    from agents.trains.train import Train
    from railtwin.api.alarms import alarms
    from railtwin.api.amend import amend
    from railtwin.api.analyze import analyze
    from railtwin.api.calibrate import calibrate
    from railtwin.api.check import check
    from railtwin.api.coverage import coverage
    from railtwin.api.explore import explore
    from railtwin.api.graph import graph
    from railtwin.api.impact import impact
    from railtwin.api.incidents import incidents
    from railtwin.api.ingest import ingest
    from railtwin.api.init import init
    from railtwin.api.kpis import kpis
    from railtwin.api.model import model
    from railtwin.api.optimize import optimize
    from railtwin.api.prune import prune
    from railtwin.api.publish import publish
    from railtwin.api.rejected import rejected
    from railtwin.api.replay import replay
    from railtwin.api.sensitivity import sensitivity
    from railtwin.api.simulate import simulate
    from railtwin.api.state import state
    from railtwin.api.stress import stress
    from railtwin.api.train import scaling_env, train
    from railtwin.api.what_ifs import what_ifs
    from railtwin.scenarios import load
    from railtwin.service.demo import demo
    from railtwin.service.live import live
    from railtwin.service.view import view
    from twin.errors import InputError
    from twin.scenario import Scenario

_HOMES = {
    "CentralUnit": "agents.network.functions",
    "CoreFunction": "agents.network.functions",
    "DistributedUnit": "agents.network.functions",
    "InputError": "twin.errors",
    "Orchestrator": "agents.kubernetes.orchestrator",
    "RadioUnit": "agents.network.functions",
    "Scenario": "twin.scenario",
    "Train": "agents.trains.train",
    "alarms": "railtwin.api.alarms",
    "amend": "railtwin.api.amend",
    "analyze": "railtwin.api.analyze",
    "calibrate": "railtwin.api.calibrate",
    "check": "railtwin.api.check",
    "coverage": "railtwin.api.coverage",
    "demo": "railtwin.service.demo",
    "explore": "railtwin.api.explore",
    "graph": "railtwin.api.graph",
    "impact": "railtwin.api.impact",
    "incidents": "railtwin.api.incidents",
    "ingest": "railtwin.api.ingest",
    "init": "railtwin.api.init",
    "kpis": "railtwin.api.kpis",
    "live": "railtwin.service.live",
    "load": "railtwin.scenarios",
    "model": "railtwin.api.model",
    "optimize": "railtwin.api.optimize",
    "prune": "railtwin.api.prune",
    "publish": "railtwin.api.publish",
    "rejected": "railtwin.api.rejected",
    "replay": "railtwin.api.replay",
    "scaling_env": "railtwin.api.train",
    "sensitivity": "railtwin.api.sensitivity",
    "simulate": "railtwin.api.simulate",
    "state": "railtwin.api.state",
    "stress": "railtwin.api.stress",
    "train": "railtwin.api.train",
    "view": "railtwin.service.view",
    "what_ifs": "railtwin.api.what_ifs",
}
__all__ = [
    "CentralUnit",
    "CoreFunction",
    "DistributedUnit",
    "InputError",
    "Orchestrator",
    "RadioUnit",
    "Scenario",
    "Train",
    "alarms",
    "amend",
    "analyze",
    "calibrate",
    "check",
    "coverage",
    "demo",
    "explore",
    "graph",
    "impact",
    "incidents",
    "ingest",
    "init",
    "kpis",
    "live",
    "load",
    "model",
    "optimize",
    "prune",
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
