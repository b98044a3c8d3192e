extends: variation-long.yaml
name: Two services, short surge
description: The traffic of both services overloads the chain from 18 s to 23 s.
services:
  urgent:
    latency: 10 ms
    transport: 1.25 ms
    rate: [[18 s, 4500/s], [18 s, 10500/s], [23 s, 10500/s], [23 s, 4500/s]]
  bulk:
    latency: 50 ms
    transport: 1.25 ms
    size: 2
    rate: [[18 s, 2250/s], [18 s, 5250/s], [23 s, 5250/s], [23 s, 2250/s]]
