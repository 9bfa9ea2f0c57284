"""A Markov chain found by following every move from a first state. It shares no code with qspec."""

from collections import Counter

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve


def replaced(items, index, item):
    return (*items[:index], item, *items[index + 1 :])


def without(items, index):
    return items[:index] + items[index + 1 :]


class Chain:
    """A model has a `start`, `moves(state)` of (rate, next state, events), and `gauges(state)`, a dict of numbers."""

    def __init__(self, model):
        states, places, moves, self.readings = [model.start], {model.start: 0}, [], []
        for origin, state in enumerate(states):
            reading = Counter(model.gauges(state))
            for rate, after, events in model.moves(state):
                if rate > 0:
                    if after not in places:
                        places[after] = len(states)
                        states.append(after)
                    moves += [(rate, places[after], origin), (-rate, origin, origin)]
                    for event in events:
                        reading[event] += rate
            self.readings.append(reading)
        rates, rows, columns = zip(*moves, strict=True)
        self.flow = sparse.csr_array((rates, (rows, columns)), shape=(len(states),) * 2)
        self.first = np.eye(1, len(states))[0]

    def _means(self, chances):
        means = Counter()
        for chance, reading in zip(chances, self.readings, strict=True):
            for name, value in reading.items():
                means[name] += chance * value
        return means

    def steady(self):
        """The long-run mean of each gauge, and the rate of each event."""
        balance = sparse.vstack([np.ones((1, len(self.first))), self.flow[1:]], format="csc")
        return self._means(spsolve(balance, self.first, permc_spec="MMD_AT_PLUS_A"))

    def at(self, time):
        return self._means(expm_multiply(self.flow * time, self.first))


def metrics(means, parts, servers):
    """The results' columns for the sum of some parts, from means keyed by (name, part)."""
    total = Counter()
    for (name, part), value in means.items():
        total[name] += value * (part in parts)
    arrived = total["joined"] + total["blocked"] + total["balked"]
    waiting = total["present"] - total["serving"] - total["held"]
    return {
        "L": total["present"],
        "Lq": waiting,
        "orbit": total["orbit"],
        "utilization": total["serving"] / servers,
        "throughput": total["served"],
        "W": total["present"] / total["joined"],
        "Wq": waiting / total["joined"],
        "p_block": total["blocked"] / arrived,
        "p_balk": total["balked"] / arrived,
        "p_abandon": total["abandoned"] / arrived,
    }
