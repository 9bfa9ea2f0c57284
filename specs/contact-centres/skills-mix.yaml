description: Sellers cost less, but take only sales calls. What is the cheapest mix that loses at most 10% of each kind?
queue: M/M/c
classes:
  sales: {arrival: 50/h, service: 3 min, patience: 3 min, priority: 1}
  support: {arrival: 24/h, service: 6 min, patience: 6 min, priority: 2}
pools:
  sellers: {serves: [sales], cost: 16/h}
  all-rounders: {cost: 32/h}
targets:
  - classes.sales.p_abandon <= 10%
  - classes.support.p_abandon <= 10%
solve: pools.*.servers
report: {words: {server: agent, customer: caller}}
