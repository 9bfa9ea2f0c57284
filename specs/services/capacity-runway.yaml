description: |
  An API tier, read from last night's metrics export. How long until it needs more servers?

  Under --check, a runway of less than three months fails the run.
stations:
  api:
    arrival: {file: ../data/api-metrics.csv, column: rps, unit: /s, take: max}
    service: 40 ms
    servers: 12
    next: {db: 60%}
  db: {service: 9 ms, servers: 2}
growth: 5%/month
targets:
  - W <= 60 ms
  - utilization <= 80%
  - runway >= 3 months
