# Only means and variabilities were measured, so the answer is a two-moment approximation.
description: Lead time of a fabrication line with rework, as orders grow.
time_unit: min
stations:
  cut:
    arrival: {rate: 9/h, cv: 0.8}
    service: {mean: 5 min, cv: 0.5}
    next: weld
  weld:
    service: {mean: 13 min, cv: 0.7}
    servers: 3
    next: inspect
  inspect:
    service: {mean: 3 min, cv: 1}
    next: {weld: 8%, paint: 90%}  # The other 2% are scrapped.
  paint:
    service: {mean: 4.5 min, cv: 0.6}
    next: dry
  dry:
    service: {mean: 40 min, dist: deterministic}
    servers: inf
sweep:
  stations.cut.arrival.rate: {from: 7/h, to: 11/h, step: 1/h}
targets:
  - W <= 90 min
