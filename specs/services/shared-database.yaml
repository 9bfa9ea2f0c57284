# A mixed network: open API calls share a database with clerks and batch jobs, which are closed classes.
description: What each further batch job costs the API and the clerks.
time_unit: ms
stations:
  desk: {servers: inf}
  cpu: {servers: 4, discipline: PS}     # Under PS each class may have its own service.
  disk: {service: 4 ms, servers: 2}     # In a line, the classes share one, which keeps the answer exact.
classes:
  api:
    stations:
      cpu: {arrival: 120/s, service: 6 ms, next: {disk: 50%}}
      disk: {next: cpu}
  clerks:
    population: 60
    stations:
      desk: {service: 8 s, next: cpu}
      cpu: {service: 20 ms, next: {disk: 80%, desk: 20%}}
      disk: {next: cpu}
  batch:
    population: 2
    stations:
      cpu: {service: 15 ms, next: disk}
      disk: {next: cpu}
sweep:
  classes.batch.population: {from: 0, to: 8}
targets:
  - classes.api.W <= 30 ms
