extends: variation-long
name: Two services, slow waves
description: From 18 s, the traffic of both services follows two slow sinusoids.
services:
  urgent:
    latency: 10 ms
    transport: 1.25 ms
    rate:
      mean: 5500/s
      from: 18 s
      sinusoids: [{amplitude: 4000/s, period: 16 s}, {amplitude: 1500/s, period: 80 s}]
  bulk:
    latency: 50 ms
    transport: 1.25 ms
    size: 2
    rate:
      mean: 2750/s
      from: 18 s
      sinusoids: [{amplitude: 2000/s, period: 16 s}, {amplitude: 750/s, period: 80 s}]
