extends: isolation.yaml
name: Priority in one UPF
description: Urgent packets overtake bulk ones in the shared queue.
services:
  urgent: {sites: [1], latency: 10 ms, transport: 1.25 ms, rate: 4000/s, priority: 0}
