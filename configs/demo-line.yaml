name: Kestrel Valley line
description: The demo's fictional railway, with five stations, a tunnel, two fibre rings, batteries and a core on Kubernetes. Every figure is illustrative.
parts:
  radio: {mttf: 20 y, repair: {lognormal: {mean: 2 h, sigma: 0.5}}, cost: 60}
  server: {mttf: 2 y, mttr: 3 h, cost: 8}
  switch: {mttf: 30 y, mttr: 2 h, cost: 3}
  router: {mttf: 10 y, mttr: 3 h, cost: 10}
  fibre: {mttf: 15 y, mttr: 10 h, cost: 20}
  mains: {mttf: 1 y, mttr: 1 h}
  container: {mttf: 52 d, cost: 1}
clusters:
  central: {preset: kubernetes, nodes: 3, node: server, cpu: 12, probe: 10 s, eviction: 30 s, pod_start: {uniform: [4 s, 12 s]}, node_start: 90 s}
functions:
  ru: {role: ru, needs: {radio: 1}}
  du: {role: du, needs: {server: 1 of 2}}
  switch: {role: support, needs: {switch: 1}}
  power: {role: support, needs: {mains: 1}, backup: 4 h, backup_cost: 1}
  cu: {role: cu, count: 2, needs: {server: 1 of 2}}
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
radio: {model: hata-suburban, frequency: 921 MHz, threshold: -95 dBm, shadowing: 6 dB, losses: 3 dB}
detect: 1 s
track: {gtfs: demo-line-gtfs, tunnels: [{from: 22 km, to: 24 km}]}
sites:
  height: 30 m
  eirp: 50 dBm
  list:
    - {at: 1 km}
    - {at: 5.5 km}
    - {at: 10 km}
    - {at: 14.5 km}
    - {at: 19 km}
    - {at: 23 km, eirp: 33 dBm, cable: {from: 21.7 km, to: 24.3 km, loss: 2 dB/100 m, coupling: 70 dB}}
    - {at: 27 km}
    - {at: 32 km}
    - {at: 36 km}
    - {at: 40 km}
    - {at: 45.5 km}
    - {at: 50 km}
    - {at: 54.5 km}
    - {at: 59 km}
backhaul:
  relay: switch
  link: fibre
  hubs: {west: router, east: router}
  links:
    [[west, 1], [1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [6, 7], [7, west], [7, 8],
     [east, 8], [8, 9], [9, 10], [10, 11], [11, 12], [12, 13], [13, 14], [14, east]]
  gateways: [west, east]
hazards:
  storm: {every: 3 y, lasts: {exponential: 3 h}, strikes: ["power-*/mains-1"], each: 30 %}
trains:
  timetable: true
  on_link_loss: {service: train-control, after: 40 s, speed: 40 km/h}
services:
  train-control: {availability: 99.98 %, survival_time: 2 s, per_train: 10/s, priority: 1}
  emergency-voice: {availability: 99.95 %, survival_time: 2 s, call: ground-to-train, per_train: 50/s, priority: 2}
  passenger-info: {availability: 99.9 %, survival_time: 30 s, per_train: 400/s, priority: 3}
telemetry:
  trains: timetable
  names: {tunnel-radio: ru-6/radio-1}
