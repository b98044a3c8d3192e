name: Trains bunched in one cell
description: Trains crawl through a failed cell, and overload it together when it returns after 7 minutes.
# Run it with: railtwin stress bunching --for 20min
track: {length: 32 km}
sites: {count: 5, radius: 4.5 km}
trains: {speed: 160 km/h, every: 90 s, on_link_loss: {after: 10 s, speed: 40 km/h}}
clusters:
  edge: {per: site, nodes: 2, cpu: 4, pod_start: 5 s, termination: 30 s}
functions:
  ru: {role: ru}
  du:
    role: du
    cluster: edge
    microservices:
      mac: {cpu: 2, work: {exponential: 2 ms}, queue: 200}
faults:
  - {element: ru-3, at: 4 min, for: 7 min}
services:
  control: {per_train: 10/s, latency: 100 ms, reliability: 99.9 %, priority: 1, size: 0.5}
  cctv: {per_train: 200/s, latency: 500 ms, priority: 2}
