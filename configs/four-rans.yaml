name: Congestion through a shared UPF
description: A surge in one of four radio networks delays the packets of the other three in the core.
# After Li's thesis (2023), section 4.4.1. The rate in the quiet zones is chosen.
track: {length: 30 km}
sites: {count: 4, radius: 6 km}
clusters:
  edge: {per: site, nodes: 12, cpu: 18, pod_start: 50 ms, termination: 30 s}
  central: {nodes: 8, cpu: 36, pod_start: 50 ms, termination: 30 s}
autoscaler: {policy: threshold, sync: 10 s, target: 50 %, band: [20 %, 80 %]}
functions:
  du:
    role: du
    cluster: edge
    microservices:
      mac: {replicas: 3, cpu: 6, work: {exponential: 8 ms}, queue: 100}
  cu:
    role: cu
    serves: 1
    cluster: edge
    microservices:
      pdcp: {replicas: 3, cpu: 6, work: {exponential: 8 ms}, queue: 100}
      sdap: {replicas: 3, cpu: 6, work: {exponential: 8 ms}, queue: 100}
  upf:
    role: core
    cluster: central
    microservices:
      forward: {replicas: 3, cpu: 12, work: {exponential: 10 ms}, queue: 100}
services:
  surging:
    sites: [1]
    latency: 100 ms
    transport: 1 ms
    rate: [[0 s, 1000/s], [10 s, 1000/s], [10 s, 1200/s], [35 s, 4200/s], [35 s, 1000/s]]
  quiet: {sites: [2, 3, 4], latency: 100 ms, transport: 1 ms, rate: 500/s}
