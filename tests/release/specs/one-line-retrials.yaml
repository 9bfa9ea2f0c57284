time_unit: min
queue: M/G/1/1
arrival: 6/h
service: {dist: gamma, mean: 5 min, cv: 0.5}
retrial: {rate: 12/h}
