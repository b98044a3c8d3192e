"""The Kubernetes source, against a small server of our own and against the real one."""

import asyncio
import base64
import json
import ssl
import sys
import time
from contextlib import contextmanager

import pytest

from connectors.sources import kubeconfig
from connectors.sources.pods import Roster
from railtwin import load
from tests.support.live import serving
from tests.support.remotes import RealApiServer, Server, SmallApiServer, ready, self_signed, write_kubeconfig
from tests.support.servers import eventually, free_port
from twin.errors import InputError
from twin.parsing.times import parse_time

PODS = ["front-a", "front-b", "front-c"]
SETTINGS = {
    "telemetry.sources": [{"kubernetes": {"namespaces": ["core"]}}],
    "telemetry.names": {"core/front-*": "vnf/front"},
}


@contextmanager
def watching(folder, **settings):
    with serving(folder / "a.db", "self-healing", SETTINGS | settings) as (_, web):

        def lacks(pods, **expected):
            def probe():
                state = web.read("/api/state")
                return (
                    sum("front" in id for id in state["down"]) == pods and expected.items() <= state.items()
                )

            eventually(probe)

        yield web, lacks


@pytest.fixture
def api(tmp_path, monkeypatch):
    with SmallApiServer() as server:
        monkeypatch.setenv("KUBECONFIG", write_kubeconfig(tmp_path / "config", server.url))
        yield server
        server.events.put(None)


def test_it_lists_watches_resumes_and_lists_again(tmp_path, api):
    old = {"conditions": [{"type": "Ready", "status": "True", "lastTransitionTime": "2020-01-01T00:00:00Z"}]}
    for name in PODS:
        api.put(name, old, seen=False)
    began = time.time()
    with watching(tmp_path) as (web, lacks):
        lacks(0, unknown=[])
        assert (
            parse_time(web.read("/api/kpis")["start"]) >= began - 0.001
        )  # old pods are no proof of old service
        api.put("front-a", ready("False"))
        lacks(1)
        api.events.put(None)
        eventually(lambda: api.requests[-1].query.get("resourceVersion") == "5")
        api.put("front-a", ready())
        lacks(0)
        assert [request.query.get("watch") for request in api.requests] == [None, None, "true", "true"]
        api.put("front-b", seen=False)
        api.expire()
        lacks(1)
        api.put("front-d", old)  # by its time, it is older than the list that lacked it
        lacks(0)
        api.pods.clear()
        api.expire()
        lacks(3, network_up=False, unknown=[])
        assert web.read("/healthz")["sources"][0]["failures"] == 0
    assert api.requests[0].path.startswith("/api/v1/namespaces/core/pods?")
    assert {request.headers["Authorization"] for request in api.requests} == {"Bearer the-cluster-token"}
    stored = b"".join(file.read_bytes() for file in tmp_path.glob("a.db*"))
    assert b"front-d" in stored and b"the-pods-own-secret" not in stored and b"cluster-token" not in stored


def test_pods_that_are_missing_at_a_start_are_down(tmp_path, api):
    bare = {"telemetry.names": {"front-*": "vnf/front", "back-*": "vnf/back"}}
    api.put("front-a", ready(), seen=False)
    with watching(tmp_path, **bare) as (web, lacks):
        lacks(2)
        assert "no pod of vnf/back" in web.read("/healthz")["limits"][0]
    api.pods["front-a"] = {"metadata": {"name": "front-a", "uid": "new"}, "status": {"phase": "Pending"}}
    with watching(tmp_path, **bare) as (_, lacks):
        lacks(3)
    api.pods.clear()
    (tmp_path / "new").mkdir()
    with watching(tmp_path / "new") as (_, lacks):
        lacks(3, network_up=False)


@pytest.mark.parametrize(
    "answer, problem", [((403, b"", {}), "list and watch"), (b"<html>", "not that of a Kubernetes")]
)
def test_a_server_that_does_not_list_is_no_empty_cluster(tmp_path, api, answer, problem):
    api.answer = answer
    with watching(tmp_path) as (web, lacks):
        lacks(0, unknown=["telemetry source kubernetes/core"])
        assert problem in web.get("/healthz").json()["problems"][0]


def test_an_element_is_listed_only_by_all_the_watches_that_may_have_it():
    names = {
        "a/front-*": "vnf/front",
        "b/front-*": "vnf/front",
        "a/back-*": "vnf/back",
        "c/x": "central/node-1",
    }
    roster = Roster(load("self-healing", {"telemetry.names": names}))
    members = lambda: {event.element: event.members for event in roster.listed(0)}  # noqa: E731
    for namespace in "ab":
        roster.expect(namespace, namespace)
    roster.update("a", [("a", "front-1"), ("a", "other")])
    assert members() == {"vnf/back": None}
    roster.update("b", [("b", "front-2")])
    assert members() == {"vnf/back": None, "vnf/front": "front-1 front-2"}


