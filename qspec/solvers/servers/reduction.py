"""Reduces slots and blind balancers to a model that another exact solver covers.

- c servers of k slots behind one queue, with no slowdown or failures, are c × k servers.
- A random split of Poisson arrivals gives c independent stations of one server, each with 1/c of the arrivals.
- Round robin gives each server every c-th arrival. A sum of c gamma times is a gamma time with 1/c of the SCV, so
  Poisson arrivals become Erlang arrivals. The servers aren't independent, so the station's states stay unknown.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats
from qspec.model.distributions import Distribution, Gamma
from qspec.model.features import Feature, features_of
from qspec.model.network import Network
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import overloaded
from qspec.model.station import ONE, ServiceCentre, Station
from qspec.solvers import router
from qspec.solvers.solver import EXTRAS, Objection, Solver

Centre = TypeVar("Centre", bound=ServiceCentre)

# Under these the servers of a split act on each other, or the state of one carries over to another.
_COUPLING = (
    Feature.CAPACITY,
    Feature.POPULATION,
    Feature.BALKING,
    Feature.BATCH,
    Feature.RETRIAL,
    Feature.VACATION,
    Feature.FRAME,
    Feature.TRANSIENT,
    Feature.TIMELINE,
    Feature.NO_SERVERS,
)
_SUMMED_OVER_SERVERS = ("L", "Lq", "throughput", "offered_load", "goodput")
_OF_THE_WHOLE = frozenset({"p_empty", "busy_period", metrics.STATES})


def _merged(centre: Centre) -> Centre:
    """Slots beyond the capacity are never used."""
    if centre.slowdown or centre.failures:
        return centre
    return replace(centre, servers=np.minimum(centre.slots, centre.capacity), concurrency=ONE)


def _one_server(station: Station) -> Station:
    assert station.lines is not None
    in_turn = station.lines.join == "round-robin"

    def share_of(arrival: Distribution) -> Gamma:
        return Gamma(arrival.mean * station.servers, arrival.scv / (station.servers if in_turn else 1))

    streams = tuple(replace(stream, arrival=share_of(stream.arrival)) for stream in station.streams)
    return replace(station, streams=streams, servers=ONE, lines=None)


def _reduced(problem: Problem[Any]) -> Problem[Any]:
    system = problem.system
    if isinstance(system, Network):
        system = replace(system, nodes=tuple(map(_merged, system.nodes)))
    else:
        system = _merged(_one_server(system) if system.lines else system)
    return replace(problem, system=system, method="exact")


def _split_objections(problem: Problem[Station]) -> Iterator[Objection]:
    station, features = problem.system, features_of(problem)
    assert station.lines is not None
    yield Objection(not station.lines.is_blind, "a choice of line that depends on the lines")
    for feature in _COUPLING:
        yield Objection(features.get(feature, False), f"separate lines with {feature.value}")
    if station.lines.join != "round-robin":
        yield Objection(features.get(Feature.GENERAL_ARRIVALS, False), "a random split of non-Poisson arrivals")
    elif station.has_classes:
        yield Objection(True, "round robin with classes")
    else:
        is_gamma = isinstance(station.arrival, Gamma) | station.arrival.is_exponential
        yield Objection(~is_gamma, "round robin unless the times between arrivals are gamma")
        yield Objection(bool(problem.required & _OF_THE_WHOLE), "the states of a whole station under round robin")


def _objections(problem: Problem[Any]) -> Iterator[Objection]:
    system, found = problem.system, []
    if isinstance(system, Network):
        found.append(Objection(any(node.lines for node in system.nodes), "separate lines in a network"))
        is_unsteady = any(node.slowdown or node.failures for node in system.nodes)
        found.append(Objection(is_unsteady, "slowdown or failures there"))
    elif system.lines:
        found += _split_objections(problem)
    else:
        found.append(Objection(bool(system.slowdown or system.failures), "servers that slow down or fail"))
    if not (isinstance(system, Station) and system.lines):
        has_slots = features_of(problem).get(Feature.CONCURRENCY, False)
        found.append(Objection(np.logical_not(has_slots), "servers that hold one job each", is_remote=True))
    if isinstance(system, Station) and problem.transient is None and problem.timeline is None:
        # The solver of overload counts in servers, and not in slots.
        is_lossless = (
            not (system.patience or system.balking) and np.minimum(system.capacity, system.population) == np.inf
        )
        if not system.has_classes:
            is_over = overloaded(system.offered_load, system.most_load) & (system.arrival.scv + system.service.scv > 0)
            found.append(Objection(is_lossless & is_over, "overload"))
    yield from found
    left = ~np.any([problem.spread(objection.where) > 0 for objection in found], axis=0)
    if left.any() and (left.all() or problem.timeline is None):
        unrouted = np.zeros(problem.size, bool)
        unrouted[left] = router.route(_reduced(problem if left.all() else problem.take(left))).unrouted
        yield Objection(unrouted, "a model that no exact solver covers once it is reduced")


def _states_of_all(one: list[Floats], servers: Floats) -> list[Floats]:
    """The distribution of a sum of c independent counts, by repeated squaring of their generating function."""
    power, total = np.array(one), np.zeros((len(one), *one[0].shape))
    total[0], left = 1, servers.astype(np.int64)

    def product(first: Floats, second: Floats) -> Floats:
        return np.array([(first[: n + 1] * second[n::-1]).sum(axis=0) for n in range(len(first))])

    while left.any():
        total = np.where(left % 2, product(total, power), total)
        power, left = product(power, power), left // 2
    return list(total)


def _for_all_servers(problem: Problem[Station], solution: Solution) -> None:
    """Turns the figures of one server into those of the station."""
    station, found = problem.system, solution.metrics
    servers, states = problem.spread(station.servers)[:, None], problem.measure.state_columns
    for name in found.keys() & _SUMMED_OVER_SERVERS:
        found[name] = found[name] * servers
    if station.lines and station.lines.join == "round-robin":
        for name in found.keys() & _OF_THE_WHOLE:
            del found[name]
        return
    rates = [problem.spread(stream.arrival.rate) for stream in station.streams]
    rate = np.column_stack([*rates, np.sum(rates, axis=0)] if station.has_classes else rates)
    found["p_empty"] = solution["p_empty"] ** servers
    found["busy_period"] = np.where(found["p_empty"] > 0, (1 / found["p_empty"] - 1) / rate, np.nan)
    if states:
        found |= zip(states, _states_of_all([solution[name] for name in states], servers), strict=True)


def _solve(problem: Problem[Any]) -> Solution:
    reduced = _reduced(problem)
    solution, system = router.solve(reduced), problem.system
    if isinstance(system, Station) and system.lines:
        _for_all_servers(problem, solution)
    elif isinstance(system, Station) and "utilization" in solution.metrics:
        usable = np.nan_to_num(problem.spread(reduced.system.servers / system.slots), nan=1)
        solution.metrics["utilization"] *= usable[:, None]
    # The other solver's advice on an overload counts what it took for servers.
    unit = "slots of one line" if isinstance(system, Station) and system.lines else "slots"
    notes = solution.text("note")
    notes.labels = [label.replace("servers to carry", f"{unit} to carry") for label in notes.labels]
    return solution


SOLVER = Solver(
    name="reduction",
    systems=(Station, Network),
    method=Method.EXACT,
    covers="Concurrency behind one line, for a station or a network; a random split of Poisson arrivals; round robin "
    "with Poisson, gamma or constant arrivals. Each where an exact solver covers the model that it reduces to",
    how="Slots that share a line are servers. Under a random split or round robin, one server is solved alone with "
    "its share of the arrivals.",
    source="The splitting of a Poisson process, and the sum of gamma times",
    supports=frozenset(
        {
            *_COUPLING,
            Feature.GENERAL_ARRIVALS,
            Feature.GENERAL_SERVICE,
            Feature.UNKNOWN_SHAPE,
            Feature.MANY_SERVERS,
            Feature.INFINITE_SERVERS,
            Feature.PATIENCE,
            Feature.GENERAL_PATIENCE,
            Feature.CLASSES,
            Feature.PRIORITIES,
            Feature.PREEMPTION,
            Feature.LINES,
            Feature.CONCURRENCY,
            Feature.SLOWDOWN,
            Feature.FAILURES,
            Feature.LCFS,
            Feature.SIRO,
            Feature.PS,
            Feature.TIMEOUT,
            Feature.OPEN_CLASS,
            Feature.CLOSED_CLASS,
        }
    ),
    gives=EXTRAS,
    solve=_solve,
    objections=_objections,
)
