# Only means and standard deviations are on record, so the waits are approximate.
# Wq_low and Wq_high hold whatever the true shapes are.
description: How many technicians keep the mean wait for a repair under an hour.
time_unit: min
queue: G/G/c
arrival: {mean: 20 min, sd: 16 min}
service: {mean: 90 min, sd: 80 min}
measure: {percentiles: [90]}
sweep:
  servers: [5, 6, 7]
targets:
  - Wq <= 1 h
report:
  words: {server: technician, customer: repair}
