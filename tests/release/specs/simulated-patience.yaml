time_unit: s
queue: M/G/c
arrival: 240/h
service: {dist: lognormal, mean: 4 min, cv: 1}
patience: {dist: weibull, mean: 1 min, cv: 0.4}
measure: {within: 20 s}
sweep:
  servers: [16, 18]
simulation: {precision: 2%}
