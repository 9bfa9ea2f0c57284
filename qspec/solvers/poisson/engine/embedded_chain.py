"""The M/G/1 Markov chain embedded at departures, solved by level crossing, with no subtraction.

With A the number of arrivals during one service, and y[n] the probability that a service starts with n + 1 present,

    P(A = 0) y[n] = P(A > 1) y[n − 1] + P(A > 2) y[n − 2] + … + P(A > n) y[0].

Arrays are one-dimensional, for a single point. See Tijms, A First Course in Stochastic Models (2003).
"""

import numpy as np

from qspec.model.batch import Floats
from qspec.model.stability import spare_servers
from qspec.model.station import Station
from qspec.numerics.recurrences import sums_from
from qspec.solvers.poisson.engine import batch_sizes
from qspec.solvers.poisson.engine.arrival_counts import counts_and_tail
from qspec.solvers.poisson.engine.power_series import product, renewal_sequence


def service_starts(no_arrivals: float, more_than: Floats) -> Floats:
    """y, up to a factor, from P(A = 0) and P(A > n)."""
    return renewal_sequence(more_than[1:], np.full(len(more_than) - 1, np.divide(1, no_arrivals)))


def left_behind(starts: Floats, no_arrivals: float, more_than: Floats) -> Floats:
    """The probabilities that a departure leaves 0, 1, … behind, in the scale of y.

    A service starts with one present after a departure that leaves either 0 or 1, so y[0] is split between those two.
    """
    return np.concatenate([[starts[0] * no_arrivals, starts[0] * more_than[0]], starts[1:]])


def unlimited_states(station: Station, count: int) -> Floats:
    """The stationary probabilities of 0 … count − 1 present, with no limit on capacity and no vacations."""
    counts, beyond, _ = counts_and_tail(station.service, station.arrival.rate, count)
    no_arrivals, more_than = counts[0], sums_from(counts, beyond)[1:]
    if station.batch:
        more_than = _in_customers(more_than, batch_sizes.probabilities_over(station))
    probabilities = left_behind(service_starts(no_arrivals, more_than), no_arrivals, more_than)[:count]
    return np.asarray(probabilities * spare_servers(station.offered_load, 1) / no_arrivals)


def _in_customers(more_batches: Floats, larger: Floats) -> Floats:
    """P(more than n customers) from P(more than n batches) and P(size > n), by Horner's rule on their series."""
    sizes = -np.diff(larger, prepend=1, append=0)
    total = np.zeros(len(more_batches))
    for probability in more_batches[::-1]:
        total = product(total, sizes)
        total[0] += probability
    return product(total, larger)
