# The fewest agents that meet the targets, in each scenario.
time_unit: s
queue: M/M/c
arrival: 200/h
service: 3 min
patience: 2 min             # callers hang up after about this long
measure: {within: 20 s}

targets:
  - service_level >= 80%
  - p_abandon <= 5%
solve: servers              # or capacity, arrival.rate, service.mean, population
shrinkage: 30%              # breaks, training and absence: adds the staff to schedule

scenarios:                  # or a table: {file: forecast.csv, columns: {arrival.rate: {column: Calls, unit: /30min}}}
  - {name: usual}
  - {name: sale, arrival.rate: 900/h}
