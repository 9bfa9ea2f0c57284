description: A search asks every index shard and the ad server at once, and waits for the slowest.
time_unit: ms
stations:
  front: {arrival: 100/s, fork: [index, ads], next: render}
  index: {service: {p50: 6 ms, p99: 40 ms}, servers: 2}
  ads: {service: 12 ms, servers: 3}
  render: {service: 4 ms, servers: 2}
sweep:
  stations.index.shards: [1, 4, 16, 64]
targets:
  - W_p99 <= 150 ms
simulation: {precision: 2%}
