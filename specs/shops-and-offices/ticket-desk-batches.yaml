# Visitors come alone, in pairs, as families and now and then by minibus. Each is checked in separately.
name: ticket-desk-batches
description: Desks needed when visitors arrive in groups.
time_unit: min
queue: M[X]/M/c
arrival: 50/h        # groups, while the results count visitors
service: 90 s
batch:
  pmf: {1: 0.35, 2: 0.4, 4: 0.2, 12: 0.05}
measure: {percentiles: [95], within: 3 min}
sweep:
  servers: {from: 4, to: 8}
targets:
  - service_level >= 90%
report:
  words: {server: desk, customer: visitor}
