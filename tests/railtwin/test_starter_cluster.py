"""`init --from` with Kubernetes objects."""

import json

import pytest
from ruamel.yaml import YAML

import railtwin
from connectors.formats.names import Names
from railtwin.examples import FOLDER
from twin.errors import InputError

MANIFESTS = """\
# A core
apiVersion: apps/v1
kind: Deployment
metadata: {name: open5gs-amf, namespace: core}
spec:
  replicas: 3
  template:
    metadata: {labels: {app: amf}}
    spec:
      terminationGracePeriodSeconds: 45
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - {topologyKey: kubernetes.io/hostname, labelSelector: {matchLabels: {app: amf}}}
      containers:
        - resources: {requests: {cpu: 500m}}
          livenessProbe: {periodSeconds: 5, failureThreshold: 2}
        - resources: {limits: {cpu: 1}}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: open5gs-amf-db, namespace: core}
spec:
  template:
    spec:
      containers:
        - livenessProbe: {periodSeconds: 4}
          readinessProbe: {initialDelaySeconds: 20}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: amf, namespace: core}
spec: {minAvailable: 60%, selector: {matchLabels: {app: amf}}}
---
apiVersion: v1
kind: Service
metadata: {name: amf, namespace: core}
"""


def started(folder, *files):
    return railtwin.load(railtwin.init(folder=folder, files=files)[0])


def test_manifests_give_a_cluster_its_timings_and_names(cli, tmp_path):
    (file := tmp_path / "core.yaml").write_text(MANIFESTS.replace("Deployment", "deployment"))
    done = cli("init", "--from", file, "--folder", tmp_path)
    assert done.status == 0 and "Service core/amf" in done.err and "slowest" in done.err
    scenario = railtwin.load(tmp_path / "railway.yaml")
    main, amf = scenario.spec.clusters["main"], scenario.spec.functions["amf"]
    assert (main.probe, main.failure_threshold, main.termination, main.pod_start.mean) == (4, 3, 45, 20)
    pods = amf.microservices["open5gs-amf"]
    assert (amf.plane, pods.replicas, pods.need, pods.cpu, pods.spread) == ("control", 3, 2, 1.5, True)
    found = map(
        Names(scenario).find, ["core/open5gs-amf-7d9c5-x2", "core/open5gs-amf-db-0", "test/open5gs-amf-1"]
    )
    assert list(found) == ["amf/open5gs-amf", "amf/open5gs-amf-db", None]
    assert not scenario.spec.telemetry.sources

    (tmp_path / "chart").mkdir()
    objects = list(YAML(typ="safe").load_all(MANIFESTS))
    (tmp_path / "chart" / "all.json").write_text(
        json.dumps({"apiVersion": "v1", "kind": "List", "items": objects})
    )
    again = started(tmp_path / "again", tmp_path / "chart").spec
    assert (again.functions, again.clusters) == (scenario.spec.functions, scenario.spec.clusters)

    with_feed = started(tmp_path / "line", file, next(FOLDER.rglob("stop_times.txt")).parent).spec
    assert with_feed.functions["amf"] == amf and {"ru", "du", "upf"} < with_feed.functions.keys()


def test_running_pods_and_nodes_stand_for_their_workloads(tmp_path):
    def pod(name, took, phase="Running"):
        owner = {"kind": "ReplicaSet", "name": "upf-5f6d7"}
        metadata = {"name": name, "ownerReferences": [owner], "labels": {"pod-template-hash": "5f6d7"}}
        ready = {"type": "Ready", "status": "True", "lastTransitionTime": f"2026-03-02T08:00:{took:02}Z"}
        status = {"phase": phase, "startTime": "2026-03-02T08:00:00Z", "conditions": [ready]}
        return {"metadata": metadata | {"namespace": "5g"}, "spec": {"containers": [{}]}, "status": status}

    def node(name, cpu, *taints):
        spec = {"taints": [{"key": key, "effect": "NoSchedule"} for key in taints]}
        return {"metadata": {"name": name}, "spec": spec, "status": {"allocatable": {"cpu": cpu}}}

    nodes = [
        node("boss", "2", "control-plane"),
        node("w1", "7900m"),
        node("w2", 16, "node.kubernetes.io/not-ready"),
    ]
    pods = [pod("upf-5f6d7-a", 4), pod("upf-5f6d7-b", 8), pod("upf-5f6d7-c", 50, "Failed")]
    lists = (
        {"apiVersion": "v1", "kind": f"{k}List", "items": v} for k, v in (("Pod", pods), ("Node", nodes))
    )
    (tmp_path / "out").write_text("\n".join(map(json.dumps, lists)), encoding="utf-16")
    spec = started(tmp_path, tmp_path / "out").spec
    main = spec.clusters["main"]
    assert (main.nodes, main.cpu, main.pod_start.mean) == (2, 7.9, 6)
    assert spec.functions["upf"].microservices["upf"].replicas == 2
    assert spec.telemetry.names == {"5g/upf-*": "upf/upf", "w1": "main/node-1", "w2": "main/node-2"}


@pytest.mark.parametrize(
    "old, new, problem",
    [
        (
            "replicas: 3",
            "replicas: many",
            'a.yaml:1: "spec.replicas" of Deployment core/open5gs-amf is not a whole',
        ),
        ("kind: Deployment", "", 'a.yaml:1: an object has no "kind"'),
        ("name: open5gs-amf,", "name: AMF 📡,", "which Kubernetes refuses"),
        ("500m", "half", "not a quantity"),
        ("replicas: 3", "replicas: {{ .Values.n }}", "helm template"),
        ("kind: Service", "kind: Service\nkind: Pod", 'a.yaml:37: "kind" is given twice'),
        (MANIFESTS, "name: a scenario", "holds no Kubernetes object"),
        (MANIFESTS, MANIFESTS.rpartition("---")[2], "no Deployment"),
    ],
    ids=range(8),
)
def test_what_cannot_be_used_is_named(tmp_path, old, new, problem):
    (tmp_path / "a.yaml").write_text(MANIFESTS.replace(old, new))
    with pytest.raises(InputError, match=problem):
        started(tmp_path, tmp_path / "a.yaml")
    assert not (tmp_path / "railway.yaml").exists()
