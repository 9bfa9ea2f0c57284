time_unit: min
method: simulate
stations:
  cut: {arrival: 6/h, service: 5 min, next: weld}
  weld: {service: 12 min, servers: 2}
simulation: {precision: 2%}
