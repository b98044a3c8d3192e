"""The recorded history of a twin: writing it, and reading its state and figures."""

from railtwin.history.figures import KpiResult
from railtwin.history.reader import History
from railtwin.history.recorder import Recorded, Recorder
from railtwin.history.results import IngestResult, RejectedResult
from railtwin.history.states import StateResult
from railtwin.history.verbs import ingest, kpis, rejected, state
from storage.database import StorageError
from storage.log import Message

__all__ = [
    "History",
    "IngestResult",
    "KpiResult",
    "Message",
    "Recorded",
    "Recorder",
    "RejectedResult",
    "StateResult",
    "StorageError",
    "ingest",
    "kpis",
    "rejected",
    "state",
]
