extends: isolation-doubled.yaml
name: Two slices of the same UPF
description: The 80 CPUs of the shared UPF are split between the services, as their load is at rest.
functions:
  upf:
    role: core
    cluster: central
    microservices:
      forward: {replicas: 2, cpu: 30, work: 2 ms, queue: 50, timeout: 1 s}
  urgent-upf:
    role: core
    cluster: central
    microservices:
      forward: {replicas: 2, cpu: 10, work: 2 ms, queue: 50, timeout: 1 s}
