name: Cloud line
description: 60 km of busy line whose DUs, CUs and core run as pods on Kubernetes. Rates and costs are illustrative.
parts:
  radio: {mttf: 20 y, repair: {lognormal: {mean: 4 h, sigma: 0.5}}, cost: 60}
  server: {mttf: 2 y, repair: {lognormal: {mean: 4 h, sigma: 0.5}}, cost: 8}
  control-plane: {mttf: 1 y, mttr: 20 min, cost: 4}
  container: {mttf: 52 d, cost: 1}
clusters:
  # Left at the defaults of Kubernetes: a failed pod is noticed in 25 s, and a failed node's pods move in 6 min.
  edge: {preset: kubernetes, per: site, nodes: 2, node: server, cpu: 8, pod_start: {uniform: [4 s, 12 s]}, node_start: 90 s}
  # Tuned to notice and evict sooner.
  regional:
    preset: kubernetes
    per: cu
    nodes: 3
    node: server
    cpu: 8
    probe: 2 s
    eviction: 30 s
    pod_start: {uniform: [3 s, 9 s]}
    node_start: 90 s
  central:
    preset: kubernetes
    nodes: 4
    node: server
    cpu: 12
    probe: 2 s
    eviction: 30 s
    pod_start: {uniform: [3 s, 9 s]}
    node_start: 90 s
    orchestrator: control-plane
functions:
  ru: {role: ru, needs: {radio: 1}}
  du:
    role: du
    cluster: edge
    microservices:
      phy: {pod: container, cpu: 4, work: {exponential: 1 ms}, queue: 200}
      mac: {pod: container, cpu: 2, work: {exponential: 1 ms}, queue: 200}
  cu-up:
    role: cu
    plane: user
    count: 2
    cluster: regional
    microservices:
      pdcp: {pod: container, replicas: 2, cpu: 4, work: {exponential: 1 ms}, queue: 200}
  cu-cp:
    role: cu
    plane: control
    count: 2
    cluster: regional
    microservices:
      rrc: {pod: container, cpu: 2}
  upf:
    role: core
    plane: user
    cluster: central
    microservices:
      forward: {pod: container, replicas: 2, cpu: 6, work: {exponential: 1 ms}, queue: 400}
  amf:
    role: core
    plane: control
    cluster: central
    microservices:
      mobility: {pod: container, replicas: 2, cpu: 2}
  smf:
    role: core
    plane: control
    cluster: central
    microservices:
      session: {pod: container, replicas: 2, cpu: 2}
track: {length: 60 km}
sites: {count: 10, radius: 4.5 km}
trains: {speed: 160 km/h, every: 5 min, on_link_loss: {after: 20 s, speed: 40 km/h}}
detect: 1 s
services:
  train-control: {availability: 99.999 %, mttf: 30 d, latency: 100 ms, survival_time: 500 ms, per_train: 20/s, priority: 1}
  emergency-voice: {availability: 99.99 %, mttf: 1 d, latency: 200 ms, survival_time: 2 s, call: ground-to-train, per_train: 50/s, priority: 2}
  cctv: {availability: 99.99 %, mttf: 7 d, latency: 500 ms, survival_time: 5 s, per_train: 400/s, priority: 3}
