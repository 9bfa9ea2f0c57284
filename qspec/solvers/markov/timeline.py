"""A Markovian station through consecutive intervals, with the backlog carried over.

A forward pass gives the distribution of the number in the system, and from it the time averages and the service level.
A backward pass gives the mean times of each interval's arrivals, which depend on the staffing of later intervals.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from qspec.errors import LimitError
from qspec.model import metrics
from qspec.model.batch import Floats, take
from qspec.model.features import Feature
from qspec.model.problem import Measure, Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import mark_overloaded_cycle, overloaded
from qspec.model.station import Station
from qspec.progress import watcher
from qspec.solvers.markov.engine import measures, scope
from qspec.solvers.markov.engine.backward_equations import ABANDONING, SERVING, STRANDED, WAITING, remaining_totals
from qspec.solvers.markov.engine.fluid_limit import fluid_state
from qspec.solvers.markov.engine.forward_equations import TooLarge
from qspec.solvers.markov.engine.intervals import Intervals
from qspec.solvers.markov.engine.pmf import DenseSegment, batches, reweighted, stacked, total
from qspec.solvers.markov.engine.rates import Rates
from qspec.solvers.markov.engine.timeline_completions import done_in_time, takes_too_long
from qspec.solvers.markov.engine.timeline_served import lost_after_starting, served_waits
from qspec.solvers.markov.engine.timeline_service_level import run_interval
from qspec.solvers.markov.engine.transient_pmfs import LIMITS, TOO_LARGE
from qspec.solvers.solver import Objection, Solver

_STRANDED_NOTE = (
    "The last interval has no servers, so some who arrive in this one wait for ever. "
    "Give it a server, or under 'solve' add a target on Wq."
)
_CLOSING_NOTE = "The next interval has no servers, so jobs still in service return to the line, and Wq counts that."
_TOO_FEW_NOTE = "Too few join in this interval, beside the backlog, to compute their mean times."
_TOO_MANY_DISPLACED_NOTE = "So many lose their server after this interval that service_level_served is left empty."
_STRANDED_SHARE = 1e-9  # A smaller probability of being left without a server at the end is ignored.
_TOO_FEW = 1e-6
_OF_THE_SERVED = frozenset({"Wq_served", "service_level_served"})
_BY_BACKWARD_EQUATIONS = _OF_THE_SERVED | {"W", "Wq", "p_abandon", "p_wait", "cost"}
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
    finishing: list[float] = field(default_factory=lambda: [0.0])  # At each boundary: jobs whose servers then leave.
    spent: list[DenseSegment] = field(default_factory=list)
    opening: list[DenseSegment] = field(default_factory=list)
    closing_in_time: list[float] = field(default_factory=list)
    done: list[float] = field(default_factory=list)


def solve(problem: Problem[Station]) -> Solution:
    intervals = Intervals.of(problem)
    rates, solution = intervals.rates, Solution(problem)
    if intervals.timeline.repeats and _is_overloaded(rates):
        return mark_overloaded_cycle(solution, problem)
    _check_backlog(intervals)
    try:
        forward_pass = _run_forward(intervals)
        joined = np.empty(problem.size)
        for rows in batches(np.array([spent.weights.size for spent in forward_pass.spent])):
            values = _averages(problem, take(rates, rows), forward_pass, rows.tolist())
            joined[rows] = values.pop("joining")[:, 0] * intervals.length
            solution.set({name: column[:, 0] for name, column in values.items()}, rows)
        if not problem.is_trial or problem.required & _BY_BACKWARD_EQUATIONS:
            _add_times(solution, problem, intervals, joined, forward_pass)
        if problem.system.patience and (not problem.is_trial or problem.required & _OF_THE_SERVED):
            _add_served(solution, intervals, joined, forward_pass)
    except TooLarge:
        raise LimitError(TOO_LARGE) from None
    if any(forward_pass.finishing):
        _add_finishing(solution, intervals, forward_pass)
    return _without_arrivals(solution, problem, rates)


def _is_overloaded(rates: Rates) -> bool:
    """Whether a long queue gains at least as many over a whole cycle as it loses."""
    if np.any((rates.last < np.inf) | (rates.abandonment > 0)):
        return False
    joining = rates.arrival * (rates.balking.final_probability if rates.balking else 1)
    return bool(overloaded(joining.sum(), (rates.servers * rates.service).sum()))


def _check_backlog(intervals: Intervals) -> None:
    """Refuses a timeline whose backlog would pass the limits, as judged by the fluid limit before any solving."""
    present, carried = intervals.timeline.start, 0.0
    for rates in intervals.each:
        present = fluid_state(rates.moves, present, intervals.length, MAX_PRESENT)
        carried += max(present - ORDINARY_PRESENT, 0)
        if present > MAX_PRESENT or carried > MAX_CARRIED:
            raise LimitError(_TOO_CROWDED)


def _run_forward(intervals: Intervals) -> _ForwardPass:
    forward, length = intervals.first_distribution(), intervals.length
    forward_pass = _ForwardPass([forward.distribution])
    for index, rates in enumerate(intervals.each):
        if rates.done_within is not None:
            forward_pass.done.append(done_in_time(forward, intervals.ahead(index, rates.done_within), length))
        spent, opening, in_time = run_interval(forward, intervals.ahead(index, rates.within), length)
        forward.work = max(forward.work - _WORK_PER_INTERVAL, 0)
        forward_pass.finishing.append(intervals.cross(index + 1, forward))
        forward_pass.boundaries.append(forward.distribution)
        forward_pass.spent.append(spent)
        forward_pass.opening.append(opening)
        forward_pass.closing_in_time.append(in_time)
        watcher().count("intervals", index + 1, len(intervals.each))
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


def _add_times(
    solution: Solution, problem: Problem[Station], intervals: Intervals, joined: Floats, forward_pass: _ForwardPass
) -> None:
    """Sets the mean times and the probability of abandoning for the customers who arrive in each interval.

    Their total wait is the waiting done during the interval, plus the remaining wait of those present at its end, less
    the remaining wait of those present at its start. Time in service and abandonments are counted in the same way.
    """
    rates, remaining = intervals.rates, remaining_totals(intervals, forward_pass.boundaries)
    length, queue, present = intervals.length, solution["Lq"][:, 0], solution["L"][:, 0]
    gained = np.diff(remaining, axis=0)
    if any(forward_pass.finishing):
        gained[:, SERVING] += (forward_pass.finishing * intervals.service_left)[1:]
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
    closes = (rates.servers[:, 0] > 0) & (np.roll(rates.servers[:, 0], -1) == 0) & (not rates.finishes)
    closes[-1] &= intervals.timeline.repeats
    solution.note(_CLOSING_NOTE, closes & resolved & ~stranded)
    solution.note(_TOO_FEW_NOTE, ~resolved & (rates.arrival[:, 0] > 0) & (rates.capacity[:, 0] > 0))


def _add_served(solution: Solution, intervals: Intervals, joined: Floats, forward_pass: _ForwardPass) -> None:
    rates, length = intervals.rates, intervals.length
    arrived = length * solution["offered_load"][:, 0] * rates.service[:, 0]
    served = joined - arrived * solution["p_abandon"][:, 0]
    served = np.where(served > _TOO_FEW * np.maximum(np.maximum(solution["L"][:, 0], joined), 1), served, np.nan)
    waits, abandoning = served_waits(intervals, forward_pass.boundaries, forward_pass.spent)
    solution.set({"Wq_served": np.maximum(waits, 0) / served})
    if rates.within is None:
        return
    in_time = arrived * solution["service_level"][:, 0]
    for index, own in enumerate(intervals.each):
        risks = [abandoning[later] for later in intervals.reached(index, own.within)]
        try:
            lost = lost_after_starting(
                forward_pass.boundaries[index], intervals.ahead(index, own.within), risks, length
            )
        except LimitError:
            lost = np.nan
            solution.note(_TOO_MANY_DISPLACED_NOTE, [index])
        in_time[index] -= own.arrival.item() * lost
    solution.set({"service_level_served": np.clip(in_time / served, 0, 1)})


def _add_finishing(solution: Solution, intervals: Intervals, forward_pass: _ForwardPass) -> None:
    """Adds the jobs of the servers who stay to finish. The chain doesn't count them, so it can't give the states."""
    staying = intervals.staying_on(np.array(forward_pass.finishing))
    solution.set({"L": solution["L"][:, 0] + staying})
    solution.set({"throughput": solution["throughput"][:, 0] + staying * intervals.rates.service[:, 0]})
    solution.set({"p_empty": np.nan}, staying > _TOO_FEW)


def _without_arrivals(solution: Solution, problem: Problem[Station], rates: Rates) -> Solution:
    """Fills the intervals that have no arrivals, in which nobody waits or is lost."""
    no_arrivals = (rates.arrival[:, 0] == 0) | (rates.population[:, 0] == 0)
    shares = {"Wq": 0.0, "p_wait": 0.0, "p_balk": 0.0, "p_abandon": 0.0, "service_level": 1.0, "p_done": 1.0}
    shares |= {"Wq_served": 0.0, "service_level_served": 1.0}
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
        is_slow = takes_too_long(Rates.of(problem), problem.timeline.interval)
        yield Objection(is_slow, "p_done at such high rates", noted=True)
    if problem.timeline.finishes:
        counts_everyone = (np.minimum(station.capacity, station.population) < np.inf) | bool(station.balking)
        yield Objection(counts_everyone, "'leaving: finish' with a capacity, a population or balking")
        for name in sorted(problem.required & {"p_done", "p_empty", metrics.STATES}):
            yield Objection(np.True_, f"the metric {name} with 'leaving: finish'")


SOLVER = Solver(
    name="markov-timeline",
    systems=(Station,),
    method=Method.EXACT,
    covers="A Markovian FCFS station through a timeline, with any of capacity, population, patience and balking",
    how=(
        "The forward equations for the state, and the backward equations for what happens to each interval's arrivals "
        f"under the staffing and rates that follow; up to {LIMITS}. When servers drop, the latest arrivals in service "
        "return to the head of the queue, unless their servers finish them. Wq is all time spent waiting, such second "
        "waits included; p_wait and the service level go by the first start. There are no percentiles."
    ),
    source="Ingolfsson, Akhmetshina, Budge, Li and Wu (2007); Green and Soares (2007) for waits across a change",
    supports=scope.ANY_SERVERS | scope.LOSSES | {Feature.TIMELINE, Feature.FINISHING},
    gives=frozenset({"service_level", "service_level_served", "p_done", "p<N>", "p_wait", "p_empty"}),
    solve=solve,
    objections=_objections,
)
