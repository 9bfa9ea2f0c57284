"""What a problem uses beyond a plain M/M/1 in steady state. A solver gets only problems whose features it lists."""

from collections.abc import Iterable, Iterator
from enum import Enum
from functools import reduce
from typing import Any

import numpy as np

from qspec.model.arrivals import MarkovianArrivals
from qspec.model.batch import Flag, Number
from qspec.model.distributions import Distribution, Trace, distributions_in
from qspec.model.network import Network
from qspec.model.problem import Problem
from qspec.model.station import UNLIMITED, Discipline, ServiceCentre, Station


class Feature(Enum):
    """Each value completes "it doesn't cover …"."""

    GENERAL_ARRIVALS = "non-Poisson arrivals"
    BURSTY_ARRIVALS = "bursty arrivals (regimes or a MAP)"
    GENERAL_SERVICE = "non-exponential service"
    UNKNOWN_SHAPE = "a distribution given by two moments only"
    TRACE = "a replayed trace"
    MANY_SERVERS = "several servers"
    INFINITE_SERVERS = "infinitely many servers"
    FRACTIONAL_SERVERS = "a fractional number of servers"
    NO_SERVERS = "a station with no servers"
    CAPACITY = "a limited capacity"
    POPULATION = "a finite population"
    PATIENCE = "patience"
    GENERAL_PATIENCE = "non-exponential patience"
    CLASS_PATIENCE = "patience by class"
    BALKING = "balking"
    BATCH = "batch arrivals"
    RETRIAL = "retrials"
    VACATION = "vacations"
    CLASSES = "classes"
    PRIORITIES = "priorities"
    PREEMPTION = "preemptive priorities"
    LINES = "separate lines"
    CONCURRENCY = "several jobs on a server"
    SLOWDOWN = "a slowdown"
    BULK = "bulk service"
    FAILURES = "failures"
    AUTOSCALE = "autoscaling"
    POOLS = "pools of servers"
    FRAME = "a frame (discrete time)"
    LCFS = "the LCFS discipline"
    SIRO = "the SIRO discipline"
    PS = "the PS discipline"
    TIMEOUT = "a timeout"
    FORK = "a fork"
    SHARDS = "shards"
    OPEN_CLASS = "outside arrivals to a network"
    CLOSED_CLASS = "a closed class"
    TRANSIENT = "transient times"
    TIMELINE = "a timeline"
    FINISHING = "servers who finish their jobs before leaving"


def features_of(problem: Problem[Any]) -> dict[Feature, Flag]:
    """Each feature that some point uses, with the points that use it."""
    found: dict[Feature, Flag] = {}
    for feature, where in _candidates(problem):
        if where.any() if isinstance(where, np.ndarray) else where:
            found[feature] = found.get(feature, np.False_) | where
    return found


def _candidates(problem: Problem[Any]) -> Iterator[tuple[Feature, Flag]]:
    yield Feature.TRANSIENT, problem.transient is not None
    yield Feature.TIMELINE, problem.timeline is not None
    yield Feature.FINISHING, problem.timeline is not None and problem.timeline.finishes
    for distribution in distributions_in(problem.system):
        yield Feature.UNKNOWN_SHAPE, distribution.shape_unknown
        yield Feature.TRACE, isinstance(distribution, Trace)
        yield Feature.BURSTY_ARRIVALS, isinstance(distribution, MarkovianArrivals)
    if isinstance(problem.system, Station):
        yield from _of_station(problem.system)
    elif isinstance(problem.system, Network):
        yield from _of_network(problem.system)


def _general(distributions: Iterable[Distribution | None]) -> Flag:
    return reduce(np.logical_or, (~one.is_exponential for one in distributions if one is not None), np.False_)


def behaviours_of(centre: ServiceCentre) -> list[Feature]:
    """The optional behaviours of a station, whether it stands alone or in a network."""
    settings = {
        Feature.BALKING: centre.balking,
        Feature.BATCH: centre.batch,
        Feature.RETRIAL: centre.retrial,
        Feature.VACATION: centre.vacation,
        Feature.LINES: centre.lines,
        Feature.SLOWDOWN: centre.slowdown,
        Feature.BULK: centre.bulk,
        Feature.FAILURES: centre.failures,
        Feature.AUTOSCALE: centre.autoscale,
        Feature.POOLS: centre.pools or None,
    }
    return [feature for feature, setting in settings.items() if setting is not None]


def _of_centre(centre: ServiceCentre, population: Number = UNLIMITED) -> Iterator[tuple[Feature, Flag]]:
    servers = centre.servers
    yield Feature.MANY_SERVERS, (servers > 1) & (servers < np.inf)
    yield Feature.INFINITE_SERVERS, servers == np.inf
    yield Feature.FRACTIONAL_SERVERS, servers != np.floor(servers)
    yield Feature.NO_SERVERS, servers == 0
    yield Feature.CONCURRENCY, centre.concurrency > 1
    yield Feature.CAPACITY, centre.capacity < np.inf
    yield Feature.PATIENCE, centre.patience is not None
    yield Feature.GENERAL_PATIENCE, _general([centre.patience])
    if centre.discipline is not Discipline.FCFS:
        yield Feature[centre.discipline], True
    yield Feature.POPULATION, population < np.inf
    yield from ((feature, True) for feature in behaviours_of(centre))


def _of_station(station: Station) -> Iterator[tuple[Feature, Flag]]:
    yield Feature.GENERAL_ARRIVALS, _general(stream.arrival for stream in station.streams)
    yield Feature.GENERAL_SERVICE, _general(stream.service for stream in station.streams)
    yield from _of_centre(station, station.population)
    yield Feature.TIMEOUT, station.timeout is not None
    yield Feature.FRAME, station.frame is not None
    yield Feature.CLASSES, station.has_classes
    yield Feature.CLASS_PATIENCE, any(stream.patience for stream in station.streams)
    for stream in station.streams[1:]:
        ranked = stream.priority != station.streams[0].priority
        yield Feature.PRIORITIES, ranked
        yield Feature.PREEMPTION, ranked & station.preemptive


def _of_network(network: Network) -> Iterator[tuple[Feature, Flag]]:
    yield Feature.CLASSES, network.has_classes
    yield Feature.TIMEOUT, network.timeout is not None
    for node in network.nodes:
        yield from _of_centre(node)
        yield Feature.SHARDS, node.shards > 1
    is_preemptive = any(node.preemptive for node in network.nodes)
    for chain in network.chains:
        ranked = chain.priority != network.chains[0].priority
        yield Feature.PRIORITIES, ranked
        yield Feature.PREEMPTION, ranked & is_preemptive
        yield Feature.CLASS_PATIENCE, any(stop.patience for stop in chain.stops)
        yield Feature.FORK, any(stop.fork for stop in chain.stops)
        yield Feature.CLOSED_CLASS if chain.is_closed else Feature.OPEN_CLASS, True
        yield Feature.GENERAL_ARRIVALS, _general([chain.arrival, *(stop.arrival for stop in chain.stops)])
        yield Feature.GENERAL_SERVICE, _general(stop.service for stop in chain.stops)
