# Each agent holds up to three chats, and answers each more slowly the more there are.
time_unit: min
queue: M/M/c
service: 6 min
patience: 2 min
concurrency: 3
slowdown: [1, 1.2, 1.5]
measure: {within: 30 s}
sweep:
  arrival.rate: [30/h, 60/h, 120/h, 240/h]
targets:
  - service_level >= 80%
solve: servers
report:
  words: {server: agent, customer: chat}
