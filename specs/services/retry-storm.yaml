description: Clients that time out and retry, as the load nears what eight workers can do, 80 requests a second.
time_unit: s
queue: M/M/c/K
servers: 8
capacity: 200
service: 100 ms
timeout: {after: 500 ms}
scenarios:
  - {name: no retries}
  - {name: two retries, timeout.retries: 2, timeout.backoff: 200 ms}
  - {name: two retries and cancel, timeout.retries: 2, timeout.backoff: 200 ms, timeout.cancel: true}
sweep:
  arrival.rate: [20/s, 30/s, 40/s, 50/s, 70/s, 80/s, 90/s, 100/s]
simulation: {precision: 5%}
report:
  charts: [goodput]
