"""A Markovian station through consecutive intervals, starting empty, with the backlog carried over.

A forward pass gives the distribution of the number in the system, and from it the time averages and the service level.
A backward pass gives the mean times of each interval's arrivals, which depend on the staffing of later intervals.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from qspec.errors import LimitError
from qspec.model.batch import Floats, take
from qspec.model.features import Feature
from qspec.model.problem import Measure, Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.progress import watcher
from qspec.solvers.markov.engine import measures, scope
from qspec.solvers.markov.engine.backward_equations import ABANDONING, SERVING, STRANDED, WAITING, remaining_totals
from qspec.solvers.markov.engine.fluid_limit import fluid_state
from qspec.solvers.markov.engine.forward_equations import ForwardEquations, TooLarge
from qspec.solvers.markov.engine.pmf import DenseSegment, batches, reweighted, stacked, total
from qspec.solvers.markov.engine.rates import Rates
from qspec.solvers.markov.engine.timeline_completions import done_in_time, takes_too_long
from qspec.solvers.markov.engine.timeline_service_level import run_interval
from qspec.solvers.markov.engine.transient_pmfs import LIMITS, TOO_LARGE
from qspec.solvers.solver import Objection, Solver

_STRANDED_NOTE = (
    "The last interval has no servers, so some who arrive in this one wait for ever. "
    "Give it a server, or under 'solve' add a target on Wq."
)
_CLOSING_NOTE = "The next interval has no servers, so jobs still in service return to the line, and Wq counts that."
_TOO_FEW_NOTE = "Too few join in this interval, beside the backlog, to compute their mean times."
_STRANDED_SHARE = 1e-9  # A smaller probability of being left without a server at the end is ignored.
_TOO_FEW = 1e-6
_BY_BACKWARD_EQUATIONS = frozenset({"W", "Wq", "p_abandon", "p_wait", "cost"})
_WORK_PER_INTERVAL = 100_000  # Not counted against the limit, so that a long timeline of ordinary intervals runs.

# The backward equations have a row for every position in the system, so their cost grows with the number present.
MAX_PRESENT, MAX_CARRIED, ORDINARY_PRESENT = 1_000_000, 20_000_000, 10_000
_TOO_CROWDED = (
    f"The backlog is past the limit of a timeline: {MAX_PRESENT:,} in the system at a time, and {MAX_CARRIED:,} "
    f"beyond {ORDINARY_PRESENT:,} summed over the intervals. Check the units of the rates, or add servers."
)


@dataclass
class _ForwardPass:
    """What `run_interval` found for each interval, and the distributions at their boundaries."""

    boundaries: list[DenseSegment]
    spent: list[DenseSegment] = field(default_factory=list)
    opening: list[DenseSegment] = field(default_factory=list)
    closing_in_time: list[float] = field(default_factory=list)
    done: list[float] = field(default_factory=list)


def solve(problem: Problem[Station]) -> Solution:
    assert problem.timeline is not None
    rates, length = Rates.of(problem), problem.timeline
    intervals = [take(rates, slice(index, index + 1)) for index in range(problem.size)]
    _check_backlog(intervals, length)
    try:
        forward_pass = _run_forward(intervals, length)
        needs_times = not problem.is_trial or problem.required & _BY_BACKWARD_EQUATIONS
        remaining = remaining_totals(intervals, forward_pass.boundaries, length) if needs_times else None
    except TooLarge:
        raise LimitError(TOO_LARGE) from None
    solution, joining = Solution(problem), np.empty(problem.size)
    for rows in batches(np.array([spent.weights.size for spent in forward_pass.spent])):
        values = _averages(problem, take(rates, rows), forward_pass, rows.tolist())
        joining[rows] = values.pop("joining")[:, 0]
        solution.set({name: column[:, 0] for name, column in values.items()}, rows)
    if remaining is not None:
        _add_times(solution, problem, rates, joining * length, remaining)
    return _without_arrivals(solution, problem, rates)


def _check_backlog(intervals: list[Rates], length: float) -> None:
    """Refuses a timeline whose backlog would pass the limits, as judged by the fluid limit before any solving."""
    present = carried = 0.0
    for rates in intervals:
        present = fluid_state(rates.moves, present, length, MAX_PRESENT)
        carried += max(present - ORDINARY_PRESENT, 0)
        if present > MAX_PRESENT or carried > MAX_CARRIED:
            raise LimitError(_TOO_CROWDED)


def _run_forward(intervals: list[Rates], length: float) -> _ForwardPass:
    forward = ForwardEquations()
    forward_pass = _ForwardPass([forward.distribution])
    for index, rates in enumerate(intervals):
        intervals_to_deadline = (
            0 if rates.within is None else int(min(np.ceil(rates.within.item() / length), len(intervals)))
        )
        if rates.done_within is not None:
            forward_pass.done.append(done_in_time(forward, intervals[index:], length))
        spent, opening, in_time = run_interval(forward, intervals[index : index + intervals_to_deadline + 1], length)
        forward.work = max(forward.work - _WORK_PER_INTERVAL, 0)
        forward_pass.boundaries.append(forward.distribution)
        forward_pass.spent.append(spent)
        forward_pass.opening.append(opening)
        forward_pass.closing_in_time.append(in_time)
        watcher().count("intervals", index + 1, len(intervals))
    return forward_pass


def _averages(problem: Problem[Station], rates: Rates, forward_pass: _ForwardPass, rows: list[int]) -> measures.Columns:
    """Averages over time, and the shares of arrivals that depend only on what they find."""
    spent = (stacked([forward_pass.spent[row] for row in rows]),)
    length = total(spent)
    present = reweighted(spent, lambda states: 1 / length)
    found = reweighted(present, rates.sources)
    values = measures.of_station(problem.measure, rates, present, found)
    if rates.within is not None:
        early = reweighted((stacked([forward_pass.opening[row] for row in rows]),), rates.sources)
        level = measures.of_wait_distribution(replace(problem, measure=Measure()), rates, early, {})["service_level"]
        in_time = np.nan_to_num(level) * total(early) + np.array([[forward_pass.closing_in_time[row]] for row in rows])
        values["service_level"] = np.clip(in_time / (length * total(found)), 0, 1)
    if rates.done_within is not None:
        values["p_done"] = np.clip(np.array([[forward_pass.done[row]] for row in rows]) / (length * total(found)), 0, 1)
    return values | {"joining": rates.arrival * total(found, rates.joining)}


def _add_times(solution: Solution, problem: Problem[Station], rates: Rates, joined: Floats, remaining: Floats) -> None:
    """Sets the mean times and the probability of abandoning for the customers who arrive in each interval.

    Their total wait is the waiting done during the interval, plus the remaining wait of those present at its end, less
    the remaining wait of those present at its start. Time in service and abandonments are counted in the same way.
    """
    assert problem.timeline is not None
    length, queue, present = problem.timeline, solution["Lq"][:, 0], solution["L"][:, 0]
    gained = np.diff(remaining, axis=0)
    fewest = _TOO_FEW * np.maximum(present, 1)
    resolved = joined > fewest
    stranded = resolved & (gained[:, STRANDED] > _STRANDED_SHARE * np.maximum(joined, remaining[1:, STRANDED]))
    joined = np.where(resolved, joined, np.nan)
    wait = np.where(stranded, np.inf, np.maximum(length * queue + gained[:, WAITING], 0) / joined)
    solution.set({"Wq": wait, "W": wait + np.maximum(length * (present - queue) + gained[:, SERVING], 0) / joined})
    if problem.system.patience:
        arrived = length * solution["offered_load"][:, 0] * rates.service[:, 0]
        abandoned = length * queue * rates.abandonment[:, 0] + gained[:, ABANDONING]
        solution.set({"p_abandon": np.where(arrived > fewest, np.clip(abandoned / arrived, 0, 1), np.nan)})
    solution.set({"p_wait": np.nan}, ~resolved & (present > 1))
    solution.note(_STRANDED_NOTE, stranded)
    closes = np.append((rates.servers[:-1, 0] > 0) & (rates.servers[1:, 0] == 0), False)
    solution.note(_CLOSING_NOTE, closes & resolved & ~stranded)
    solution.note(_TOO_FEW_NOTE, ~resolved & (rates.arrival[:, 0] > 0) & (rates.capacity[:, 0] > 0))


def _without_arrivals(solution: Solution, problem: Problem[Station], rates: Rates) -> Solution:
    """Fills the intervals that have no arrivals, in which nobody waits or is lost."""
    no_arrivals = (rates.arrival[:, 0] == 0) | (rates.population[:, 0] == 0)
    shares = {"Wq": 0.0, "p_wait": 0.0, "p_balk": 0.0, "p_abandon": 0.0, "service_level": 1.0, "p_done": 1.0}
    solution.set({name: value for name, value in shares.items() if name in solution.metrics}, no_arrivals)
    solution.set({"W": problem.spread(problem.system.service.mean)[no_arrivals]}, no_arrivals)
    solution.set({"utilization": 0.0}, no_arrivals & (rates.servers[:, 0] == 0))
    if "p_block" in solution.metrics:
        solution.set({"p_block": 0.0}, no_arrivals & (rates.capacity[:, 0] < np.inf))
    return solution


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    if problem.timeline is None or problem.transient is not None:
        yield Objection(np.True_, "anything but a timeline")
        return
    started = np.logical_or.accumulate(problem.spread(station.arrival.rate) > 0)
    yield Objection(started & (station.service.mean == 0), "a service time of 0 once customers have arrived")
    if problem.measure.done_within is not None:
        yield Objection(takes_too_long(Rates.of(problem), problem.timeline), "p_done at such high rates", noted=True)
    if "Wq_served" in problem.required:
        yield Objection(np.True_, "the metric Wq_served")


SOLVER = Solver(
    name="markov-timeline",
    systems=(Station,),
    method=Method.EXACT,
    covers="A Markovian FCFS station through a timeline, with any of capacity, population, patience and balking",
    how=(
        "The forward equations for the state, and the backward equations for what happens to each interval's arrivals "
        f"under the staffing and rates that follow; up to {LIMITS}. When servers drop, the latest arrivals in service "
        "return to the head of the queue. Wq is all time spent waiting, such second waits included; p_wait and the "
        "service level go by the first start. There are no percentiles."
    ),
    source="Ingolfsson, Akhmetshina, Budge, Li and Wu (2007); Green and Soares (2007) for waits across a change",
    supports=scope.ANY_SERVERS | scope.LOSSES | {Feature.TIMELINE},
    gives=frozenset({"service_level", "p_done", "p<N>", "p_wait", "p_empty"}),
    solve=solve,
    objections=_objections,
)
