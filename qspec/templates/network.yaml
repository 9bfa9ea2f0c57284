# Three tiers. Each station sends its customers on with the chances under `next`; the rest leave.
time_unit: ms
stations:
  web: {arrival: 100/s, service: 20 ms, servers: 4, next: {app: 0.8}}
  app: {service: 8 ms, next: db}
  db: {service: 9 ms}
targets:
  - W <= 100 ms             # end to end
  - utilization <= 80%      # at every station
# solve: stations.*.servers # finds the fewest servers in total
