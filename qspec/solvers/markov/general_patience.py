"""M/M/c with any patience distribution (M/M/c+G), under FCFS.

While a server is free the chain is Erlang's loss system. Once all are busy, every metric is a mean over the offered
wait V of `engine/offered_wait.py`, in its notation: a customer is served with probability S(V), and waits H(V) on
average. With B Erlang's loss formula for c servers, the odds that all are busy are x B / (1 − B) times the integral of
f (Baccelli and Hebuterne, 1981; Zeltyn and Mandelbaum, 2005).
"""

from collections.abc import Iterator

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Ints, Number, alike
from qspec.model.distributions import Distribution, Sample
from qspec.model.features import Feature
from qspec.model.metrics import W_PERCENTILES, WQ_PERCENTILES
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.numerics.distributions import survival
from qspec.numerics.erlang import log_full_and_empty
from qspec.numerics.quantiles import tail_quantile
from qspec.solvers.details import has_no_shape, known_shapes
from qspec.solvers.markov.engine import formulas
from qspec.solvers.markov.engine.offered_wait import Grid, OfferedWait
from qspec.solvers.markov.erlang_a import scaled_rates
from qspec.solvers.solver import EXTRAS, Objection, Solver

# Few enough nodes, over all the points in hand, to stay in the processor's cache.
_NODES_AT_ONCE = 2**19
# The rounding error of log f grows with the arrivals in a mean patience, and the panels with the other two.
_MOST_ARRIVALS, _MOST_SERVICES, _MOST_VALUES = 1e7, 1e4, 20_000


def solve(problem: Problem[Station]) -> Solution:
    station, measure, solution = problem.system, problem.measure, Solution(problem)
    assert station.patience is not None
    patience, x, y = scaled_rates(problem)
    service_rate = patience / station.service.mean * measure.needs_sojourn
    most_waiting = max((measure.states or 0) - int(np.min(station.servers)), 0)
    for same_shape, shape in known_shapes(station.patience, problem.size):
        # Busier points need narrower panels.
        for group in alike(np.ceil(np.log2(np.maximum(y[same_shape], 256)) / 4), len(same_shape)):
            points = same_shape[group]
            grid = Grid(shape, x[points], y[points], service_rate[points].max(), most_waiting)
            pieces = min(1 + len(points) * grid.panels.times.size // _NODES_AT_ONCE, len(points))
            for some in np.array_split(points, pieces):
                solution.set(_metrics(problem.take(some), grid), some)
    return solution


def _metrics(problem: Problem[Station], grid: Grid) -> dict[str, Number]:
    station, measure, panels = problem.system, problem.measure, grid.panels
    rate, service = station.arrival.rate, station.service.mean
    servers, load = problem.spread(station.servers), problem.spread(station.offered_load)
    patience, x, y = scaled_rates(problem)
    offered = OfferedWait(grid, x, y)

    log_full, log_empty = log_full_and_empty(servers, load)
    log_free, log_busy = np.log(-np.expm1(log_full)), log_full + np.log(x) + offered.log_total
    at_once, busy = (scipy.special.expit(sign * (log_free - log_busy)) for sign in (1, -1))
    log_empty = log_empty - np.logaddexp(log_free, log_busy)
    served = at_once + busy * offered.mean(panels.patient)
    wait_if_busy = offered.mean(panels.endured)
    wait = busy * wait_if_busy * patience
    values = {
        "offered_load": load,
        "utilization": np.minimum(load * served / servers, 1),
        "throughput": rate * served,
        "L": rate * wait + load * served,
        "Lq": rate * wait,
        "W": wait + service * served,
        "Wq": wait,
        "Wq_served": patience * busy * offered.mean(panels.patient * panels.times) / served,
        "p_wait": busy * survival(grid.shape, 0.0),
        "p_abandon": busy * offered.mean(1 - panels.patient),
        "p_empty": np.exp(log_empty),
        "busy_period": formulas.busy_period(log_empty, rate),
    }
    values |= formulas.erlang_states(measure, servers, load, log_empty, lambda count: busy * offered.waiting(count))
    if measure.within is not None:
        in_time = np.minimum(at_once + busy * offered.served_by(measure.within / patience), served)
        values |= {"service_level": np.minimum(in_time, 1), "service_level_served": in_time / served}

    service_rate = patience / service
    if measure.done_within is not None:
        time = measure.done_within / patience
        after_wait = offered.served_by(time) - offered.in_service(np.arange(problem.size), time, service_rate)
        values["p_done"] = np.clip(busy * after_wait - at_once * np.expm1(-service_rate * time), 0, served)

    def wait_tail(rows: Ints, time: Floats) -> Floats:
        return np.asarray(busy[rows] * offered.wait_tail(rows, time))

    def sojourn_tail(rows: Ints, time: Floats) -> Floats:
        own_rate = service_rate[rows]
        in_service = at_once[rows] * np.exp(-own_rate * time) + busy[rows] * offered.in_service(rows, time, own_rate)
        return np.asarray(wait_tail(rows, time) + in_service)

    tails = {WQ_PERCENTILES: (wait_tail, wait_if_busy), W_PERCENTILES: (sojourn_tail, values["W"] / patience)}
    for family, (tail, scale) in tails.items():
        for name, level in measure.percentile_columns(family).items():
            values[name] = patience * tail_quantile(tail, 1 - level, 2 * scale)
    return values


def _has_too_many_values(patience: Distribution) -> bool:
    return isinstance(patience, Sample) and len(np.unique(patience.unit_values)) > _MOST_VALUES


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    patience, _, y = scaled_rates(problem)
    yield Objection(patience == np.inf, "customers who never give up")
    if station.patience is None:
        return
    yield Objection(has_no_shape(station.patience), "patience with infinite variance and no shape")
    yield Objection(
        _has_too_many_values(station.patience), f"over {_MOST_VALUES:,} different patience times", noted=True
    )
    yield Objection(y > _MOST_ARRIVALS, f"over {_MOST_ARRIVALS:,.0f} arrivals in a mean patience", noted=True)
    if problem.measure.needs_sojourn:
        is_long = np.minimum(patience / station.service.mean, y) > _MOST_SERVICES
        yield Objection(
            is_long, f"percentiles or p_done with a patience of over {_MOST_SERVICES:,.0f} services", noted=True
        )


SOLVER = Solver(
    name="general-patience",
    systems=(Station,),
    method=Method.EXACT,
    covers=f"M/M/c under FCFS with any patience distribution, or a sample of up to {_MOST_VALUES:,} different times",
    how="Integrals over the density of the wait that a customer who never gave up would have, by Gaussian quadrature.",
    source="Baccelli and Hebuterne (1981); Zeltyn and Mandelbaum (2005)",
    supports=frozenset({Feature.MANY_SERVERS, Feature.PATIENCE, Feature.GENERAL_PATIENCE}),
    gives=EXTRAS,
    solve=solve,
    objections=_objections,
)
