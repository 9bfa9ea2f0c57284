# How many workers keep 99% of requests from waiting over a second, when traffic comes in bursts?
# The long-run rate is 126/s, which 7 workers could carry. The bursts need far more.
description: An API with a ten-second burst every five minutes, today and at twice the traffic.
time_unit: s
queue: MMPP/M/c
arrival:
  regimes:
    calm:  {rate: 100/s, lasts: 5 min}
    burst: {rate: 900/s, lasts: 10 s}
service: 50 ms
sweep:
  demand: [100%, 150%, 200%]
targets:
  - Wq_p99 <= 1 s
solve: servers
