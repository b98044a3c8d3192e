"""A real Dask scheduler with two worker processes, on this machine."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass

import pytest

from tests.support.fixtures import ROOT, unavailable


@dataclass
class DaskCluster:
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]


@pytest.fixture
def dask_cluster(tmp_path):
    """`dask_cluster.workers[0].kill()` ends a worker for good, as a power cut would."""
    try:
        from distributed import Client
    except ImportError:
        unavailable("the dask extra is not installed")
    started, file = [], tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(*arguments):
        with open(tmp_path / f"dask-{len(started)}.log", "w") as log:
            started.append(
                subprocess.Popen(
                    [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", str(file)],
                    stdout=log,
                    stderr=log,
                    cwd=tmp_path,
                    env=os.environ | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(tmp_path)},
                )
            )
        return started[-1]

    try:
        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert scheduler.poll() is None, (tmp_path / "dask-0.log").read_text()
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield DaskCluster(address, scheduler, workers)
    finally:
        for process in started:
            process.kill()
            process.wait()
