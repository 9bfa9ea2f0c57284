# How many agents answer 80% of calls within 20 seconds?
queue: Erlang A             # or Erlang C, without patience, if nobody hangs up
arrival: 100 per half hour  # calls offered
service: 3 min              # AHT: talk and wrap-up together
patience: 2 min             # callers hang up after about this long
measure: {within: 20 s}
targets:
  - service_level >= 80%
  - p_abandon <= 5%         # also: Wq_served (ASA), utilization (occupancy)
solve: servers              # or state the agents, as in servers: 14
shrinkage: 30%              # breaks, training and absence: adds the staff to schedule
report: {words: {server: agent, customer: caller}}
