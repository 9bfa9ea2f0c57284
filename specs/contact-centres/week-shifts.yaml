# From a forecast's raw export to a week's hours, cost and shifts. The data is made up.
description: Sales and support, Monday to Saturday.
time_unit: s
queue: M/M/c
patience: 3 min
measure: {within: 20 s}
scenarios:
  file: ../data/week-forecast.csv
  time: [Date, Interval]    # rows may come in any order, and the nights are closed
  by: Queue                 # each queue has its own agents
  columns:
    arrival.rate: {column: Calls Offered, unit: /30min}
    service.mean: {column: AHT}
targets:
  - total.service_level >= 80%   # over each day
  - service_level >= 60%         # and no half-hour much worse
solve: servers
shrinkage: 20%              # training and absence; the breaks are in the shifts
costs: {staff: 28/h}
shifts:
  full: {length: 8 h, cost: 224, break: {after: 4 h, length: 30 min}}
  part: {length: 4 h, cost: 130, at_most: 25}
report:
  words: {server: agent, customer: caller}
