# How many agents keep abandonment under 3%, when callers hold for about a minute and then hang up?
# Erlang A assumes that many hang up at once. Set patience to a plain `1 min` to see what that would claim.
description: A claims line whose callers have a steady patience.
time_unit: s
queue: M/G/c
arrival: 240/h
service: {dist: lognormal, mean: 4 min, cv: 1}
patience: {dist: weibull, mean: 1 min, cv: 0.4}
measure: {within: 20 s}
sweep:
  servers: {from: 18, to: 21}
targets:
  - p_abandon <= 3%     # a simulated row meets a target only if its whole interval does
report:
  words: {server: agent, customer: caller}
