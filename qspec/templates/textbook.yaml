# M/M/3 with lambda = 2 and mu = 1, in no particular unit.
queue: M/M/3                # A/B/c[/K[/N]][/D], such as M/G/1, M/M/c/K or M/M/1/inf/PS
arrival: {rate: 2}          # lambda
service: {rate: 1}          # mu; or {mean: 1}, with scv for M/G/1
measure: {states: 5}        # adds p0 to p5 beside L, Lq, W and Wq
# sweep: {arrival.rate: {from: 0.5, to: 2.5, step: 0.5}}
