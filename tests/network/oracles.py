"""Independent answers: a Markov chain built from the rules of movement, and convolution in 40-digit arithmetic."""

import mpmath
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


class SharedChain:
    """The counts by (class, station) in a network of PS stations, each class going round its stations in order.

    `sizes` are as in `support.shared`. Open classes make one round, and are turned away once `most_open` are inside.
    """

    def __init__(self, sizes, demands, servers, most_open=0):
        self.sizes, self.demands, self.most_open = sizes, np.array(demands, float), most_open
        self.servers = np.array(servers, float)
        self.routes = [np.flatnonzero(own) for own in self.demands]
        self.is_open = np.array([not isinstance(size, int) for size in sizes])
        start = np.zeros(self.demands.shape, int)
        for index in np.flatnonzero(~self.is_open):
            start[index, self.routes[index][0]] = sizes[index]
        states, known, moves = [start], {start.tobytes(): 0}, []
        for source, state in enumerate(states):
            for rate, after in self._moves(state):
                if after.tobytes() not in known:
                    known[after.tobytes()] = len(states)
                    states.append(after)
                moves += [(known[after.tobytes()], source, rate), (source, source, -rate)]
        targets, sources, rates = zip(*moves, strict=True)
        balance = sparse.csc_array((rates, (targets, sources)))
        probabilities = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()[:, 0]))
        self.states, self.probabilities = np.array(states), probabilities / probabilities.sum()

    def _completions(self, state):
        speed = np.minimum(1, self.servers / np.maximum(state.sum(axis=0), 1))
        return state * speed / np.where(self.demands > 0, self.demands, 1)

    def _moves(self, state):
        completions = self._completions(state)
        for index, route in enumerate(self.routes):
            unit = np.zeros((len(route) + 1, *state.shape), int)
            unit[np.arange(len(route)), index, route] = 1
            if not self.is_open[index]:
                unit[-1] = unit[0]
            elif state[self.is_open].sum() < self.most_open:
                yield self.sizes[index], state + unit[0]
            for step, station in enumerate(route):
                if state[index, station]:
                    yield completions[index, station], state - unit[step] + unit[step + 1]

    def number(self, index, station):
        return self.probabilities @ self.states[:, index, station]

    def throughput(self, index):
        return self.probabilities @ [self._completions(state)[index, self.routes[index][0]] for state in self.states]

    def chance_of(self, station, count):
        return self.probabilities @ (self.states[:, :, station].sum(axis=1) == count)


@mpmath.workdps(40)
def two_stations(population, demands, servers):
    """Throughput, and the chances of each number at the first station, from the birth-death chain."""
    weights = [mpmath.mpf(1)]
    for n in range(1, population + 1):
        arriving = min(population - n + 1, servers[1]) / mpmath.mpf(demands[1])
        weights.append(weights[-1] * arriving * mpmath.mpf(demands[0]) / min(n, servers[0]))
    total = mpmath.fsum(weights)
    busy = mpmath.fsum(min(n, servers[0]) * weight for n, weight in enumerate(weights)) / total
    return float(busy / demands[0]), np.array([float(weight / total) for weight in weights])


@mpmath.workdps(40)
def by_convolution(population, demands, servers):
    """Throughput, and the chances of each number at the last station, by Buzen's sums as they are written."""

    def factor(demand, count):
        terms = [mpmath.mpf(1)]
        for n in range(1, population + 1):
            terms.append(terms[-1] * mpmath.mpf(demand) / min(n, count))
        return terms

    first, *middle, last = (factor(demand, count) for demand, count in zip(demands, servers, strict=True))
    for terms in middle:
        first = [mpmath.fdot(terms[: n + 1], first[n::-1]) for n in range(population + 1)]
    whole, fewer = mpmath.fdot(last, first[::-1]), mpmath.fdot(last[:-1], first[-2::-1])
    return float(fewer / whole), np.array([float(a * b / whole) for a, b in zip(last, first[::-1], strict=True)])
