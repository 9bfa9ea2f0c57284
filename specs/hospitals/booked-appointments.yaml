# Patients come by appointment, one to a slot, and see the first free nurse. Visits vary widely in length.
description: How tightly three nurses can be booked before patients wait too long.
time_unit: min
queue: D/M/3                # evenly spaced arrivals; write G/M/3 and a `dist` for any other spacing
service: 12 min
measure: {percentiles: [95], within: 10 min}
sweep:
  arrival.mean: [4.5 min, 5 min, 6 min, 7.5 min]    # the length of a slot
targets:
  - service_level >= 90%
report:
  words: {server: nurse, customer: patient}
