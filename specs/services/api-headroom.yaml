# How much traffic can each size of worker pool take before the latency target breaks?
description: Checkout API.
time_unit: ms
queue: M/M/c
service: 40 ms
sweep:
  servers: [4, 8, 12, 16, 24, 32]
targets:
  - W_p99 <= 250 ms
  - utilization <= 90%
solve: arrival.rate
