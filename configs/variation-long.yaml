name: Two services, long surge
description: Short urgent packets and long ones share one chain, and their traffic overloads it from 18 s on.
# The network is from Li's thesis (2023), Tables 4.5 to 4.8. Table 4.7 gives the DU and CU one pod
# each, but the text and the 12,000 CPU-seconds of Table 4.9 need two. The rates are chosen: they ask for
# 45 % of the DU at rest, where no policy adds a pod, and 105 % at the peak.
clusters:
  edge: {nodes: 20, cpu: 80, pod_start: {exponential: 50 ms}, termination: 15 s}
  central: {nodes: 20, cpu: 80, pod_start: {exponential: 50 ms}, termination: 15 s}
autoscaler: {policy: none, sync: 5 s, target: 50 %, band: [30 %, 70 %], window: 15 s}
functions:
  du:
    role: du
    cluster: edge
    microservices:
      mac: {replicas: 2, cpu: 20, work: 2 ms, queue: 50, timeout: 1 s}
  cu:
    role: cu
    cluster: edge
    microservices:
      pdcp: {replicas: 2, cpu: 20, work: 2 ms, queue: 50, timeout: 1 s}
      sdap: {replicas: 2, cpu: 20, work: 2 ms, queue: 50, timeout: 1 s}
  upf:
    role: core
    cluster: central
    microservices:
      forward: {replicas: 2, cpu: 40, work: 2 ms, queue: 50, timeout: 1 s}
services:
  urgent: {latency: 10 ms, transport: 1.25 ms, rate: [[18 s, 4500/s], [18 s, 10500/s]]}
  bulk: {latency: 50 ms, transport: 1.25 ms, size: 2, rate: [[18 s, 2250/s], [18 s, 5250/s]]}
