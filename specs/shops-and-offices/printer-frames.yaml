# How much does the length of a frame matter? As it shrinks, the Bernoulli queue approaches M/M/1, whose L is 2.
description: A shared printer in discrete time.
time_unit: s
queue: Geo/Geo/1
arrival: 1/min
service: 40 s
measure: {states: 2}
sweep:
  frame: [30 s, 20 s, 10 s, 5 s, 1 s, 0.1 s]
