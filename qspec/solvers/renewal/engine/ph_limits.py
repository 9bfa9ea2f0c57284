"""Estimates the time and memory that PH/PH/c would take, so that too large a model is declined before it starts."""

from collections.abc import Iterator
from math import lgamma

import numpy as np

from qspec.model.batch import Flag, Number
from qspec.model.distributions import BalancedHyperexponential, Distribution, PhaseType
from qspec.model.problem import Problem
from qspec.model.station import Station
from qspec.solvers.renewal.engine.outcome import has_steady_state
from qspec.solvers.renewal.engine.ph_waits import MOST_DENSE_STATES
from qspec.solvers.solver import WAIT_DISTRIBUTION, Objection

# A few seconds, counted in the floating-point operations of matrix products. Other work is converted to these.
MOST_WORK = 3e11
_WORK_PER_LEVEL = 1e7
_WORK_PER_EVENT = 6e5
_WORK_PER_SPARSE_ENTRY = 60
_MOST_CELLS = 2e7
_MOST_KEPT_CELLS = 1e8
# Next to full load, rounding in the rates shows in proportion to the number of places.
_MOST_PLACES_NEAR_FULL_LOAD = 1e8


def size_objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    phase_type = (station.arrival.phases < np.inf) & (station.service.phases < np.inf)
    phase_type = phase_type & has_steady_state(station)
    if not np.any(phase_type):
        return
    places, imbalance = station.capacity - station.servers, np.abs(1 - station.offered_load / station.servers)
    limited, states = places < np.inf, server_states(station.servers, station.service.phases)
    # The longest queue that matters. The probabilities fall off at about the rate that they do in heavy traffic.
    reach = 20 * (1 + station.arrival.scv + station.service.scv) / np.maximum(imbalance, 1e-10)
    # A finite queue takes up to two doublings for each binary digit of its length.
    fits = _chain_fits(station, states, np.where(limited, 2 * np.log2(places + 2), np.log2(reach)))

    # One server and no capacity go on to the G/PH/1 solver, which is exact too.
    expected = (station.servers > 1) | limited
    too_large = "this many stages and servers: the state space is too large for a quick answer"
    yield Objection(phase_type & ~fits & expected, too_large, noted=True)
    yield Objection(phase_type & ~fits & ~expected, too_large)
    yield Objection(
        phase_type & fits & limited & (np.minimum(places, reach) > _MOST_PLACES_NEAR_FULL_LOAD),
        f"over {_MOST_PLACES_NEAR_FULL_LOAD:,.0f} places next to full load",
        noted=True,
    )
    if problem.required & WAIT_DISTRIBUTION:
        depth = np.where(station.offered_load < station.servers, np.minimum(places, reach), places)
        work = np.where(limited, finite_wait_work(station, states, depth), _dense_wait_work(station, states, depth))
        large = np.greater(work, MOST_WORK) | limited & (places * states * station.arrival.phases > _MOST_CELLS)
        yield Objection(
            phase_type & fits & large,
            "the distribution of waits with this many places and stages: it is too large for a quick answer",
            noted=True,
        )


def server_states(servers: Number, phases: Number) -> Number:
    """The number of ways to place the servers in the phases of service."""
    log_gamma = np.vectorize(lgamma, otypes=[float])
    return np.exp(log_gamma(servers + phases) - log_gamma(servers + 1) - log_gamma(phases))


def _chain_fits(station: Station, states: Number, doublings: Number) -> Flag:
    servers, phases = station.servers, station.service.phases
    level = station.arrival.phases * states
    downward_states = level * servers / (servers + phases - 1)
    doubling = 2 * downward_states**3 + 8 * downward_states * states * (downward_states + states) + 3 * states**3
    # Levels shrink as servers fall idle, so together they cost as much as this many of the largest.
    levels = 2 + servers / (3 * phases - 2)
    work = levels * (4 * level**3 + doubling / 2) + doublings * doubling + servers * _WORK_PER_LEVEL
    # Each level without a queue, and each doubling of a finite queue, keeps its matrices to the end.
    kept = downward_states**2 * servers / (2 * phases - 1)
    kept = kept + (station.capacity < np.inf) * doublings * (downward_states + states) * (downward_states + 2 * states)
    return (work <= MOST_WORK) & (kept <= _MOST_KEPT_CELLS)


def finite_wait_work(station: Station, states: Number, depth: Number) -> Number:
    """The work for the distribution of waits behind up to `depth` customers."""
    chain = depth * states
    sparse = chain > MOST_DENSE_STATES
    return np.where(sparse, _sparse_wait_work(station, states, depth), _dense_wait_work(station, chain, depth))


def _dense_wait_work(station: Station, chain: Number, depth: Number) -> Number:
    """The wait and the time in system each take a series for one step, and a product for each doubling of it."""
    products = 20 + np.log2(40 * (1 + depth) * station.service.phases)
    return 2 * products * (chain**3 + (chain + station.service.phases) ** 3)


def _sparse_wait_work(station: Station, states: Number, depth: Number) -> Number:
    """Uniformization runs until the last in the queue has started and the slowest service has ended."""
    fastest, longest = _extremes(station.service)
    events = fastest * (depth + 40 * longest * station.servers)
    entries = depth * states * (1 + np.minimum(2 * station.service.phases, states))
    return 2 * events * (_WORK_PER_EVENT + _WORK_PER_SPARSE_ENTRY * entries)


def _extremes(service: Distribution) -> tuple[Number, Number]:
    """At a mean of 1, the fastest phase's rate and the longest mean time left from any phase, or bounds on them."""
    if isinstance(service, PhaseType):
        generator = service.unit_generator
        return np.abs(generator).max(), np.linalg.solve(-generator, np.ones(len(generator))).max()
    if isinstance(service, BalancedHyperexponential):
        return 2, 1 + service.scv
    return service.phases, 1
