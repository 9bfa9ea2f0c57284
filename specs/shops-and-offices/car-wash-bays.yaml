# Every wash runs the same programme, so service is constant. That about halves the wait of exponential service.
description: How many wash bays keep nine in ten Saturday drivers waiting under ten minutes.
time_unit: min
queue: M/D/c
arrival: 26/h
service: 6 min
measure: {percentiles: [90], within: 10 min}
sweep:
  servers: [3, 4, 5]
targets:
  - Wq_p90 <= 10 min
report:
  words: {server: bay, customer: driver}
