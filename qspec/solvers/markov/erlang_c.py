"""M/M/c (Erlang C), in closed form."""

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Ints, Number
from qspec.model.features import Feature
from qspec.model.metrics import W_PERCENTILES, WQ_PERCENTILES
from qspec.model.problem import Measure, Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import mark_overloaded, overloaded, spare_servers
from qspec.model.station import Station
from qspec.numerics.erlang import log_full_and_empty
from qspec.numerics.quantiles import tail_quantile
from qspec.solvers.markov.engine import formulas, scope
from qspec.solvers.means import means_from_wait
from qspec.solvers.solver import EXTRAS, Solver


def solve(problem: Problem[Station]) -> Solution:
    station = problem.system
    servers, load = problem.spread(station.servers), problem.spread(station.offered_load)
    unstable = overloaded(load, servers)
    # Unstable rows are overwritten. Giving them no load is cheaper than gathering the others and scattering them back.
    values = _metrics(station, problem.measure, servers, np.where(unstable, 0.0, load))
    values["throughput"] = np.where(unstable, servers / station.service.mean, values["throughput"])
    solution = Solution(problem).set(values | {"offered_load": load})
    mark_overloaded(solution, problem, np.flatnonzero(unstable), load[unstable])
    return formulas.note_fractional(scope.clear_fcfs_only(solution, station), problem)


def _metrics(station: Station, measure: Measure, servers: Floats, load: Floats) -> dict[str, Number]:
    """The columns for a load of a < c Erlangs, with B Erlang's loss formula and s the mean service time.

    An arrival waits with probability C = cB / (c − a + aB), and then for an exponential time with mean s / (c − a).
    """
    rate, service = station.arrival.rate, station.service.mean
    spare = spare_servers(load, servers)
    log_full, log_empty = log_full_and_empty(servers, load)
    blocked = np.exp(log_full)
    odds_of_queue = load * blocked / spare
    log_empty -= np.log1p(odds_of_queue)
    exactly_full = blocked / (1 + odds_of_queue)
    waits = exactly_full * servers / spare
    delay = service / spare

    values = means_from_wait(rate, service, waits * delay, servers)
    values |= {"p_wait": waits, "p_empty": np.exp(log_empty), "busy_period": formulas.busy_period(log_empty, rate)}
    values |= formulas.erlang_states(
        measure, servers, load, log_empty, lambda waiting: exactly_full * (load / servers) ** waiting
    )
    if measure.within is not None:
        at_once = -np.expm1(log_full) / (1 + odds_of_queue)
        values["service_level"] = np.minimum(at_once - waits * np.expm1(-measure.within / delay), 1)
    if measure.done_within is not None:
        values["p_done"] = np.maximum(
            1 - _sojourn_tail(waits, spare, formulas.in_services(measure.done_within, service)), 0
        )
    values |= formulas.percentiles(measure, WQ_PERCENTILES, lambda tail: delay * np.log(np.maximum(waits / tail, 1)))
    return values | formulas.percentiles(measure, W_PERCENTILES, lambda tail: service * _sojourn(waits, spare, tail))


def _sojourn_tail(waits: Floats, spare: Floats, time: Number) -> Floats:
    """P(W > time), with the time in mean services."""
    delayed = time * np.exp(-np.minimum(spare, 1) * time) * scipy.special.exprel(-np.abs(spare - 1) * time)
    return np.asarray(np.exp(-time) + waits * delayed)


def _sojourn(waits: Floats, spare: Floats, probability: float) -> Floats:
    """The time in the system, in mean services, that is exceeded with the given probability."""

    def tail(rows: Ints, time: Floats) -> Floats:
        return _sojourn_tail(waits[rows], spare[rows], time)

    return tail_quantile(
        tail, probability, 1 - np.log(probability) + np.log(np.maximum(waits / probability, 1)) / spare
    )


SOLVER = Solver(
    name="erlang-c",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/M/1 and M/M/c, with any number of servers, whole or fractional",
    how="Erlang's delay formula in its incomplete-gamma form. Service level and percentiles are for FCFS.",
    source="Erlang (1917); Jagerman (1974) for fractional servers",
    supports=scope.ANY_DISCIPLINE | {Feature.MANY_SERVERS, Feature.NO_SERVERS, Feature.FRACTIONAL_SERVERS},
    gives=EXTRAS,
    solve=solve,
    objections=scope.order_objections,
)
