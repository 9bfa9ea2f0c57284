# Lorries come in bursts. Unloading has two stages, and a lorry that finds the docks and the yard full drives on.
description: Whether a fourth dock or a larger yard turns away fewer lorries.
time_unit: min
queue: H2/E2/c/K
arrival: {rate: 4/h, scv: 2.5}
service: 35 min
measure: {percentiles: [90]}
scenarios:                  # capacity counts the lorries at the docks too
  - {name: today, servers: 3, capacity: 6}
  - {name: larger yard, servers: 3, capacity: 10}
  - {name: fourth dock, servers: 4, capacity: 7}
targets:
  - p_block <= 5%
report:
  words: {server: dock, customer: lorry}
