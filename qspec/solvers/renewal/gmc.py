"""G/M/c, from the Markov chain of the number that each arrival finds (Kendall, 1953).

Let A be the inter-arrival time and μ the service rate. Below full load there is one root 0 < σ < 1 of

    σ = E exp(−cμ(1 − σ) A).

An arrival finds c − 1 + k present with a probability proportional to σᵏ, so the FCFS wait of those who wait is
exponential with rate cμ(1 − σ). The probabilities of finding fewer follow from the chain's balance equations. Those
over time, pₙ, follow from the ones at arrivals, aₙ, by min(n, c) μ pₙ = λ aₙ₋₁.
"""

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
from qspec.solvers.renewal.engine.ph_waits import waits_of
from qspec.solvers.renewal.engine.phase_type import MatrixExponential, Phases
from qspec.solvers.solver import EXTRAS, Objection, Solver

_MOST_SERVERS = 100_000
_MOST_DEPARTURES = 1_200  # Between two arrivals.
_LEAST_PROBABILITY = 1e-250


def _solve(station: Station, states: int) -> Outcome:
    arrival, duration = station.arrival, station.service.mean
    count, load = int(station.servers), station.offered_load
    wait_rate = _wait_rate(station)
    # These are σ and 1 − σ, computed apart so that each keeps its digits when it is small.
    ratio, shortfall = transform(arrival, wait_rate), wait_rate * duration / count
    found, p_wait, empty_per_arrival = _arrival_probabilities(station, wait_rate, ratio / shortfall)

    # Over time, the chain crosses from n down to n − 1 as often as arrivals find n − 1.
    times = load * found / np.arange(1, count + 1)
    beyond = load / count * p_wait * shortfall * ratio ** np.arange(max(states - count - 1, 0))
    probabilities = np.concatenate([[empty_per_arrival * arrival.rate], times, beyond])
    wait = Phases(np.array([p_wait]), np.zeros((1, 1)), np.array([wait_rate]))
    service = Phases(np.ones(1), np.zeros((1, 1)), np.array([1 / duration]))
    return Outcome(
        mean_wait=p_wait / wait_rate,
        p_wait=p_wait,
        occupancy=Occupancy(probabilities[:states], times.sum() + load / count * p_wait, found[0]),
        waits=lambda: waits_of(wait, service),
    )


def _wait_rate(station: Station) -> float:
    """s = cμ(1 − σ), where σ = E exp(−s A). The equation is divided by its trivial root, s = 0."""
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


def _arrival_probabilities(station: Station, wait_rate: float, queue_odds: float) -> tuple[Floats, float, float]:
    """The probabilities that an arrival finds 0 … c − 1, that it finds more, and the mean time empty per arrival.

    An arrival finds at most one more than the last did. So balancing the flows between the states up to n and those
    above gives each probability from the higher ones, without a subtraction. `queue_odds` is the probability of finding
    c or more, divided by that of finding c − 1.
    """
    count, duration = int(station.servers), station.service.mean
    (from_queue, queue_empty), (leaving, empty) = _departures(station, wait_rate)
    none_leave = np.maximum(transform(station.arrival, np.arange(1, count) / duration), _LEAST_PROBABILITY)
    gone = np.arange(len(leaving), dtype=float)
    # landing[d] is the probability flow from all higher states to the state d below the current one, relative to
    # the probability that was computed last.
    landing = queue_odds * from_queue + leaving
    log_probabilities, empties = np.full(count, -np.inf), np.zeros(count)
    log_probabilities[-1], empties[-1] = 0, empty + queue_odds * queue_empty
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
    waiting = probabilities[-1] * queue_odds
    total = probabilities.sum() + waiting
    return probabilities / total, waiting / total, probabilities @ empties / total


def _departures(station: Station, wait_rate: float) -> list[tuple[Floats, float]]:
    """The probabilities that 0, 1, … servers are idle at the next arrival, and the mean time empty before it.

    There are two such pairs: after an arrival who has to wait, and after one who takes the last free server.
    """
    count, duration = int(station.servers), station.service.mean
    # Panels of about two standard deviations of the number that have left.
    angles = np.arange(1, np.pi / 2 * np.sqrt(count)) / np.sqrt(count)
    times, weights = quadrature(station.arrival, -2 * duration * np.log(np.cos(angles)))
    most = int(min(count, _most_departures(times[-1] * count / duration)))
    # The phases are 'some are waiting' and then each number of idle servers, and the chain ends at `most`.
    rates = np.append(wait_rate, (count - np.arange(most)) / duration)
    exponential = MatrixExponential(np.diag(rates[:-1], 1), rates * (np.arange(most + 1) == most))
    ends = (exponential.after(start, times, weights) for start in np.eye(2, most + 2))
    return [(end[1:], since if most == count else 0.0) for end, since in ends]


def _most_departures(mean: Number) -> Number:
    return mean + 12 * np.sqrt(mean) + 50


def _longest_interarrival(arrival: Distribution) -> Number:
    """An inter-arrival time that is exceeded with negligible probability, in units of the mean."""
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
    departures = np.minimum(servers, _most_departures(_longest_interarrival(arrival) * servers / station.offered_load))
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
    f"{_MOST_SERVERS:,} if long times between arrivals are rare",
    how="The chain of the numbers that arrivals find, solved from its geometric tail downward without subtraction. "
    "Under FCFS the wait of those who wait is exponential.",
    source="Kendall (1953); Takács, Introduction to the Theory of Queues (1962)",
    supports=ANY_ORDER | {Feature.GENERAL_ARRIVALS, Feature.MANY_SERVERS},
    gives=EXTRAS,
    solve=solving_with(_solve),
    objections=_objections,
)
