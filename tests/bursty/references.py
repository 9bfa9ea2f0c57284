"""Brute-force chains of queues with Markovian arrivals, which share no code with the solvers for them."""

import numpy as np

from qspec.numerics.markov_chain import AbsorptionTime, SteadyState

REGIMES = {"calm": {"rate": 1, "lasts": 8}, "burst": {"rate": 5, "lasts": 2}}
REGIME_MATRICES = np.array([[-1.125, 0.125], [0.5, -5.5]]), np.diag([1.0, 5.0])
# The middle phase is silent, and arrivals change the phase.
MAP = {"d0": [[-4, 0.5, 0], [0.3, -1, 0.7], [0.1, 0, -1.2]], "d1": [[3, 0.5, 0], [0, 0, 0], [0.2, 0.1, 0.8]]}
MAP_MATRICES = np.array(MAP["d0"], float), np.array(MAP["d1"], float)


def brute_force(matrices, servers, capacity, within, stages=1, abandonment=0.0):
    """Erlang service with a mean of 1. A state is the phase, the sorted stages of those in service, and the queue."""
    d0, d1 = matrices

    def serving(busy, waiting):
        for place, stage in enumerate(busy):
            others = busy[:place] + busy[place + 1 :]
            if stage + 1 < stages:
                yield stages, tuple(sorted((*others, stage + 1))), waiting
            else:
                yield (stages, (0, *others), waiting - 1) if waiting else (stages, others, 0)
        yield waiting * abandonment, busy, waiting - 1

    def moves(state):
        phase, busy, waiting = state
        joined = ((0, *busy), 0) if len(busy) < servers else (busy, waiting + (servers + waiting < capacity))
        for other in range(len(d0)):
            yield d0[phase, other] * (other != phase), (other, busy, waiting)
            yield d1[phase, other], (other, *joined)
        for rate, *rest in serving(busy, waiting):
            yield rate, (phase, *rest)

    def tagged(state):
        busy, ahead = state
        yield abandonment, "gone"
        for rate, following, left in serving(busy, ahead):
            yield rate, "served" if len(following) < servers else (following, left)

    steady = SteadyState((0, (), 0), moves)
    seen = steady.seen_by(lambda state: d1[state[0]].sum())
    joining = sum(share for (_, busy, waiting), share in seen.items() if len(busy) + waiting < capacity)
    starts = {}
    for (_, busy, waiting), share in seen.items():
        if len(busy) + waiting < capacity:
            start = "served" if len(busy) < servers else (busy, waiting)
            starts[start] = starts.get(start, 0) + share / joining
    wait = AbsorptionTime(starts, tagged, ["served", "gone"])
    found = {
        "L": steady.mean(lambda state: len(state[1]) + state[2]),
        "utilization": steady.mean(lambda state: len(state[1])) / servers,
        "p1": steady.mean(lambda state: len(state[1]) + state[2] == 1),
        "p_wait": 1 - starts["served"],
        "p_block": 1 - joining,
        "Wq": wait.mean(),
        "Wq_p95": wait.quantile(0.95),
        "service_level": joining * wait.cdf(within, "served"),
    }
    if abandonment:
        found["p_abandon"] = joining * wait.probability("gone")
        found["Wq_served"] = wait.mean("served")
        found["service_level_served"] = wait.cdf(within, "served") / wait.probability("served")
    return found
