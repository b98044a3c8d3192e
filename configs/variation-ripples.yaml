extends: variation-long.yaml
name: Two services, quick waves
description: From 18 s, the traffic of both services follows two sinusoids that outpace the autoscaler.
services:
  urgent:
    latency: 10 ms
    transport: 1.25 ms
    rate:
      mean: 4500/s
      from: 18 s
      sinusoids: [{amplitude: 3600/s, period: 9 s}, {amplitude: 2400/s, period: 3.7 s}]
  bulk:
    latency: 50 ms
    transport: 1.25 ms
    size: 2
    rate:
      mean: 2250/s
      from: 18 s
      sinusoids: [{amplitude: 1800/s, period: 9 s}, {amplitude: 1200/s, period: 3.7 s}]
