# How many agents does the weekday peak need?
description: Weekday peak on the support line.
time_unit: s
queue: M/M/c                # random arrivals, exponential service, c servers
arrival: 200/h
service: 3 min
measure: {within: 20 s, percentiles: [95]}
sweep:
  servers: {from: 10, to: 16}
targets:
  - service_level >= 80%
  - Wq_p95 <= 60 s
report:
  words: {server: agent, customer: caller}
