# Traffic triples at a launch. How long do requests wait while the autoscaler catches up?
time_unit: s
queue: M/M/c
service: 200 ms
concurrency: 4
autoscale: {min: 4, max: 30, utilization: 60%, startup: 45 s}
timeline: 1 min
scenarios:
  - arrival.rate: 45/s
  - arrival.rate: 135/s
  - arrival.rate: 135/s
  - arrival.rate: 135/s
  - arrival.rate: 135/s
simulation: {precision: 5%}
