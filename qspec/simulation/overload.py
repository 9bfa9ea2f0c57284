"""What can be told about a steady state without a run: where lines must grow, where they can't, and where means are
infinite although they don't. All masks run over stops."""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.network import Blocking
from qspec.model.stability import overloaded
from qspec.model.station import Discipline
from qspec.simulation.outline import Outline

_FULL = 1 - 1e-9


@dataclass(frozen=True)
class Prospects:
    endless: Mask
    stable: Mask  # Where it is neither, the run decides.


def _loads(outline: Outline) -> Floats:
    return np.where(outline.flows[0] > 0, outline.flows[0] * outline.service[0], 0.0)


def _load_through(outline: Outline) -> Floats:
    """The load at each stop's station from its own priority and those before it."""
    places = outline.node_of * (outline.levels.max() + 1) + outline.levels[0]
    by_level = np.bincount(places, _loads(outline), len(outline.nodes) * (outline.levels.max() + 1))
    return np.asarray(by_level.reshape(len(outline.nodes), -1).cumsum(axis=1).ravel()[places])


def _is_bounded(outline: Outline) -> Mask:
    """Where customers are too few to pile up, or leave the faster the more they are."""
    station, is_impatient = outline.station, outline.patience[0] < np.inf
    if station.retrial and outline.capacities[0, 0] < np.inf:
        at_nodes = np.array([station.retrial.join == 0 or (station.retrial.rejoin < 1 and station.retrial.rate > 0)])
    else:
        deters = station.balking is not None and not all(station.balking.join or [0])
        holds = outline.network.blocking is not Blocking.LOSS and np.any(outline.capacities < np.inf)
        is_delay = outline.servers[0] == np.inf
        at_nodes = (outline.capacities[0] < np.inf) | deters | np.where(is_delay, not holds, is_impatient)
    return np.asarray(at_nodes[outline.node_of] | outline.is_closed[outline.chain_of] | outline.has_population)


def _is_like_clockwork(outline: Outline) -> bool:
    """With nothing random, a load of exactly 1 a server may be carried."""
    frame = outline.station.frame or 0.0
    times = [*outline.arrivals, *(stop.service for stop in outline.stops)]
    return all(time.is_deterministic or time.mean <= frame or time.mean == np.inf for time in times)


def _of_station(outline: Outline) -> tuple[Mask, Mask]:
    station, servers, load = outline.station, outline.servers[0, 0], _load_through(outline)
    is_simple = True
    if station.retrial and station.capacity < np.inf:
        # A long orbit keeps the station full, and has no priorities.
        load = np.full_like(load, _loads(outline).sum() * station.retrial.join)
        if station.patience:
            return np.zeros(len(load), bool), ~overloaded(load, min(servers, station.capacity)) & (not station.lines)
        servers, is_simple = min(servers, station.capacity), not station.lines and station.retrial.rate > 0
    elif station.balking:
        load = load * station.balking.final_probability
    is_full = overloaded(load, servers)
    may_mesh = overloaded(servers, load) & _is_like_clockwork(outline)
    return is_full & ~may_mesh, np.full(len(load), is_simple and not is_full.any())


def _of_network(outline: Outline) -> tuple[Mask, Mask]:
    traffic, servers = outline.traffic, outline.servers[0]
    is_full = overloaded(traffic.loads[0], servers)
    endless = is_full & ~traffic.fed_by((outline.capacities < np.inf) | (outline.patience < np.inf))[0]
    if endless.sum() > 1:
        # One of them may starve another.
        is_finite = np.isfinite(outline.visits).all()
        served = (
            outline.at_stops(traffic.completions())[0] * outline.service[0] if is_finite else 0 * outline.service[0]
        )
        endless &= np.bincount(outline.node_of, served, len(servers)) >= servers * _FULL
    endless &= ~(overloaded(servers, traffic.loads[0]) & _is_like_clockwork(outline))
    # Blocking wastes servers, and classes can get in each other's way so that a network fails below full load.
    is_simple = len(outline.chains) == 1 and (
        outline.network.blocking is Blocking.LOSS or np.all(outline.capacities == np.inf)
    )
    return endless[outline.node_of], (~is_full & is_simple)[outline.node_of]


def prospects(outline: Outline) -> Prospects:
    if chain := outline.birth_death:
        grows = np.array([chain.repeat_last and all(chain.births) and chain.births[-1] >= chain.deaths[-1]])
        return Prospects(grows, ~grows)
    endless, stable = _of_network(outline) if outline.is_network else _of_station(outline)
    is_bounded = _is_bounded(outline) | (outline.flows[0] == 0)
    return Prospects(endless & ~is_bounded, stable | is_bounded)


def feel_variance(outline: Outline, is_variable: Mask) -> Mask:
    """Where the mean wait grows in step with the variance of some stops' service, as a line builds up behind it.

    With several servers that takes a load which the others can't carry (Scheller-Wolf and Vesilo, 2006).
    """
    station, nodes, levels = outline.station, outline.node_of, outline.levels[0]
    causes = is_variable & (_loads(outline) > 0)
    first_behind = np.full(len(outline.nodes), np.inf)
    np.minimum.at(first_behind, nodes[causes], levels[causes] * station.preemptive)
    is_tied = station.lines is not None and station.lines.join == "random" and not station.lines.jockeying
    joining = station.balking.final_probability if station.balking else station.retrial.join if station.retrial else 1
    builds_up = is_tied | (_load_through(outline) * joining > outline.servers[0, nodes] - 1)
    shares = np.array([node.discipline is Discipline.PS for node in outline.nodes])[nodes] & (station.retrial is None)
    return np.asarray((levels >= first_behind[nodes]) & builds_up & ~shares & ~_is_bounded(outline))


def infinite_means(outline: Outline) -> Mask:
    """Where customers wait behind a service or a vacation whose variance is infinite."""
    behind = feel_variance(outline, np.array([stop.service.scv == np.inf for stop in outline.stops]))
    vacation = outline.station.vacation
    if vacation and vacation.duration and vacation.duration.scv == np.inf:
        behind = ~_is_bounded(outline)
    return np.asarray(behind & (outline.flows[0] > 0))
