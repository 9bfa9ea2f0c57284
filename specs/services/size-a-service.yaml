# How many pods keep the 99th percentile under 300 ms, behind each kind of balancer?
description: Search API at its daily peak.
time_unit: ms
queue: M/G/c
arrival: 3000/s
service: {p50: 40 ms, p99: 250 ms}
concurrency: 8
sweep:
  lines.join: [random, round-robin, two-choices, shortest]
targets:
  - W_p99 <= 300 ms
solve: servers
report:
  words: {server: pod, customer: request}
