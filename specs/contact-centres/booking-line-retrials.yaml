# A surgery's phone has 3 receptionists and a few lines to hold on. Who gets the busy tone mostly redials.
name: booking-line-retrials
description: Whether more lines to hold on stop callers from giving up.
time_unit: min
queue: M/M/3/K
arrival: 55/h
service: 3 min
retrial:
  rate: 12/h      # each redials every 5 minutes on average
  join: 85%       # try again after the first busy tone
  rejoin: 70%     # and after each later one
sweep:
  capacity: [3, 4, 6, 10]
report:
  words: {server: agent, customer: caller}
