import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice
from pathlib import Path

import pytest

from railtwin import explore
from railtwin.parallel import Pool
from tests.support.fixtures import ROOT
from tests.support.tasks import count_calls
from twin.errors import InputError


def assert_in_order_with_one_copy_each(outcomes):
    assert [task for task, _, _ in outcomes] == list(range(len(outcomes)))
    seen = [(pid, calls) for _, pid, calls in outcomes]
    assert len(set(seen)) == len(seen)


@pytest.mark.parametrize("workers", [1, 2])
def test_endless_tasks_come_back_in_order_from_any_thread(workers):
    tasks = count()

    def study():
        with Pool(count_calls, [], workers) as pool:
            outcomes = list(islice(pool.map(tasks), 12))
            with pytest.raises(InputError, match="here: is wrong"):
                list(pool.map([1, "bad"]))
        return outcomes

    with ThreadPoolExecutor(1) as thread:
        outcomes = thread.submit(study).result()
    assert_in_order_with_one_copy_each(outcomes)
    assert next(tasks) <= 12 + 3 * workers
    assert (os.getpid() in {pid for _, pid, _ in outcomes}) == (workers == 1)


def test_a_worker_that_dies_is_reported():
    with Pool(count_calls, [], 2) as pool, pytest.raises(ChildProcessError, match="status 9"):
        list(pool.map(["die"]))


def test_ctrl_c_reaches_a_script_without_a_main_guard_and_stops_its_workers(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "from railtwin.parallel import Pool\n"
        "from tests.support.tasks import count_calls\n"
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "try:\n"
        "    with Pool(count_calls, [], 2) as pool:\n"
        "        for _, pid, _ in pool.map([0, 'hang', 'hang']):\n"
        "            print(pid, flush=True)\n"
        "except KeyboardInterrupt:\n"
        "    print('so far')\n"
    )
    with subprocess.Popen(
        [sys.executable, script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    ) as process:
        worker = int(process.stdout.readline())
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate() == ("so far\n", "")
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_a_cluster_runs_a_study_and_outlives_a_killed_worker(dask_cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")  # which is not the workers' folder
    Path("sites.csv").write_text("id,km\na,25\nb,75\n")
    vary = {"sites.file": ["sites.csv"], "sites.radius": ["20 km", "no", "30 km"]}
    study = explore("reference-line", vary, scheduler=dask_cluster.address)
    assert [design.error is None for design in study.results] == [True, False, True]
    assert study.to_json() == explore("reference-line", vary).to_json()

    with Pool(count_calls, [], scheduler=dask_cluster.address) as pool:
        assert pool.slots == 2
        results = pool.map(count())
        outcomes = list(islice(results, 10))
        dask_cluster.workers[0].kill()
        outcomes += islice(results, 20)
        with pytest.raises(InputError, match="here: is wrong"):
            list(pool.map(["bad"]))
        dask_cluster.scheduler.kill()
        with pytest.raises(ConnectionError, match="lost the scheduler"):
            list(results)
    assert_in_order_with_one_copy_each(outcomes)
    assert outcomes[-1][1] == dask_cluster.workers[1].pid


def test_a_scheduler_that_cannot_be_reached_is_named(monkeypatch):
    monkeypatch.setattr("railtwin.dask_pool.CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"nothing answers at {address}"):
            Pool(count_calls, [], scheduler=address).__enter__()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheduler": "the cluster"}, "tcp://HOST:PORT"),
        ({"workers": 0}, "from 1 to"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "Leave out --workers"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Pool(count_calls, [], **options).__enter__()
