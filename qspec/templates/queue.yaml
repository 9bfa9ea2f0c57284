# A support line: how do waits change with the number of agents?
# Run it with:  qspec run FILE.yaml      Other starters:  qspec new --help
description: Weekday peak.
time_unit: s                # the unit of the results

queue: M/M/c                # random arrivals / exponential service / c servers
arrival: 200/h              # a rate, or the mean time between arrivals
service: 3 min              # the mean time to serve one customer
# patience: 2 min           # callers hang up after about this long

measure:
  within: 20 s              # adds service_level, the share answered within 20 s
  percentiles: [95]         # adds Wq_p95 and W_p95

sweep:
  servers: {from: 11, to: 16}

targets:
  - service_level >= 80%
