# Service times that are not exponential.
queue: M/G/1
arrival: 12/h
service:
  dist: lognormal           # leave this out if you know only the mean and the spread
  mean: 4 min
  sd: 6 min                 # or cv, or scv
measure: {percentiles: [95]}
sweep:
  arrival.rate: {from: 6/h, to: 14/h}
