# How many requests can two GPUs take, for each size of batch? Larger batches carry more, but slow every answer.
description: Chat completions.
time_unit: s
queue: M/G/c
servers: 2
service: {p50: 3 s, p99: 12 s}
slowdown: {per_job: 4%}
sweep:
  concurrency: [8, 16, 32, 64]
targets:
  - Wq_p95 <= 1 s
  - W_p95 <= 20 s
solve: arrival.rate
simulation: {precision: 3%}
