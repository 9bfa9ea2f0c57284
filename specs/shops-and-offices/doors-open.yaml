# How long does the opening crowd take to clear? A row for each time, from thirty people at the door.
description: A permit office in the hours after it opens.
time_unit: min
queue: M/M/4
arrival: 30/h
service: 6 min
transient:
  start: 30
  times: {from: 0 min, to: 5 h, step: 20 min}
measure: {within: 10 min}     # for someone who walks in at that time
