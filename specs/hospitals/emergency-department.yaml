description: How many cubicles must be staffed in each four hours, so that 90% of patients leave within four hours?
queue: M/M/c
service: 90 min
timeline: {interval: 4 h, start: repeat}
scenarios:
  file: ../data/emergency-arrivals.csv
  time: Hour
  columns:
    arrival.rate: {column: Patients, unit: /4h}
measure: {done_within: 4 h}
targets: [p_done >= 90%]
solve: servers
report: {words: {server: cubicle, customer: patient}}
