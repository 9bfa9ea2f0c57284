# Agents and staff for each half-hour of a forecast. The data is made up.
description: Monday's forecast for the booking line.
time_unit: s
queue: M/M/c
patience: 3 min             # callers hang up after about this long
measure: {within: 20 s}
scenarios:
  file: ../data/monday-forecast.csv
  columns:
    arrival.rate: {column: Calls, unit: /30min}
    service.mean: {column: AHT}          # cells like 0:04:05 need no unit
targets:
  - service_level >= 80%
  - p_abandon <= 5%
solve: servers
shrinkage: 30%              # breaks, training and absence
report:
  words: {server: agent, customer: caller}
