# A link sends one packet at a time, and drops a packet that finds its buffer full.
description: The smallest buffer that drops under one packet in a thousand, at each load.
time_unit: ms
queue: M/G/1/K              # K counts the packet being sent
service: {dist: empirical, values: [0.05 ms, 0.05 ms, 0.05 ms, 0.45 ms, 1.2 ms, 1.2 ms]}
sweep:
  arrival.rate: [1000/s, 1400/s, 1800/s]
solve: capacity
targets:
  - p_block <= 0.1%
