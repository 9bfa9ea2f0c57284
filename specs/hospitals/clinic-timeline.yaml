# How many doctors does each hour of a walk-in clinic need, with the waiting room carried over? The data is made up.
description: A walk-in clinic with a morning and an evening rush.
time_unit: min
queue: M/M/c
service: 25 min
measure: {within: 15 min}
timeline: 1 h
scenarios:
  file: ../data/clinic-day.csv
  columns:
    arrival.rate: {column: Patients, unit: /h}
targets:
  - service_level >= 85%
solve: servers
report:
  words: {server: clinician, customer: patient}
