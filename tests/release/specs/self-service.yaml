time_unit: min
queue: M/M/inf
service: 10 min
sweep:
  arrival.rate: [0/h, 30/h]
