# When the counter is empty the clerk restocks shelves, and looks back after each trolley.
# One trolley and then back to the counter is `at_most: 1`; more get the shelves done but keep mechanics waiting.
name: parts-counter-vacations
description: What restocking between customers costs them in waiting.
time_unit: min
queue: M/G/1
arrival: 12/h
service: {dist: gamma, mean: 3 min, cv: 0.6}
vacation:
  duration: {dist: uniform, min: 2 min, max: 6 min}
measure: {percentiles: [90], within: 5 min}
sweep:
  vacation.at_most: [1, 2, 4, 8]
