name: One function to scale
description: A single microservice, on which to train an autoscaler.
# After Li's thesis (2023), Appendix B, with the pods of its Table 4.4 and the thresholds of its Table 4.6.
clusters:
  central: {nodes: 10, cpu: 18, pod_start: 50 ms}
autoscaler: {policy: threshold, sync: 5 s, target: 50 %, band: [30 %, 70 %], max: 20}
functions:
  vnf:
    role: core
    cluster: central
    microservices:
      forward: {replicas: 3, cpu: 6, work: {exponential: 8 ms}, queue: 100}
services:
  data: {latency: 50 ms, rate: [[18 s, 1200/s], [18 s, 3600/s]]}
