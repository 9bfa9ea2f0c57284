"""G/M/c, from the number that each arrival finds."""

from collections.abc import Iterator

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.model.distributions import Distribution, Gamma, PhaseType, Sample, Uniform
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method
from qspec.model.stability import spare_servers
from qspec.model.station import Station
from qspec.numerics.distributions import quadrature, transform
from qspec.numerics.transforms import transform_curvature
from qspec.solvers.renewal.engine.outcome import (
    ANY_ORDER,
    Occupancy,
    Outcome,
    has_steady_state,
    shared_objections,
    solving_with,
)
from qspec.solvers.renewal.engine.phase_type import Ladder, Phases
from qspec.solvers.renewal.engine.stage_waits import waits_of
from qspec.solvers.solver import EXTRAS, Objection, Solver

_MOST_SERVERS = 100_000
_MOST_DEPARTURES = 1_200  # In one gap between arrivals.
_LEAST_CHANCE = 1e-250


def _solve(station: Station, states: int) -> Outcome:
    """Arrivals find c − 1 + k with probabilities in proportion to σ^k, so those who wait do so for an exponential time."""
    arrival, duration = station.arrival, station.service.mean
    count, load = int(station.servers), station.offered_load
    clearing = _clearing_rate(station)
    ratio, shortfall = transform(arrival, clearing), clearing * duration / count
    found, p_wait, empty_per_gap = _found(station, clearing, ratio / shortfall)

    # Over time, the chain crosses from n down to n − 1 as often as arrivals find n − 1.
    times = load * found / np.arange(1, count + 1)
    beyond = load / count * p_wait * shortfall * ratio ** np.arange(max(states - count - 1, 0))
    probabilities = np.concatenate([[empty_per_gap * arrival.rate], times, beyond])
    wait = Phases(np.array([p_wait]), np.zeros((1, 1)), np.array([clearing]))
    service = Phases(np.ones(1), np.zeros((1, 1)), np.array([1 / duration]))
    return Outcome(
        mean_wait=p_wait / clearing,
        p_wait=p_wait,
        occupancy=Occupancy(probabilities[:states], times.sum() + load / count * p_wait, found[0]),
        waits=lambda: waits_of(wait, service),
    )


def _clearing_rate(station: Station) -> float:
    """s = cμ(1 − σ), where σ = E exp(−s × gap). The equation is divided by its trivial root, s = 0."""
    arrival, full_rate = station.arrival, station.servers / station.service.mean
    slack = arrival.mean * spare_servers(station.offered_load, station.servers) / station.servers
    if (light := transform(arrival, full_rate)) < 1e-9:
        return float(full_rate * (1 - light))

    def excess(log_rate: float) -> float:
        rate = np.exp(log_rate)
        return float(np.log(transform_curvature(arrival, rate) / (rate * slack)))

    high = np.log(full_rate)
    low = high - 2
    while excess(low) > 0:
        low -= 4
    return float(np.exp(scipy.optimize.brentq(excess, low, high, xtol=1e-14)) if excess(high) > 0 else full_rate)


