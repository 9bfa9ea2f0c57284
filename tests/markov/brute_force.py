"""Dense chains that follow the definitions literally, with one tagged customer for the waits."""

from dataclasses import dataclass
from itertools import pairwise, product
from math import comb, inf

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq


def binomial(trials, probability):
    return [(k, comb(trials, k) * probability**k * (1 - probability) ** (trials - k)) for k in range(trials + 1)]


@dataclass
class Dense:
    arrival: float
    service: float = 1
    servers: float = 1
    capacity: float = inf
    population: float = inf
    abandonment: float | None = None
    join: object = None
    frame: float | None = None
    size: int = 90

    def offered(self, n):
        return self.arrival * (max(self.population - n, 0) if self.population < inf else 1)

    def joins(self, n):
        if n >= min(self.capacity, self.size - 1):
            return 0
        if self.join == "discouraged":
            return 1 / (n + 1)
        return self.join[min(n, len(self.join) - 1)] if self.join else 1

    def leaving(self, n):
        """In a frame: each number that may leave out of n, with its probability."""
        busy = int(min(n, self.servers))
        gone = binomial(n - busy, self.abandonment * self.frame) if self.abandonment else [(0, 1)]
        return [(i + j, p * q) for (i, p), (j, q) in product(binomial(busy, self.service * self.frame), gone)]

    def death(self, n):
        return self.service * min(n, self.servers) + (self.abandonment or 0) * max(n - self.servers, 0)

    def finding(self):
        """The rate at which arrivals find m, when the state is n."""
        matrix = np.zeros((self.size, self.size))
        for n in range(self.size):
            for count, probability in self.leaving(n) if self.frame else [(0, 1)]:
                matrix[n, n - count] += probability * self.offered(n)
        return matrix

    def generator(self):
        matrix = np.zeros((self.size, self.size + 1))
        matrix[:, 1:] = self.finding() * [self.joins(m) for m in range(self.size)]
        for n in range(1, self.size):
            for count, probability in self.leaving(n) if self.frame else []:
                matrix[n, n - count] += probability * (1 / self.frame - self.offered(n) * self.joins(n - count))
            matrix[n, n - 1] += 0 if self.frame else self.death(n)
        matrix = matrix[:, :-1]
        return matrix - np.diag(matrix.sum(axis=1))

    def tagged(self):
        """The generator of a customer's number ahead. It is in service while that is under the servers."""
        matrix = np.zeros((self.size, self.size))
        for m in range(self.size):
            own = self.service if m < self.servers else self.abandonment or 0
            for count, probability in self.leaving(m) if self.frame else []:
                matrix[m, m - count] += probability * (1 / self.frame - own)
            matrix[m, m] -= 1 / self.frame if self.frame else self.death(m) + own
            matrix[m, m - 1] += 0 if self.frame else self.death(m)
        return matrix

    def flow(self, generator, time):
        if not self.frame:
            return expm(generator * time)
        return np.linalg.matrix_power(np.eye(len(generator)) + generator * self.frame, int(time / self.frame + 1e-9))

    def steady(self):
        equations = np.vstack([self.generator().T[:-1], np.ones(self.size)])
        return np.linalg.solve(equations, np.eye(self.size)[-1])

    def of_state(self, probabilities):
        n = np.arange(self.size)
        found, busy = probabilities @ self.finding(), probabilities @ np.minimum(n, self.servers)
        joiners = found * [self.joins(m) for m in n]
        values = {"L": probabilities @ n, "Lq": probabilities @ n - busy, "throughput": busy * self.service}
        values |= {"p_empty": probabilities[0], "offered_load": found.sum() / self.service}
        values |= {f"p{state}": probabilities[state] for state in range(6)}
        values["p_wait"] = joiners[n >= self.servers].sum() / joiners.sum()
        if self.servers:
            values["utilization"] = busy / self.servers
        if self.capacity < inf:
            values["p_block"] = found[n >= self.capacity].sum() / found.sum()
        if self.join:
            values["p_balk"] = (found - joiners)[n < self.capacity].sum() / found.sum()
        return values, found, joiners

    def metrics(self, probabilities, within=None, percentiles=()):
        values, found, joiners = self.of_state(probabilities)
        share, joiners = joiners.sum() / found.sum(), joiners / joiners.sum()
        tagged, queue = self.tagged(), np.arange(self.size) >= self.servers
        in_queue = tagged[np.ix_(queue, queue)]
        served_from = np.linalg.solve(-in_queue, tagged[np.ix_(queue, ~queue)].sum(axis=1))
        time_at = np.linalg.solve(-tagged.T, joiners)
        served = joiners[~queue].sum() + joiners[queue] @ served_from
        values |= {"W": time_at.sum(), "Wq": time_at[queue].sum()}
        if self.abandonment:
            values["p_abandon"] = share * (1 - served)
        if self.abandonment and served:
            values["Wq_served"] = time_at[queue] @ served_from / served
        if within is not None:
            in_time = served - (joiners[queue] @ self.flow(in_queue, within) @ served_from if queue.any() else 0)
            values["service_level"] = share * in_time
            if self.abandonment and served:
                values["service_level_served"] = in_time / served
        for percent in percentiles:
            values[f"Wq_p{percent}"] = self.percentile(joiners[queue], in_queue, percent) if queue.any() else 0
            values[f"W_p{percent}"] = self.percentile(joiners, tagged, percent)
        return values

    def percentile(self, start, generator, percent):
        def excess(time):
            return (start @ self.flow(generator, time)).sum() - (1 - percent / 100)

        if excess(0) <= 0:
            return 0
        high = 1
        while excess(high) > 0:
            high *= 2
        time = brentq(excess, 0, high, xtol=1e-3 * self.frame if self.frame else 1e-13)
        return round(time / self.frame) * self.frame if self.frame else time


