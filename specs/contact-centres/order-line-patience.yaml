# How many callers hang up at each staffing level? With patience (Erlang A), even too few agents give a steady state.
description: A 50 Erlang order line whose callers wait two minutes on average before they hang up.
time_unit: s
queue: M/M/c
arrival: 750/h
service: 4 min
patience: 2 min
measure: {within: 20 s}
sweep:
  servers: {from: 44, to: 60, step: 2}
targets:
  - p_abandon <= 3%
  - service_level >= 80%
report:
  words: {server: agent, customer: caller}
