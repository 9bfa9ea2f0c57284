# Parts leave a machine at uneven gaps. One inspector makes three checks on each, one after another.
description: How long parts wait for inspection, and how many pile up, as the checks take longer.
time_unit: s
queue: G/Ek/1
arrival: {dist: uniform, min: 40 s, max: 80 s}
service: {stages: 3}
measure: {percentiles: [95], states: 5}
sweep:
  service.mean: [40 s, 45 s, 50 s, 55 s]
