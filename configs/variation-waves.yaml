extends: variation-long.yaml
name: Two services, slow waves
description: From 18 s, the traffic of both services follows two slow sinusoids.
services:
  urgent:
    latency: 10 ms
    transport: 1.25 ms
    rate:
      mean: 4500/s
      from: 18 s
      sinusoids: [{amplitude: 4400/s, period: 16 s}, {amplitude: 1600/s, period: 80 s}]
  bulk:
    latency: 50 ms
    transport: 1.25 ms
    size: 2
    rate:
      mean: 2250/s
      from: 18 s
      sinusoids: [{amplitude: 2200/s, period: 16 s}, {amplitude: 800/s, period: 80 s}]
