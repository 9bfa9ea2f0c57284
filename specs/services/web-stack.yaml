# An open network: requests pass a web tier and an application tier, and cache misses reach the database.
description: How much traffic a three-tier site takes before its response time passes 100 ms.
time_unit: ms
stations:
  web:
    arrival: 400/s
    service: 6 ms
    servers: 8
    next: {app: 70%}              # The rest are static files, and leave here.
  app:
    service: {mean: 25 ms, cv: 2}
    servers: 16
    discipline: PS                # Threads share the cores, so only the mean service matters.
    next: cache
  cache:
    service: 0.4 ms
    next: {db: 30%}
  db:
    service: 18 ms
    servers: 4
    next: {db: 40%}               # A miss takes 1.67 queries on average.
sweep:
  stations.web.arrival.rate: {from: 200/s, to: 650/s, step: 50/s}
targets:
  - W <= 100 ms
  - stations.db.utilization <= 80%
