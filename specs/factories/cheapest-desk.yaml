# Balance the cost of clerks against the cost of keeping people waiting, at several loads.
description: Tool crib on a factory floor; those in line are paid too.
time_unit: min
queue: M/M/c
service: 4 min
costs: {server: 25/h, waiting: 60/h}
sweep:
  arrival.rate: [30/h, 45/h, 60/h]
  servers: {from: 3, to: 9}
report:
  words: {server: clerk, customer: worker}
