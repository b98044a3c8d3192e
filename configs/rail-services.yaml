name: The four 3GPP rail services
description: >-
  The requirements of 3GPP TS 22.289 for rail-bound mass transit, on the reference line. To use them, copy
  "services" into your scenario. Survival times, the kinds of call and the gap are illustrative.
extends: reference-line.yaml
services:
  # The standard asks for an MTTF of well over a month, about a week, about a day and about a year.
  train-control: {availability: 99.999 %, mttf: 30 d, latency: 100 ms, survival_time: 500 ms}
  cctv: {availability: 99.99 %, mttf: 7 d, latency: 500 ms, survival_time: 5 s}
  emergency-voice: {availability: 99.99 %, mttf: 1 d, latency: 200 ms, survival_time: 2 s}
  train-coupling: {availability: 99.9999 %, mttf: 1 y, latency: 100 ms, survival_time: 100 ms, call: train-to-train, gap: 500 m}
