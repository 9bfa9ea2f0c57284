# A closed network: each user thinks, sends a request and waits for the answer.
description: Response time and throughput of an order-entry system as users are added.
time_unit: s
stations:
  users: {service: 12 s, servers: inf, visits: 1}     # A delay. Cycles are counted at the first station.
  cpu: {service: 15 ms, servers: 4, visits: 21}
  data-disk: {service: 5 ms, visits: 14}
  log-disk: {service: 8 ms, visits: 6}
sweep:
  population: {from: 20, to: 300, step: 20}           # The whole sweep costs one solve.
targets:
  - response_time <= 2 s
