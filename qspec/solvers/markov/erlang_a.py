"""M/M/c with exponential patience (Erlang A), in closed form.

Time is measured in units of the mean patience 1/θ, so that x = cμ/θ is the rate of completions when all servers are
busy, and y = λ/θ is the arrival rate. The offered wait is the time that a customer would wait if it never abandoned.
For a customer who finds all servers busy, its density at u is proportional to

    f(x, u) = exp(y (1 − e^-u) − x u).

The customer is still there at u with probability e^-u. Every integral of f is an incomplete gamma function (Palm, 1946;
Garnett, Mandelbaum and Reiman, 2002). Arrays have one entry for each point.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Ints, Number, take
from qspec.model.features import Feature
from qspec.model.metrics import W_PERCENTILES, WQ_PERCENTILES
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.numerics.erlang import log_erlang_b, log_full_and_empty
from qspec.numerics.poisson import upper_tail
from qspec.numerics.quantiles import tail_quantile
from qspec.solvers.markov.engine import formulas, scope
from qspec.solvers.solver import EXTRAS, Objection, Solver

# The rounding error of the logs below grows with the queue, so the birth-death solver takes longer queues.
_LONGEST_QUEUE = 1e6


@dataclass(frozen=True)
class _WaitDistribution:
    x: Floats
    y: Floats
    service_rate: Floats
    log_scale: Floats  # Makes f the density of the wait over all arrivals.

    def served_after_wait(self, time: Floats) -> Floats:
        """The share of arrivals that wait, and start service by `time`: the integral of f e^-u up to it."""
        return self._integral(self.x + 1, self.log_scale, time)

    def wait_tail(self, time: Floats) -> Floats:
        return np.exp(self.log_scale + _log_after(self.x, self.y, time) - time)

    def serving_after_wait(self, time: Floats) -> Floats:
        """The share in service at `time` after a wait: the integral of f e^-u e^-μ(t − u) up to it."""
        shape = np.maximum(self.x + 1 - self.service_rate, 1)
        return self._integral(shape, self.log_scale - self.service_rate * time, time)

    def _integral(self, x: Floats, log_scale: Floats, time: Floats) -> Floats:
        """Of f(x, u) from 0 to `time`, as a difference of two tails on the side away from its peak."""
        result, is_rising = np.zeros(len(x)), self.y * np.exp(-time) > x
        for rows, log_tail, sign in ((is_rising, _log_before, 1), (~is_rising, _log_after, -1)):
            end, start = (np.exp(log_scale[rows] + log_tail(x[rows], self.y[rows], at)) for at in (time[rows], 0.0))
            result[rows] = np.maximum(sign * (end - start), 0)
        return np.where(self.x == 0, 0.0, result)


def _log_density(x: Floats, y: Floats, time: Number) -> Floats:
    return np.asarray(-y * np.expm1(-time) - x * time)


def _log_after(x: Floats, y: Floats, time: Number) -> Floats:
    """The log of the integral of f from `time` on."""
    x = np.maximum(x, np.finfo(float).tiny)
    return _log_density(x, y, time) + upper_tail(x, y * np.exp(-time))[0] - np.log(x)


def _log_before(x: Floats, y: Floats, time: Number) -> Floats:
    """The log of the integral of f from −∞ to `time`, for x ≥ 1."""
    return np.asarray(_log_density(x, y, time) - log_erlang_b(x - 1, y * np.exp(-time)) - np.log(y) + time)


def _mean_under_density(x: Floats, y: Floats) -> Floats:
    """The mean of u is −∂/∂x of the log of f's integral, taken by a five-point difference (error under 1e-8)."""
    step = 2 ** np.round(np.log2(np.minimum(x, np.sqrt(x) + np.abs(x - y)) / 300))
    near, far = (_log_after(x - k * step, y, 0.0) - _log_after(x + k * step, y, 0.0) for k in (1, 2))
    return np.asarray((8 * near - far) / (12 * step))


def scaled_rates(problem: Problem[Station]) -> tuple[Floats, Floats, Floats]:
    """The mean patience 1/θ, x = cμ/θ and y = λ/θ."""
    station = problem.system
    patience = problem.spread(station.patience.mean if station.patience else np.inf)
    return patience, station.servers * patience / station.service.mean, station.arrival.rate * patience


