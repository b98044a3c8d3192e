"""Tries an installed railtwin as a new user would, in an empty folder and without the extras."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from urllib.parse import urljoin
from urllib.request import ProxyHandler, build_opener

import railtwin
from railtwin.examples import example_names

COMMAND = str(Path(sys.executable).with_name("railtwin"))


def run(*arguments: str, status: int = 0) -> str:
    done = subprocess.run([COMMAND, *arguments], capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == status, (arguments, done.stderr)
    return done.stderr if status else done.stdout


def printed(*arguments: str) -> Any:
    return json.loads(run(*arguments, "--json"))


def fetch(url: str) -> str:
    with build_opener(ProxyHandler({})).open(url, timeout=30) as response:
        return response.read().decode()


def fetch_with_its_files(url: str, seen: set[str]) -> None:
    """The page, its styles and scripts, and the modules that those import."""
    if url not in seen:
        seen.add(url)
        for name in re.findall(r"""(?:src=|href=|from |import\()["']([^"']+\.(?:js|css))["']""", fetch(url)):
            fetch_with_its_files(urljoin(url, name), seen)


def try_demo() -> None:
    with subprocess.Popen([COMMAND, "demo", "--for", "5min"], stdout=subprocess.PIPE, text=True) as demo:
        try:
            assert demo.stdout
            address = next(found[0] for line in demo.stdout if (found := re.search(r"http://[\d.:]+", line)))
            files: set[str] = set()
            fetch_with_its_files(f"{address}/", files)
            assert len(files) > 3, files
            while not json.loads(fetch(f"{address}/api/kpis"))["connection"]["outages"]:
                time.sleep(0.5)
        finally:
            demo.send_signal(signal.SIGINT)
            demo.communicate(timeout=60)
    assert demo.returncode == 0
    assert printed("incidents", "--db", "demo.db")["incidents"]
    assert printed("replay", "--db", "demo.db")["recorded"]["outages"]


def try_examples() -> None:
    for name in example_names():
        railtwin.analyze(railtwin.init(name, name)[0]).to_json()
    assert railtwin.simulate("reference-line", runs=2).connection.availability > 0.99
    assert railtwin.stress("surge", duration="1 s", runs=1).packets > 0
    run("optimize", "reference-line", "--vary", "sites.count=15,16", "--report", "report.html")
    assert Path("report.html").stat().st_size > 100_000


def try_missing_extras() -> None:
    for extra, arguments in {
        "dask": ("simulate", "reference-line", "--scheduler", "tcp://127.0.0.1:8786"),
        "learn": ("train", "one-function", "--output", "policy.json"),
        "sensitivity": ("sensitivity", "reference-line", "--vary", "parts.app.mttf=20..100 d"),
    }.items():
        assert f"[{extra}]" in run(*arguments, status=2)


if __name__ == "__main__":
    assert Path(railtwin.__file__).is_relative_to(sys.prefix), railtwin.__file__
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try_demo()
        try_examples()
        try_missing_extras()
    print(f"{sys.argv[1]}: the demo, the dashboard, the migrations and the examples work.")
