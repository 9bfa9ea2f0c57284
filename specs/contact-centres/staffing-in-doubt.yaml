description: The forecast may be 10% off, and the handle time is a guess. How many agents are enough nine times in ten?
queue: M/M/c
arrival: 200/h
service: 3 min
measure: {within: 20 s}
targets: [service_level >= 80%]
uncertain:
  demand: {cv: 10%}
  service.mean: {min: 170 s, max: 200 s}
confidence: 90%
solve: servers
report: {words: {server: agent, customer: caller}}
