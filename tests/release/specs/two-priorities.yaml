time_unit: min
queue: M/M/3
classes:
  urgent: {arrival: 4/h, service: 10 min, priority: 1}
  routine: {arrival: 10/h, service: 10 min, priority: 2}
