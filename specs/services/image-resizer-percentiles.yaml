# One worker resizes uploaded images. Most are quick and a few are very slow, so the percentiles say more than the mean.
name: image-resizer-percentiles
description: How the slowest uploads fare as traffic grows.
time_unit: ms
queue: M/G/1
service: {dist: lognormal, mean: 40 ms, sd: 60 ms}
measure: {percentiles: [50, 95, 99.9], within: 100 ms}
sweep:
  arrival.rate: [5/s, 10/s, 15/s, 20/s, 23/s]
targets:
  - W_p95 <= 500 ms
