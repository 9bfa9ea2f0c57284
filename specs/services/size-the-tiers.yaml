# The fewest servers over all tiers. One more helps most where the queue is longest, so the tiers end up unevenly busy.
description: How many servers each tier needs to answer in 120 ms on average, today and after growth.
time_unit: ms
stations:
  web: {service: 15 ms, next: {app: 80%}}
  app: {service: 60 ms, next: {db: 70%}}
  db: {service: 45 ms, next: {db: 40%}}
sweep:
  stations.web.arrival.rate: [100/s, 200/s, 400/s, 800/s]
targets:
  - W <= 120 ms
  - stations.db.utilization <= 75%    # Headroom for a failover.
solve: stations.*.servers
