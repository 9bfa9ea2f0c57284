# Beds for a ward that sends patients elsewhere when it is full.
description: Stroke ward, as admissions grow.
time_unit: day
queue: M/G/c/c              # no waiting room; only the mean stay matters, not its shape
service: {dist: lognormal, mean: 6.5 days, sd: 5 days}
sweep:
  arrival.rate: {from: 3/day, to: 6/day, step: 0.5/day}
targets:
  - p_block <= 2%           # at most one patient in fifty is turned away
solve: servers
report:
  words: {server: bed, customer: patient}
