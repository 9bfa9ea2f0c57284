"""What a vacation policy does between busy periods.

Service resumes with Q waiting. Until then the queue passes through 0, 1, … Q − 1 at the pace of arrivals, so it holds n
for a share P(Q > n) / E Q of that time, and the mean wait grows by E Q(Q − 1) / (2 λ E Q).
"""

import numpy as np

from qspec.model.batch import Floats, Number, alike, take
from qspec.model.distributions import Distribution
from qspec.model.problem import Problem
from qspec.model.station import Station, Vacation
from qspec.numerics.distributions import transform_complement
from qspec.numerics.recurrences import sums_from
from qspec.solvers.details import known_shapes
from qspec.solvers.poisson.engine.arrival_counts import counts_and_tail
from qspec.solvers.poisson.engine.power_series import geometric_sum, product, renewal_sequence
from qspec.solvers.poisson.engine.single_server import IdlePeriod


def idle_period_of(problem: Problem[Station], vacation: Vacation) -> IdlePeriod:
    """The idle period under this policy. Values that need the vacation's distribution are NaN if it has only two
    moments.
    """
    rate, duration, threshold = problem.system.arrival.rate, vacation.duration, vacation.threshold
    if duration is None:
        return IdlePeriod(wait=(threshold - 1) / (2 * rate), away=1.0 * (threshold > 1), gathered=threshold - 1)
    arriving = rate * duration.mean
    some = _probability_of_arrivals(problem, duration)
    log_unbroken = vacation.at_most * np.log1p(-some)
    from_empty = -np.expm1(log_unbroken) / some
    later, found = _vacations_with_a_queue(problem, vacation, some)
    taken = from_empty + later
    away = np.where(np.isinf(vacation.at_most), 1.0, 1 / (1 + np.exp(log_unbroken) / (taken * arriving)))[()]
    rest = duration.mean * (1 + duration.scv) / 2
    wait = np.where(np.isinf(rest), np.inf, away * (rest + np.where(threshold > 1, found / taken / rate, 0)))[()]
    return IdlePeriod(wait, away, gathered=from_empty * (arriving - some) + later * arriving)


def _probability_of_arrivals(problem: Problem[Station], duration: Distribution) -> Number:
    """The probability that anyone arrives within one vacation."""
    expected = problem.spread(problem.system.arrival.rate * duration.mean)
    probabilities = np.full(problem.size, np.nan)
    for points, shape in known_shapes(duration, problem.size):
        probabilities[points] = np.minimum(transform_complement(shape, expected[points]), 1)
    return probabilities if problem.size > 1 else probabilities[0]


def _vacations_with_a_queue(problem: Problem[Station], vacation: Vacation, some: Number) -> tuple[Number, Number]:
    """How many vacations between busy periods begin with someone waiting, and how many wait at their starts in all."""
    if np.all(vacation.threshold == 1):
        return 0.0, 0.0
    later, found = np.full((2, problem.size), np.nan)
    varying = (vacation, problem.system.arrival)
    for points in alike(varying, problem.size):
        if np.isfinite(problem.spread(some)[points[0]]):
            one, arrival = take(varying, int(points[0]))
            starts = _vacation_starts(one, arrival.rate)
            later[points], found[points] = starts[1:].sum(), starts @ np.arange(len(starts))
    return (later, found) if problem.size > 1 else (later[0], found[0])


def _arrivals(vacation: Vacation, rate: float, count: int) -> tuple[Floats, Floats]:
    """The probabilities of n, and of more than n, arrivals in one vacation."""
    assert vacation.duration is not None
    counts, beyond, _ = counts_and_tail(vacation.duration, rate, count)
    return counts, sums_from(counts, beyond)[1:]


def _vacation_starts(vacation: Vacation, rate: float) -> Floats:
    """The mean number of vacations between busy periods that begin with n waiting, for n below the threshold."""
    counts, more_than = _arrivals(vacation, rate, int(vacation.threshold))
    if np.isfinite(vacation.at_most):
        return geometric_sum(counts, int(vacation.at_most))
    return np.asarray(renewal_sequence(counts[1:] / more_than[0], np.ones(len(counts) - 1)) / more_than[0])


def idle_states(vacation: Vacation, rate: float, idle_period: IdlePeriod, count: int) -> Floats:
    """The shares of the time between busy periods with 0 … count − 1 waiting, at one point."""
    if vacation.duration is None:
        passed = 1.0 * (np.arange(count) < vacation.threshold)
    else:
        passed = product(_arrivals(vacation, rate, count)[1], _vacation_starts(vacation, rate))
        passed[0] = 1
    return np.asarray(passed / (1 + idle_period.gathered))
