"""The cluster, functions and telemetry of a first scenario, written from Kubernetes objects."""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase

from connectors.files.workloads import Inventory, ManifestWorkload, Probe
from twin.errors import InputError
from twin.parsing.notes import counted, listed, note
from twin.parsing.yamltext import parse_yaml
from twin.railway.survey import Survey
from twin.scenario import Scenario
from twin.scenario.document import Document

# The network functions that a workload's name may tell, each with its role and plane.
_FUNCTIONS = {
    "upf": ("core", "user"),
    **dict.fromkeys(
        ("amf", "smf", "nrf", "ausf", "udm", "udr", "pcf", "nssf", "scp", "bsf"), ("core", "control")
    ),
    "cu-up": ("cu", "user"),
    "cu-cp": ("cu", "control"),
    "cu": ("cu", "both"),
    "du": ("du", "both"),
}
_CPU, _NODES, _START = 0.1, 3, 10  # invented, for what the objects do not say
PARTS = ["  pod: {mttf: 52 d}", "  node: {mttf: 1 y, repair: 1 h}"]


class ClusterSections:
    """One cluster that runs every workload. Without a `railway`, each function counts as the core's."""

    def __init__(self, inventory: Inventory, railway: bool) -> None:
        self._inventory, self._workloads, self._railway = inventory, inventory.workloads, railway
        if not self._workloads:
            fix = 'Add what "kubectl get deploy,sts,ds,pdb,pods,nodes -o json" prints for your namespace.'
            raise InputError(f"The Kubernetes objects have no Deployment, StatefulSet or pod to use. {fix}")
        spread = (w.replicas or 0 for w in self._workloads if w.spread)
        self._nodes = max(len(inventory.nodes) or _NODES, *spread, 1)
        self.functions: dict[str, dict[str, ManifestWorkload]] = defaultdict(dict)
        names = Counter(w.source.name for w in self._workloads)
        for workload in self._workloads:
            kind, name, namespace = workload.source[:3]
            name = f"{namespace or ''}-{kind.lower()}-{name}".strip("-") if names[name] > 1 else name
            self.functions[_known_function(workload) or name][name] = workload

    def cluster(self) -> Iterator[str]:
        workloads, given = self._workloads, self._inventory.nodes
        yield "clusters:"
        yield "  main:"
        yield "    preset: kubernetes"
        why = "invented" if not given else "more than are given, for pods that must be apart"
        yield f"    nodes: {self._nodes}" + f"    # {why}" * (self._nodes != len(given))
        yield "    node: node"
        least = min(filter(None, given.values()), default=None)
        if least and self._fits(least):
            yield f"    cpu: {least:g}" + "    # of the smallest node" * (len(set(given.values())) > 1)
        else:
            cpus = [w.cpu or _CPU for w in workloads for _ in range(self._replicas(w))]
            cpu = math.ceil(sum(cpus) / self._nodes)
            while not self._fits(cpu) and cpu < sum(cpus):
                cpu = math.ceil(cpu * 1.25)
            yield f"    cpu: {cpu}    # invented: just enough for the pods"
        probes = {w.source.name: w.probe for w in workloads if w.probe}
        slowest = max(probes.values(), key=Probe.delay, default=Probe(10, 3))
        others = "    # the slowest liveness probe" * (len(set(probes.values())) > 1)
        yield f"    probe: {slowest.period} s{others if probes else '    # invented'}"
        yield f"    failure_threshold: {slowest.threshold}"
        yield f"    termination: {max(w.termination for w in workloads)} s"
        yield f"    eviction: {max((w.eviction for w in workloads if w.eviction is not None), default=300)} s"
        if (start := self._inventory.start_time) is not None:
            yield f"    pod_start: {start:g} s    # as the slowest workload's pods took"
        else:
            yield f"    pod_start: {max(_START, *(w.first_probe for w in workloads))} s    # invented"

    def function_lines(self) -> Iterator[str]:
        for name, microservices in self.functions.items():
            role, plane = _FUNCTIONS.get(name, ("core", "both"))
            guess = "    # a guess: every train needs it. If none does, remove it and its names"
            yield f"  {_key(name)}:"
            yield f"    role: {role if self._railway else 'core'}" + guess * (name not in _FUNCTIONS)
            yield from [f"    plane: {plane}"] * (plane != "both")
            yield from ["    count: 1    # a guess: one serves every site"] * (self._has_sites(name))
            yield "    cluster: main"
            yield "    microservices:"
            for key, workload in microservices.items():
                size = f"replicas: {self._replicas(workload)}, need: {workload.need or 1}"
                rest = f"cpu: {workload.cpu or _CPU:g}" + ", spread: true" * workload.spread
                unsaid = ["need"] * (not workload.need and self._replicas(workload) > 1)
                unsaid += ["cpu"] * (not workload.cpu)
                comment = f"    # invented: {' and '.join(unsaid)}" if unsaid else ""
                yield f"      {_key(key)}: {{pod: pod, {size}, {rest}}}{comment}"

    def telemetry(self) -> Iterator[str]:
        namespaces = sorted({w.source.namespace or "" for w in self._workloads})
        scope = f"namespaces: {json.dumps(namespaces)}" if all(namespaces) else ""
        yield "telemetry:"
        yield f'  # sources: [{{kubernetes: {{{scope}}}}}]    # for "railtwin live", with your kubeconfig'
        yield "  names:"
        names = [
            (workload.glob, f"{name}{'-1' * self._has_sites(name)}/{key}")
            for name, microservices in self.functions.items()
            for key, workload in microservices.items()
        ]
        names.sort(key=lambda pair: -len(re.split(r"[*\[]", pair[0])[0]))  # the first glob to match decides
        names += [(name, f"main/node-{number}") for number, name in enumerate(self._inventory.nodes, 1)]
        for outside, element in dict(names).items():
            yield f"    {json.dumps(outside)}: {_key(element)}"

    def remarks(self) -> Iterator[str]:
        """Comments on what was not used. Each is also made a note."""
        for text in self._remarks():
            note(text := "".join(letter if letter.isprintable() else "?" for letter in text))
            yield f"# {text}"

    def _remarks(self) -> Iterator[str]:
        for reason, objects in self._inventory.unused.items():
            kinds = Counter(item.kind for item in objects)
            some = (
                listed(map(str, objects))
                if len(objects) < 4
                else listed((counted(n, k) for k, n in kinds.items()), 20)
            )
            yield f"Not used, as {reason}: {some}."
        yield "Not used: memory, node selectors, volumes, and any affinity but required anti-affinity."
        if len({(w.probe, w.termination, w.eviction) for w in self._workloads}) > 1:
            yield "The workloads' probes or timings differ. A cluster has one set, so it has the slowest."
        if names := [w.source.name for w in self._workloads if not w.probe]:
            yield f"Taken to be probed, though there is no liveness probe: {listed(names)}."
        tied = ("StatefulSet", "DaemonSet", "Pod")
        if names := [w.source.name for w in self._workloads if w.eviction is None or w.source.kind in tied]:
            yield f"Taken to move from a lost node, which Kubernetes does not do by itself: {listed(names)}."
        for item in (item for objects in self._inventory.unused.values() for item in objects):
            pod = f"{item.namespace}/{item.name}-0", f"{item.name}-0"
            for workload in self._workloads if item.kind in ("Job", "CronJob") else ():
                if any(fnmatchcase(name, workload.glob) for name in pod):
                    yield f'The pods of {item} match "{workload.glob}" too. Narrow that in telemetry.names.'

    def _has_sites(self, function: str) -> bool:
        return self._railway and _FUNCTIONS.get(function, ("core",))[0] != "core"

    def _replicas(self, workload: ManifestWorkload) -> int:
        return workload.replicas or self._nodes

    def _fits(self, cpu: float) -> bool:
        data = parse_yaml("\n".join(["parts:", *PARTS, "functions:", *self.function_lines()]), "")[0]
        for function in data["functions"].values():
            function |= {"role": "core", "count": None}
        try:
            Scenario(Document(data | {"clusters": {"main": {"nodes": self._nodes, "cpu": cpu}}}), Survey())
        except InputError:
            return False
        return True


def _known_function(workload: ManifestWorkload) -> str | None:
    """The function that a workload's name holds, as "open5gs-amf" and "oai-cucp" do."""
    name = re.sub(r"\bcu-?(up|cp)", r"cu_\1", workload.source.name.lower())
    words = (word.replace("_", "-") for word in re.findall(r"[a-z_]+", name))
    return next((word for word in words if word in _FUNCTIONS), None)


def _key(text: str) -> str:
    plain = re.fullmatch(r"[a-z][a-z0-9/.-]*", text) and text not in ("null", "true", "false")
    return text if plain else json.dumps(text)
