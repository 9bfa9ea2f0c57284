# A changing morning: each scenario is an interval, and the backlog carries over.
time_unit: s
queue: M/M/c
service: 3 min
measure: {within: 20 s}
timeline: 30 min
scenarios:
  - {name: "08:00", arrival.rate: 120/h}
  - {name: "08:30", arrival.rate: 400/h}
  - {name: "09:00", arrival.rate: 240/h}
  - {name: "09:30", arrival.rate: 100/h}
targets:
  - service_level >= 80%
solve: servers
