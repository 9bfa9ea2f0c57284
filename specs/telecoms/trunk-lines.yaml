# How many phone lines does an office need? A caller who finds them all busy is lost (Erlang B).
description: Outside lines for an office's busiest hour.
queue: M/M/c/c
arrival: 240/h
service: 4 min
sweep:
  servers: {from: 18, to: 30}
targets:
  - p_block <= 1%
report:
  words: {server: trunk, customer: call}