def test_kubeconfigs(tmp_path, monkeypatch):
    certificate, key, tls = self_signed(tmp_path)
    tls.load_verify_locations(certificate)
    tls.verify_mode = ssl.CERT_REQUIRED
    data = {
        name: base64.b64encode(file.read_bytes()).decode() for name, file in (("c", certificate), ("k", key))
    }
    issued = {
        "token": "issued",
        "clientCertificateData": certificate.read_text(),
        "clientKeyData": key.read_text(),
    }
    plugin = {"command": sys.executable, "args": ["-Sc", f"print({json.dumps({'status': issued})!r})"]}
    (tmp_path / "token").write_text("filed\n")
    users = {
        None: {"client-certificate-data": data["c"], "client-key-data": data["k"]},
        "Bearer filed": {"client-certificate": "own.crt", "client-key": "own.key", "tokenFile": "token"},
        "Bearer issued": {"exec": plugin},
    }
    with Server(b"yes", tls) as server:
        for header, user in users.items():
            file = write_kubeconfig(
                tmp_path / "c", server.url, user, **{"certificate-authority-data": data["c"]}
            )
            monkeypatch.setenv("KUBECONFIG", f"{tmp_path}/absent:{file}")
            assert asyncio.run(kubeconfig.api_server(None, 5).get()) == b"yes"
            assert server.requests[-1].headers["Authorization"] == header
    with pytest.raises(InputError, match='Did you mean "test"'):
        kubeconfig.api_server("tset", 5)
    for text in ("users: [{user: {token: hunter2}", "users: hunter2"):
        (tmp_path / "c").write_text(text)
        with pytest.raises(InputError, match="kubectl config view") as error:
            kubeconfig.api_server(None, 5)
        assert "hunter2" not in str(error.value)

    monkeypatch.setattr(kubeconfig, "SERVICE_ACCOUNT", tmp_path)
    certificate.rename(tmp_path / "ca.crt")
    for name, value in {"KUBERNETES_SERVICE_HOST": "127.0.0.1", "KUBERNETES_SERVICE_PORT": "1"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("KUBECONFIG", f"{tmp_path}/absent")
    with pytest.raises(InputError, match="no kubeconfig"):  # one that is named is never passed over
        kubeconfig.api_server(None, 5)
    monkeypatch.setenv("KUBECONFIG", "")
    monkeypatch.setenv("HOME", str(tmp_path))
    inside = kubeconfig.api_server(None, 5)
    assert (inside.url, inside.headers) == ("https://127.0.0.1:1", {"Authorization": "Bearer filed"})


def test_a_real_api_server(tmp_path, monkeypatch):
    port, pods, rbac = free_port(), "/api/v1/namespaces/core/pods", "/apis/rbac.authorization.k8s.io/v1"
    names = SETTINGS["telemetry.names"] | {"worker": "central/node-1"}

    def set_status(client, path, state):
        merge = {"Content-Type": "application/merge-patch+json"}
        client.patch(f"{path}/status", json={"status": ready(state)}, headers=merge).raise_for_status()

    def add(client, name):
        spec = {"containers": [{"name": "c", "image": "none"}]}
        client.post(pods, json={"metadata": {"name": name}, "spec": spec}).raise_for_status()
        set_status(client, f"{pods}/{name}", "True")

    with RealApiServer(tmp_path) as cluster:
        trust = {"certificate-authority": str(cluster.certificate)}
        monkeypatch.setenv(
            "KUBECONFIG", write_kubeconfig(tmp_path / "c", f"https://127.0.0.1:{port}", **trust)
        )
        with watching(tmp_path, **{"telemetry.names": names, "telemetry.stale_after": "6 s"}) as (web, lacks):
            problems = lambda: " ".join(web.get("/healthz").json()["problems"])  # noqa: E731
            monkeypatch.setattr("connectors.health.LONGEST_WAIT", 1)
            with cluster.start(port) as admin:
                admin.post("/api/v1/namespaces", json={"metadata": {"name": "core"}}).raise_for_status()
                admin.post("/api/v1/nodes", json={"metadata": {"name": "worker"}}).raise_for_status()
                for name in PODS:
                    add(admin, name)
                eventually(lambda: "list and watch" in problems())
                rules = [{"apiGroups": [""], "resources": ["pods", "nodes"], "verbs": ["list", "watch"]}]
                admin.post(f"{rbac}/clusterroles", json={"metadata": {"name": "r"}, "rules": rules})
                binding = {"roleRef": {"kind": "ClusterRole", "name": "r"}, "metadata": {"name": "r"}}
                binding["subjects"] = [{"kind": "User", "name": "twin"}]
                admin.post(f"{rbac}/clusterrolebindings", json=binding).raise_for_status()
                eventually(lambda: not problems())
                lacks(0, unknown=[])
                time.sleep(3)  # the server ends the watch, which is resumed
                for state, count in (("False", 1), ("True", 0)):
                    set_status(admin, f"{pods}/front-a", state)
                    lacks(count)
                for state, down in (("Unknown", True), ("True", False)):
                    set_status(admin, "/api/v1/nodes/worker", state)
                    eventually(lambda down=down: ("central/node-1" in web.read("/api/state")["down"]) == down)
                assert not problems()
            lacks(0, unknown=["telemetry source kubernetes nodes", "telemetry source kubernetes/core"])
            with cluster.start(free_port()) as unseen:
                unseen.delete(f"{pods}/front-b").raise_for_status()
            with cluster.start(port) as admin:
                lacks(1, unknown=[])
                add(admin, "front-d")
                lacks(0)
                admin.delete(pods).raise_for_status()
                lacks(3, network_up=False)
            assert web.read("/api/kpis")["blind_s"] > 1