def _found(station: Station, clearing: float, line_odds: float) -> tuple[Floats, float, float]:
    """The probabilities of finding 0 … c − 1, that of finding more, and the mean time empty in a gap.

    An arrival finds at most one more than the last did, so the flows across each cut give the probabilities from the top
    down, without a subtraction. `line_odds` is the probability of finding c or more over that of finding c − 1.
    """
    count, duration = int(station.servers), station.service.mean
    (from_line, line_empty), (leaving, empty) = _departures(station, clearing)
    none_leave = np.maximum(transform(station.arrival, np.arange(1, count) / duration), _LEAST_CHANCE)
    gone = np.arange(len(leaving), dtype=float)
    # landing[d] is the flow from above to d under the present number, on the scale of the last probability found.
    landing = line_odds * from_line + leaving
    log_probabilities, empties = np.full(count, -np.inf), np.zeros(count)
    log_probabilities[-1], empties[-1] = 0, empty + line_odds * line_empty
    for present in range(count - 1, 0, -1):
        if not (step := landing[2:].sum() / none_leave[present - 1]):
            break
        if present + 1 < len(leaving):
            empty += leaving[present + 1] * duration / (present + 1)
        # Servers are alike, so the departures from one fewer follow by leaving a server out at random.
        left_out = leaving * gone / (present + 1)
        leaving = leaving * np.maximum(present + 1 - gone, 0) / (present + 1)
        leaving[:-1] += left_out[1:]
        landing, above = leaving.copy(), landing
        landing[1:-1] += above[2:] / step
        log_probabilities[present - 1], empties[present - 1] = log_probabilities[present] + np.log(step), empty
    probabilities = np.exp(log_probabilities - log_probabilities.max())
    waiting = probabilities[-1] * line_odds
    total = probabilities.sum() + waiting
    return probabilities / total, waiting / total, probabilities @ empties / total


def _departures(station: Station, clearing: float) -> list[tuple[Floats, float]]:
    """The probabilities that 0, 1, … of c servers fall idle in a gap, and its mean time empty: with a line, and without."""
    count, duration = int(station.servers), station.service.mean
    # Panels of about two standard deviations of the number that have left.
    angles = np.arange(1, np.pi / 2 * np.sqrt(count)) / np.sqrt(count)
    times, weights = quadrature(station.arrival, -2 * duration * np.log(np.cos(angles)))
    most = int(min(count, _most_departures(times[-1] * count / duration)))
    # The phases are a line and then each number idle, and the chain ends at `most`.
    rates = np.append(clearing, (count - np.arange(most)) / duration)
    ladder = Ladder(np.diag(rates[:-1], 1), rates * (np.arange(most + 1) == most))
    ends = (ladder.after(start, times, weights) for start in np.eye(2, most + 2))
    return [(end[1:], since if most == count else 0.0) for end, since in ends]


def _most_departures(mean: Number) -> Number:
    return mean + 12 * np.sqrt(mean) + 50


def _longest_gap(arrival: Distribution) -> Number:
    """A gap that is all but never exceeded, in units of the mean."""
    if isinstance(arrival, Sample):
        return arrival.unit_values.max()
    if isinstance(arrival, Gamma):
        return 1 + 9 * np.sqrt(arrival.scv) + 80 * arrival.scv
    return 2 if isinstance(arrival, Uniform) else np.inf


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    arrival, servers = station.arrival, station.servers
    yield from shared_objections(problem)
    yield Objection(isinstance(arrival, PhaseType), "phase-type arrivals, which the method of stages takes")
    departures = np.minimum(servers, _most_departures(_longest_gap(arrival) * servers / station.offered_load))
    large = (servers > _MOST_SERVERS) | (departures > _MOST_DEPARTURES)
    large = large & has_steady_state(station)
    reason = f"over {_MOST_SERVERS:,} servers, or over {_MOST_DEPARTURES:,} where one gap can idle that many"
    yield Objection(large & (arrival.phases == np.inf), reason, noted=True)
    yield Objection(large, reason)


SOLVER = Solver(
    name="exponential-service",
    systems=(Station,),
    method=Method.EXACT,
    covers=f"G/M/1 and G/M/c for any fully given arrivals; up to {_MOST_DEPARTURES:,} servers, or "
    f"{_MOST_SERVERS:,} if long gaps are rare",
    how="The chain of the numbers that arrivals find, solved from its geometric tail downward without subtraction. "
    "Under FCFS the wait of those who wait is exponential.",
    source="Kendall (1953); Takács, Introduction to the Theory of Queues (1962)",
    supports=ANY_ORDER | {Feature.GENERAL_ARRIVALS, Feature.MANY_SERVERS},
    gives=EXTRAS,
    solve=solving_with(_solve),
    objections=_objections,
)
