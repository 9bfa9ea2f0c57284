"""PH/PH/c and PH/PH/c/K, as a quasi-birth-death process (QBD) whose level is the number in the system.

Levels 0 to c differ, and all above them are alike except for level K. `engine/ph_levels.py` builds them, and
`numerics/qbd_reduction.py` gives the time and the arrivals in each. The mean wait follows by Little's law, and
`engine/ph_waits.py` gives its distribution. Without a capacity the load must be below c. The source is Neuts,
Matrix-Geometric Solutions in Stochastic Models (1981).
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from qspec.errors import SolverError
from qspec.model.batch import Floats
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method
from qspec.model.stability import spare_servers
from qspec.model.station import Station
from qspec.numerics import qbd_reduction
from qspec.numerics.qbd_reduction import TIME
from qspec.solvers.renewal.engine import ph_waits
from qspec.solvers.renewal.engine.outcome import ANY_ORDER, Occupancy, Outcome, Waits, shared_objections, solving_with
from qspec.solvers.renewal.engine.ph_levels import ARRIVALS, TIME_BY_HEIGHT, ServerStates, level
from qspec.solvers.renewal.engine.ph_limits import size_objections
from qspec.solvers.renewal.engine.phase_type import Phases
from qspec.solvers.solver import EXTRAS, Objection, Solver

# Within this share of full load, rounding in the rates would show in the waits. They are then inversely
# proportional to the spare capacity, so they are scaled from the chain's own spare capacity to the true one.
_NEARLY_FULL = 1e-2


def _solve(station: Station, states: int) -> Outcome:
    servers = ServerStates(Phases.of(station.service), int(station.servers))
    solve = _limited if station.capacity < np.inf else _unlimited
    return solve(station, servers, states)


def _unlimited(station: Station, servers: ServerStates, states: int) -> Outcome:
    count, spare = servers.count, spare_servers(station.offered_load, station.servers)
    slowing = max(_least_spare_share(station) - spare / count, 0)
    slowed = replace(station.arrival, mean=station.arrival.mean * (1 + slowing))
    arrival = Phases.of(slowed)
    queued = level(arrival, servers, count + 1)
    tail = qbd_reduction.repeat_forever(queued)
    solved = qbd_reduction.steady_state((level(arrival, servers, present) for present in range(count + 1)), tail)
    boundary = np.array(solved.reward_rates)
    in_tail = solved.into_top @ tail.from_below.rewards
    rate_matrix = queued.from_below.through @ qbd_reduction.upward_moves(queued, tail)

    idle = float(np.arange(count, -1, -1) @ boundary[:, TIME])
    _check_work(count - idle, slowed.rate * station.service.mean, count)
    rate = slowed.rate
    p_wait, first = (boundary[-1, ARRIVALS] + in_tail[ARRIVALS]) / rate, solved.into_top / rate
    mean_wait, occupied = in_tail[TIME_BY_HEIGHT] / rate, boundary[1:, TIME].sum() + in_tail[TIME]
    wait_scale = 1.0
    if spare < _NEARLY_FULL * count:
        wait_scale = idle / spare
        more_waiting = (1 - (1 - p_wait) / wait_scale) / p_wait
        p_wait, first, mean_wait = p_wait * more_waiting, first * more_waiting, mean_wait * more_waiting * wait_scale
        occupied = 1 - (1 - occupied) / wait_scale

    # Each entry to a level from below brings `rate_matrix` entries to the next, all of which come back down.
    per_entry = queued.reward_rates(np.eye(len(rate_matrix)), rate_matrix @ tail.from_below.back)[:, TIME]
    times, from_below = list(boundary[:, TIME]), solved.into_top
    while len(times) < states:
        times.append(from_below @ per_entry)
        from_below = from_below @ rate_matrix
    return Outcome(
        mean_wait=mean_wait,
        p_wait=p_wait,
        occupancy=Occupancy(np.array(times) / wait_scale, occupied, boundary[0, ARRIVALS] / rate / wait_scale),
        waits=partial(
            ph_waits.unlimited, servers, first, rate_matrix, 1 + tail.from_below.rewards[:, ARRIVALS], wait_scale
        ),
    )


def _least_spare_share(station: Station) -> float:
    """The least share of spare capacity at which the chain is solved. Closer to full load, its results are scaled.

    If one of the two times is very variable, rounding hides the chain's drift sooner, so the share must be larger. If
    both are, the heavy-traffic limit on which the scaling relies holds only closer to full load, so it must be smaller.
    """
    less_variable, more_variable = sorted((station.arrival.scv, station.service.scv))
    return float(max(min(1e-13 * more_variable, 1e-7, 5e-5 / less_variable), 1e-10))


def _limited(station: Station, servers: ServerStates, states: int) -> Outcome:
    count, capacity, rate = servers.count, int(station.capacity), station.arrival.rate
    arrival = Phases.of(station.arrival)
    top = level(arrival, servers, capacity, full=True)
    # The levels with both a queue and room to spare are alike, and make one segment.
    queued = level(arrival, servers, count + 1) if capacity > count + 1 else None
    middle = [qbd_reduction.repeat(queued, capacity - count - 1)] if queued else []
    lowest = min(count + 1, capacity)
    solved = qbd_reduction.steady_state(
        chain((level(arrival, servers, present) for present in range(lowest)), middle), top
    )
    reward_rates = np.array(solved.reward_rates)
    lower, between = reward_rates[:lowest], reward_rates[lowest:].sum(axis=0)
    full = solved.into_top @ top.from_below.rewards

    def middle_levels(wanted: int) -> tuple[Floats, Floats]:
        """The arrivals into each of the lowest levels of the middle, and their shares of time."""
        if queued is None or wanted <= 0:
            return np.zeros((0, len(solved.into_top))), np.zeros(0)
        from_below, from_above = qbd_reduction.level_inflows(
            middle[0], solved.into_last[None], solved.out_of_top[None], wanted
        )
        return from_below[0], queued.reward_rates(from_below[0], from_above[0])[:, TIME]

    waiting_rate = lower[count:, ARRIVALS].sum() + between[ARRIVALS]
    joining_rate = lower[:count, ARRIVALS].sum() + waiting_rate
    busy = np.arange(lowest) @ lower[:, TIME] + count * (between[TIME] + full[TIME])
    _check_work(busy, joining_rate * station.service.mean, count)

    def waits() -> Waits:
        if capacity == count:
            return Waits(lambda time: 0.0, servers.service.survival)
        return ph_waits.limited(servers, np.vstack([middle_levels(capacity)[0], solved.into_top]) / joining_rate)

    times = np.concatenate([lower[:, TIME], middle_levels(states - lowest)[1], [full[TIME]]])
    occupied = lower[1:, TIME].sum() + between[TIME] + full[TIME]
    return Outcome(
        mean_wait=(between[TIME_BY_HEIGHT] + (capacity - count) * full[TIME]) / joining_rate,
        p_wait=waiting_rate / joining_rate,
        occupancy=Occupancy(times[:states], occupied, lower[0, ARRIVALS] / rate),
        waits=waits,
        joining=min(joining_rate / rate, 1),
        blocked=min(full[ARRIVALS] / rate, 1),
    )


def _check_work(busy: float, carried: float, count: int) -> None:
    """Checks Little's law for the servers: the mean number busy equals the carried load."""
    if not abs(busy - carried) <= 1e-7 * count:
        raise SolverError("The chain of stages lost accuracy: its busy servers don't match the load they carry.")


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    yield from shared_objections(problem)
    yield Objection(station.arrival.phases == np.inf, "arrivals that are not made of exponential stages")
    yield Objection(station.service.phases == np.inf, "service that is not made of exponential stages")
    yield from size_objections(problem)


SOLVER = Solver(
    name="stages",
    systems=(Station,),
    method=Method.EXACT,
    covers="PH/PH/c and PH/PH/c/K: Erlang, hyperexponential, Coxian and phase-type times, and gamma of whole shape; "
    "up to about 1,000 states for each number in the system, which is 355 servers for E2/H2/c and 12 for E4/E4/c",
    how="The matrix-geometric solution of the chain of stages, by logarithmic reduction without subtraction. "
    "The wait is itself phase-type, which gives its distribution under FCFS.",
    source="Neuts, Matrix-Geometric Solutions in Stochastic Models (1981); Latouche and Ramaswami (1993); "
    "Asmussen and Møller (2001) for the wait",
    supports=ANY_ORDER | {Feature.GENERAL_ARRIVALS, Feature.GENERAL_SERVICE, Feature.MANY_SERVERS, Feature.CAPACITY},
    gives=EXTRAS,
    solve=solving_with(_solve),
    objections=_objections,
)