def _exponential_and_integral(matrix, time):
    size = len(matrix)
    both = expm(np.block([[matrix, np.eye(size)], [np.zeros((size, 2 * size))]]) * time)
    return both[:size, :size], both[:size, size:]


def timeline(intervals, length, within):
    """Follows each interval's arrivals forwards, as a measure over the number ahead, until the last has gone."""
    probabilities, rows = np.eye(intervals[0].size)[0], []
    for index, now in enumerate(intervals):
        size = now.size
        joining = now.finding() * [now.joins(m) for m in range(size)]
        joint = np.block([[now.generator(), joining], [np.zeros((size, size)), now.tagged()]])
        end, spent = (
            np.append(probabilities, np.zeros(size)) @ part for part in _exponential_and_integral(joint, length)
        )
        values, found, joiners = now.of_state(spent[:size] / length)
        cohort, stays = end[size:], [(now, spent[size:])]
        for later in intervals[index + 1 :]:
            cohort, time_at = (cohort @ part for part in _exponential_and_integral(later.tagged(), length))
            stays.append((later, time_at))
        stays.append((intervals[-1], np.linalg.solve(-intervals[-1].tagged().T, cohort)))
        waits = [time_at[np.arange(size) >= one.servers].sum() for one, time_at in stays]
        values["Wq"] = sum(waits) / (joiners.sum() * length)
        values["W"] = sum(time_at.sum() for _, time_at in stays) / (joiners.sum() * length)
        if now.abandonment:
            abandoned = sum(wait * one.abandonment for wait, (one, _) in zip(waits, stays, strict=True))
            values["p_abandon"] = abandoned / (found.sum() * length)
        values["service_level"] = _in_time(intervals[index:], probabilities, joining, length, within) / (
            found.sum() * length
        )
        rows.append(values)
        probabilities = end[:size]
    return rows


def _in_time(intervals, probabilities, joining, length, within):
    nodes, weights = np.polynomial.legendre.leggauss(20)
    total, size, generator = 0, len(probabilities), intervals[0].generator()
    stages = []
    for one in intervals:
        queue = np.arange(size) >= one.servers
        stages.append((queue, one.tagged() * queue[:, None]))  # A start is final.
    for low, high in pairwise(sorted({0, length - within % length, length})):
        for arrived, weight in zip(low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2, strict=True):
            ahead, deadline = probabilities @ expm(generator * arrived) @ joining, arrived + within
            for index, (queue, moving) in enumerate(stages):
                start, end = max(arrived, index * length), inf if index == len(stages) - 1 else (index + 1) * length
                if start <= deadline:
                    ahead = ahead @ expm(moving * (min(end, deadline) - start))
                    total += weight * ahead[~queue].sum()
                    ahead = ahead * queue
    return total
