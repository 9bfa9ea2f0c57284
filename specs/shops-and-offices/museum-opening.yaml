# Nobody queues: visitors walk in and stay as long as they like. The building starts empty at opening time.
description: How fast the museum fills, and how many have left, in the hours after opening.
time_unit: min
queue: M/G/inf
arrival: 120/h
service: {dist: lognormal, mean: 90 min, sd: 35 min}
transient:
  times: {from: 30 min, to: 4 h, step: 30 min}
