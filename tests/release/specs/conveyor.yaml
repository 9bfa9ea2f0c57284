time_unit: s
queue: D/D/2
arrival: 10 s
service: 15 s
