time_unit: min
queue: G/G/2
arrival: {dist: lognormal, mean: 1 min, cv: 2}
service: {dist: lognormal, mean: 3 min, cv: 2}
