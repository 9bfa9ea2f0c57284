# How much does it matter that shoppers can see the other lines, and switch between them?
# No formula covers separate lines, so this is simulated, and each metric comes with its 95% half-width.
description: Saturday at five checkouts, by how shoppers choose a line.
time_unit: min
queue: M/G/5
arrival: 100/h
service: {dist: lognormal, mean: 2.5 min, cv: 0.8}   # a few full trolleys among many baskets
measure: {within: 3 min, percentiles: [95]}
sweep:
  lines.join: [random, shortest]
  lines.jockeying: [false, true]   # the last in a line moves to one that is shorter by two or more
simulation: {precision: 2%}
report:
  words: {server: checkout, customer: shopper}
