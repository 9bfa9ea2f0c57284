# How many pods keep the 99th percentile of latency under 300 ms?
time_unit: ms
queue: M/G/c
arrival: 3000/s
service: {p50: 40 ms, p99: 250 ms}   # measured on an idle pod
concurrency: 8                       # requests that a pod takes at once
lines: {join: two-choices}           # the balancer: random, round-robin, two-choices or shortest
targets:
  - W_p99 <= 300 ms                  # W is the latency, and Wq the part of it spent in a queue
solve: servers                       # or state the pods, as in servers: 24
# growth: 5%/month                   # adds how long they will last
report: {words: {server: pod, customer: request}}
