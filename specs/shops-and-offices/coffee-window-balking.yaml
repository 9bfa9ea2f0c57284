# How much trade does a long line cost? Passers-by look at it, and some walk on.
description: A coffee window in the morning rush, with one to three baristas.
time_unit: min
queue: M/M/c
arrival: 45/h
service: 90 s
balking:
  join: [1, 1, 0.9, 0.7, 0.4, 0.1, 0]   # the chance of stopping on seeing 0, 1, 2… customers
measure: {states: 6}
sweep:
  servers: [1, 2, 3]
targets:
  - p_balk <= 10%
report:
  words: {server: barista}
