extends: isolation.yaml
name: Two slices, with twice the UPF
description: Each service has a UPF of its own, as large as the one that they shared.
functions:
  urgent-upf:
    role: core
    cluster: central
    microservices:
      forward: {replicas: 2, cpu: 40, work: 2 ms, queue: 50, timeout: 1 s}
services:
  urgent: {via: [du, cu, urgent-upf], sites: [1], latency: 10 ms, transport: 1.25 ms, rate: 4000/s}
  bulk:
    via: [du, cu, upf]
    sites: [2, 3, 4]
    latency: 50 ms
    transport: 1.25 ms
    size: 2
    rate: [[18 s, 2000/s], [18 s, 6000/s], [28 s, 6000/s], [28 s, 2000/s]]
