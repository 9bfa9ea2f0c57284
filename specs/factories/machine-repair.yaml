# How many mechanics keep twenty looms running? A loom that is down can't fail again, so the population is finite.
description: Twenty looms and the mechanics who repair them.
time_unit: h
queue: M/M/c
population: 20
arrival: 30 h                 # between failures, for each running loom
service: 3 h
measure: {percentiles: [95]}  # W_p95 is the downtime that 95% of repairs stay under
sweep:
  servers: {from: 1, to: 5}
targets:
  - L <= 2.2                  # looms down, on average
report:
  words: {server: mechanic, customer: loom}
