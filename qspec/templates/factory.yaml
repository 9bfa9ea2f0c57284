# How long does a part take through the line, and where does it wait?
time_unit: min
stations:
  cut: {arrival: 8/h, service: {mean: 6 min, cv: 0.5}, next: weld}
  weld: {service: {mean: 11 min, cv: 0.8}, servers: 2, next: inspect}
  inspect: {service: 4 min, next: {weld: 10%}}   # rework; the rest leave
targets:
  - W <= 90 min             # W is the lead time, and L the work in progress
# solve: stations.*.servers # finds the fewest machines
report: {words: {server: machine, customer: part}}
