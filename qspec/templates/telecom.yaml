# How many trunks give a grade of service of 1% in the busy hour?
queue: Erlang B             # blocked calls are lost
arrival: 18 Erlangs         # or a rate, such as 360/h
service: 3 min              # the holding time
targets:
  - p_block <= 1%
solve: servers              # or state the trunks, as in servers: 28
report: {words: {server: trunk, customer: call}}