def solve(problem: Problem[Station]) -> Solution:
    station, measure = problem.system, problem.measure
    rate, service = station.arrival.rate, station.service.mean
    servers, load = problem.spread(station.servers), problem.spread(station.offered_load)
    patience, x, y = scaled_rates(problem)

    # Below the servers the chain is Erlang's loss system; from there on it is a Poisson tail.
    log_full, log_empty = log_full_and_empty(servers, load)
    log_tail, queue = upper_tail(x, y)
    log_free = np.log(-np.expm1(log_full))
    log_sum = np.logaddexp(log_free, log_full + log_tail)
    at_once, waits = (scipy.special.expit(sign * (log_free - log_full - log_tail)) for sign in (1, -1))
    log_full, log_empty = log_full - log_sum, log_empty - log_sum

    served_late = np.where(servers > 0, -waits * np.expm1(-log_tail) * servers / load, 0.0)
    served = at_once + served_late
    wait = waits * queue / rate
    values = {
        "offered_load": load,
        "utilization": np.minimum(load * served / servers, 1),
        "throughput": rate * served,
        "L": waits * queue + load * served,
        "Lq": waits * queue,
        "W": wait + service * served,
        "Wq": wait,
        "Wq_served": patience * _mean_under_density(x + 1, y) * served_late / served,
        "p_wait": waits,
        "p_abandon": np.minimum(wait / patience, 1),
        "p_empty": np.exp(log_empty),
        "busy_period": formulas.busy_period(log_empty, rate),
    }
    values |= formulas.erlang_states(
        measure, servers, load, log_empty, lambda k: np.exp(log_full + _log_queue_ratio(x, y, k))
    )

    distribution = _WaitDistribution(x, y, patience / service, log_full + np.log(np.maximum(x, np.finfo(float).tiny)))
    if measure.within is not None:
        in_time = np.minimum(at_once + distribution.served_after_wait(measure.within / patience), served)
        values |= {"service_level": np.minimum(in_time, 1), "service_level_served": in_time / served}
    if measure.done_within is not None:
        time = measure.done_within / patience
        after_wait = distribution.served_after_wait(time) - distribution.serving_after_wait(time)
        values["p_done"] = np.clip(after_wait - at_once * np.expm1(-measure.done_within / service), 0, served)

    def wait_tail(rows: Ints, time: Floats) -> Floats:
        return take(distribution, rows).wait_tail(time / patience[rows])

    def sojourn_tail(rows: Ints, time: Floats) -> Floats:
        some, time = take(distribution, rows), time / patience[rows]
        serving_from_the_start = at_once[rows] * np.exp(-some.service_rate * time)
        return np.asarray(some.wait_tail(time) + some.serving_after_wait(time) + serving_from_the_start)

    values |= formulas.percentiles(
        measure, WQ_PERCENTILES, lambda tail: tail_quantile(wait_tail, tail, 2 * queue / rate)
    )
    values |= formulas.percentiles(
        measure, W_PERCENTILES, lambda tail: tail_quantile(sojourn_tail, tail, 2 * values["W"])
    )
    return scope.clear_fcfs_only(Solution(problem).set(values), station)


def _log_queue_ratio(x: Floats, y: Floats, waiting: Floats) -> Floats:
    """log(p[c + k] / p[c]) for k waiting, which is the log of y^k / ((x + 1) … (x + k)).

    The product is written with the beta function, which stays accurate for a huge x.
    """
    rising = scipy.special.gammaln(waiting) - scipy.special.betaln(x + 1, waiting)
    return np.asarray(waiting * np.log(y) - rising)


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    patience, x, y = scaled_rates(problem)
    yield Objection(patience == np.inf, "customers who never give up")
    yield Objection(y - x > _LONGEST_QUEUE, f"a mean line of over {_LONGEST_QUEUE:,.0f}")
    yield from scope.order_objections(problem)


SOLVER = Solver(
    name="erlang-a",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/M/c with exponential patience, up to a mean queue of a million",
    how="Palm's formulas in their incomplete-gamma form. Service level, percentiles and Wq_served are for FCFS.",
    source="Palm (1946); Garnett, Mandelbaum and Reiman (2002)",
    supports=scope.ANY_DISCIPLINE | {Feature.MANY_SERVERS, Feature.NO_SERVERS, Feature.PATIENCE},
    gives=EXTRAS,
    solve=solve,
    objections=_objections,
)
