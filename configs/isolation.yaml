name: Two services in one UPF
description: Bulk traffic in three zones triples for 10 s, and delays the urgent packets of the fourth.
# After Li's thesis (2023), section 4.4.2. The rates are chosen. Its radio networks have one pod of each
# microservice, which could never pass enough to make this UPF queue, so these have two.
track: {length: 30 km}
sites: {count: 4, radius: 6 km}
clusters:
  edge: {per: site, nodes: 2, cpu: 80}
  central: {nodes: 2, cpu: 80}
functions:
  du:
    role: du
    cluster: edge
    microservices:
      mac: {replicas: 2, cpu: 20, work: 2 ms, queue: 50, timeout: 1 s}
  cu:
    role: cu
    serves: 1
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
  urgent: {sites: [1], latency: 10 ms, transport: 1.25 ms, rate: 4000/s}
  bulk:
    sites: [2, 3, 4]
    latency: 50 ms
    transport: 1.25 ms
    size: 2
    rate: [[18 s, 2000/s], [18 s, 6000/s], [28 s, 6000/s], [28 s, 2000/s]]
