"""Result columns from the distributions of the number in the system (`present`) and of the number that arrivals find.

Every value has shape (rows, 1), with a row for each row of the distributions.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from qspec.model.batch import Floats, Ints, Mask, take
from qspec.model.metrics import W_PERCENTILES, WQ_PERCENTILES
from qspec.model.problem import Measure, Problem
from qspec.model.station import Discipline, Station
from qspec.numerics.quantiles import first_integer, tail_quantile
from qspec.solvers.markov.engine import discrete_time, formulas, scope
from qspec.solvers.markov.engine.impatient_waits import ImpatientWaits
from qspec.solvers.markov.engine.patient_waits import FrameWaits, PatientWaits
from qspec.solvers.markov.engine.pmf import DenseSegment, Pmf, normalised, reweighted, total, weight_at
from qspec.solvers.markov.engine.rates import Rates

Columns: TypeAlias = dict[str, Floats]

# A time that is a whole number of frames on paper may fall just short of it in floats.
_FRAME_ROUNDING = 1e-12


def whole_frames(time: Floats, frame: Floats) -> Floats:
    count = time / frame
    return np.asarray(np.floor(count + np.minimum(count * _FRAME_ROUNDING, 0.5)))


def of_states(measure: Measure, servers: Floats, present: Pmf) -> Columns:
    return {
        "utilization": np.minimum(total(present, lambda states: np.minimum(states, servers)) / servers, 1),
        "L": total(present, lambda states: states),
        "Lq": total(present, lambda states: np.maximum(states - servers, 0)),
        "p_empty": weight_at(present, 0),
    } | {name: weight_at(present, state) for state, name in enumerate(measure.state_columns)}


def of_station(measure: Measure, rates: Rates, present: Pmf, found: Pmf) -> Columns:
    """The columns that don't depend on the discipline.

    `found` is weighted by the number of sources in each state, so its total is the mean number of sources.
    """
    sources = total(found)
    joiners = reweighted(found, rates.joining)
    values = of_states(measure, rates.servers, present) | {
        "offered_load": rates.load * sources,
        "throughput": rates.service * total(present, rates.busy),
        "p_wait": total(joiners, lambda states: states >= rates.servers) / total(joiners),
    }
    if (limited := rates.capacity < np.inf).any():
        values["p_block"] = np.where(limited, total(found, lambda states: states >= rates.capacity) / sources, np.nan)
    if rates.balking:
        values["p_balk"] = total(found, lambda states: (states < rates.capacity) - rates.joining(states)) / sources
    return values


def of_wait_distribution(problem: Problem[Station], rates: Rates, found: Pmf, means: Columns) -> Columns:
    """Service levels and percentiles under FCFS. `means` has W, Wq and, with patience, the share `served`."""
    measure = problem.measure
    if not measure.needs_sojourn and rates.within is None:
        return {}
    if problem.system.discipline is not Discipline.FCFS and np.all(scope.has_queue(problem.system)):
        return {}
    joiners = reweighted(found, rates.joining)
    joined = total(joiners)
    joiners = normalised(joiners)
    at_once = total(joiners, lambda states: states < rates.servers)
    infinite_wait = rates.never_departs & (joined > 0)
    values: Columns = {}
    for rows, columns in _by_wait_distribution(measure, rates, joiners, at_once, means, (joined > 0) & ~infinite_wait):
        for name, column in columns.items():
            values.setdefault(name, np.full(joined.shape, np.nan))[rows] = column.reshape(-1, 1)
    for name in (*measure.percentile_columns(WQ_PERCENTILES), *measure.percentile_columns(W_PERCENTILES)):
        values[name] = np.where(infinite_wait, np.inf, values.get(name, np.nan))
    if rates.within is not None:
        in_time = np.where(infinite_wait | (joined == 0), 0.0, np.clip(values.get("service_level", 0.0), 0, 1))
        values["service_level"] = in_time * joined / total(found)
        if "served" in means:
            values["service_level_served"] = np.minimum(in_time / means["served"], 1)
    if measure.done_within is not None:
        done = np.where(infinite_wait | (joined == 0), 0.0, np.clip(values.get("p_done", 0.0), 0, 1))
        values["p_done"] = done * joined / total(found)
    return values


def _by_wait_distribution(
    measure: Measure, rates: Rates, joiners: Pmf, at_once: Floats, means: Columns, wanted: Mask
) -> Iterator[tuple[Ints, Columns]]:
    """Groups of rows whose waits have one form, with their percentiles and the share of joiners served in time."""
    ahead = tuple(part.shifted_to(rates.servers) for part in joiners)
    servers = np.where(rates.servers < np.inf, rates.servers, 1.0)  # Nobody waits, so any finite number will do.
    if rates.frame is not None:
        for row in np.flatnonzero(wanted)[:, None]:
            one = take(rates, row)
            ending = discrete_time.probability(one, one.service).item()
            yield row, _in_frames(measure, one, FrameWaits(take(ahead, row), servers[row].item(), ending))
        return
    impatient = rates.abandonment > 0
    distributions: list[tuple[Mask, PatientWaits | ImpatientWaits]] = [
        (~impatient, PatientWaits(ahead, at_once, servers, rates.service))
    ]
    if isinstance(ahead[0], DenseSegment):
        distributions.append((impatient, ImpatientWaits(ahead[0], at_once, servers, rates.service, rates.abandonment)))
    for kind, distribution in distributions:
        if len(rows := np.flatnonzero(kind & wanted)):
            some_means = {name: column[rows, 0] for name, column in means.items()}
            yield rows, _in_continuous_time(measure, take(rates, rows), take(distribution, rows), some_means)


def _in_continuous_time(
    measure: Measure, rates: Rates, distribution: PatientWaits | ImpatientWaits, means: Columns
) -> Columns:
    def wait_tail(rows: Ints, time: Floats) -> Floats:
        return take(distribution, rows).wait_tail(time[:, None])[:, 0]

    def sojourn_tail(rows: Ints, time: Floats) -> Floats:
        return take(distribution, rows).sojourn_tail(time[:, None])[:, 0]

    values = formulas.percentiles(measure, WQ_PERCENTILES, lambda tail: tail_quantile(wait_tail, tail, 3 * means["Wq"]))
    values |= formulas.percentiles(
        measure, W_PERCENTILES, lambda tail: tail_quantile(sojourn_tail, tail, 3 * means["W"])
    )
    if measure.done_within is not None and (time := rates.done_within) is not None:
        in_service = distribution.sojourn_tail(time) - distribution.wait_tail(time)
        values["p_done"] = distribution.served_by(time) - in_service
    return values if rates.within is None else values | {"service_level": distribution.served_by(rates.within)}


def _in_frames(measure: Measure, rates: Rates, distribution: FrameWaits) -> Columns:
    frame = np.asarray(rates.frame)

    def exceeded_with(tail: Callable[[Floats], Floats], probability: float) -> Floats:
        bounds = np.zeros((1, 1)), np.full((1, 1), np.inf)
        return np.asarray(
            frame * first_integer(lambda count: tail(count) <= probability * (1 + _FRAME_ROUNDING), *bounds)
        )

    values = formulas.percentiles(
        measure, WQ_PERCENTILES, lambda probability: exceeded_with(distribution.wait_tail, probability)
    )
    values |= formulas.percentiles(
        measure, W_PERCENTILES, lambda probability: exceeded_with(distribution.sojourn_tail, probability)
    )
    if rates.within is not None:
        values["service_level"] = 1 - distribution.wait_tail(whole_frames(rates.within, frame), resolution=0)
    if rates.done_within is not None:
        values["p_done"] = 1 - distribution.sojourn_tail(whole_frames(rates.done_within, frame))
    return values
