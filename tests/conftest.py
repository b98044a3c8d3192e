"""Fixtures for every test. What a test needs and cannot have is a skip, but in CI it is a failure."""

import os

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
os.environ["KUBECONFIG"] = os.devnull  # so that no test can find a real cluster
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = [
    "tests.support.fixtures",
    "tests.support.servers",
    "tests.support.browser",
    "tests.support.cluster",
]
