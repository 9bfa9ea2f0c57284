# What would Tuesday have been like with more or fewer agents? The log is made up: five agents, and a peak at 10:15.
name: replay-a-trace
description: One day of help desk calls, replayed as they came against several team sizes.
queue: G/G/c
time_unit: s

# Both come from one file, so each call keeps its own talk time.
arrival:
  trace: {file: ../data/help-desk-log.csv, column: Queued}
service:
  trace: {file: ../data/help-desk-log.csv, column: Talk}

measure: {within: 20 s, percentiles: [90]}
sweep:
  servers: {from: 4, to: 8}
report:
  words: {server: agent, customer: caller}
