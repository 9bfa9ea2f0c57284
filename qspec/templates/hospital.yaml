# How many beds turn away at most 2% of patients?
queue: M/G/c/c                          # nobody waits; write M/G/c if patients wait for a bed
arrival: 4/day                          # admissions
service: {mean: 6.5 days, sd: 5 days}   # length of stay
targets:
  - p_block <= 2%                       # also: utilization (occupancy); with M/G/c, Wq_p95 <= 4 h
solve: servers                          # or state the beds, as in servers: 32
report: {words: {server: bed, customer: patient}}
