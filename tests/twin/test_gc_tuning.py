"""A live twin's garbage does not pile up."""

import gc
import weakref

from twin import gc_tuning


class Batch:
    def __init__(self):
        self.cycle = self


def test_old_garbage_is_freed_once_memory_has_grown(monkeypatch):
    monkeypatch.setattr(gc_tuning, "_GROWTH", 50_000)
    usual = gc.get_threshold()
    with gc_tuning.Collector() as collector:
        collector.tend(backlog=False)
        batch = Batch()
        gc.collect(0)
        left = weakref.ref(batch)
        del batch
        collector.tend(backlog=False)
        assert left() is not None
        left().events = [[] for _ in range(100_000)]
        collector.tend(backlog=False)
        assert left() is None
    assert gc.get_threshold() == usual
