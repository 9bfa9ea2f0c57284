"""What can be told about a steady state without a run: where queues must grow, where they can't, and where their means
are infinite although they are stable. It rests on the stations' rules, and all masks run over the stops."""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.stability import overloaded
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.build.routes import behind_losses, downstream_of
from qspec.simulation.kernel import codes

_FULL = 1 - 1e-9
# Solving for a network's flows loses a few digits, and a load of exactly the servers must not pass for a stable one.
_WHOLE_LOAD = 1e-12


@dataclass(frozen=True)
class Stability:
    """Where a queue is known to be neither unstable nor stable, the run decides."""

    unstable: Mask
    stable: Mask


def _at_stops(flat: FlatNetwork, field: str) -> np.ndarray:
    return np.asarray(flat.by_rule(field)[flat.node_of])


def _loads(flat: FlatNetwork) -> Floats:
    return np.where(flat.flows[0] > 0, flat.flows[0] * flat.service[0], 0.0)


def _load_through(flat: FlatNetwork, counted: Mask | bool = True) -> Floats:
    """The load that joins a long queue at each stop's station, from its own priority and those before it."""
    count = flat.levels.max() + 1
    places = flat.node_of * count + flat.levels[0] * _at_stops(flat, "keeps_priorities")
    by_level = np.bincount(places, _loads(flat) * counted, len(flat.nodes) * count)
    loads = by_level.reshape(len(flat.nodes), -1).cumsum(axis=1).ravel()[places]
    if flat.is_network:
        loads = np.where(np.isclose(loads, np.round(loads), rtol=_WHOLE_LOAD, atol=0), np.round(loads), loads)
    return np.asarray(loads * _at_stops(flat, "joining"))


def _is_bounded(flat: FlatNetwork) -> Mask:
    """Where customers are too few to pile up, or leave the faster the more they are."""
    gives_up = (flat.patience[0] < np.inf) & (flat.capacities[0] == np.inf)[flat.node_of]
    gives_up &= flat.servers[0, flat.node_of] < np.inf
    return np.asarray(_at_stops(flat, "is_bounded") | flat.is_closed[flat.chain_of] | gives_up)


def _is_deterministic(flat: FlatNetwork) -> bool:
    """With nothing random, a load of exactly 1 a server may be carried."""
    times = [*flat.arrivals, *(stop.service for stop in flat.stops)]
    return all(time.is_deterministic or time.mean <= (flat.frame or 0.0) or time.mean == np.inf for time in times)


def _any_at_node(flat: FlatNetwork, stops: Mask) -> Mask:
    return np.bincount(flat.node_of[stops], minlength=len(flat.nodes)) > 0


def _is_surely_fed(flat: FlatNetwork, is_full: Mask) -> Mask:
    """Of the overloaded nodes, those that stay so although each of them passes on only what it can serve."""
    if is_full.sum() <= 1:
        return is_full
    servers = flat.servers[0]
    if (
        np.isfinite(flat.visits).all()
        and not (flat.levels.any() or flat.forks)
        and np.all(flat.by_rule("most_load") == servers)
    ):
        served = flat.at_stops(flat.traffic.completions())[0] * flat.service[0]
        return np.asarray(is_full & (np.bincount(flat.node_of, served, len(servers)) >= servers * _FULL))
    return np.asarray(is_full & ~downstream_of(flat, is_full)[0])


def stability_of(flat: FlatNetwork) -> Stability:
    if chain := flat.birth_death:
        grows = np.array([chain.repeat_last and all(chain.births) and chain.births[-1] >= chain.deaths[-1]])
        return Stability(grows, ~grows)
    load, most_load, is_bounded = _load_through(flat), _at_stops(flat, "most_load"), _is_bounded(flat)
    # Retries only add load. So first attempts can prove a queue unstable, but it takes all attempts to prove it stable.
    is_full = overloaded(load * (1 + flat.network.timeout.retries if flat.network.timeout else 1), most_load)
    # A class that gives up may leave the servers to the others, so only the load of the patient proves anything.
    unstable = overloaded(_load_through(flat, flat.patience[0] == np.inf), most_load)
    unstable &= ~_at_stops(flat, "has_skills")
    for rule in flat.rules:
        # Which of several such classes pile up depends on their priorities, so the run decides.
        if len({flat.levels[0, stop] for stop in rule.overloaded_stops}) == 1:
            unstable[list(rule.overloaded_stops)] = True
    unstable &= _at_stops(flat, "overload_is_unstable") & ~behind_losses(flat)[0, flat.node_of] & ~is_bounded
    unstable &= _is_surely_fed(flat, _any_at_node(flat, unstable))[flat.node_of]
    unstable &= ~(overloaded(most_load, load) & _is_deterministic(flat))
    stable = ~_any_at_node(flat, is_full)[flat.node_of] & _at_stops(flat, "spare_is_stable")
    # Blocking wastes servers, and classes can get in each other's way so that a network fails below full load.
    holds = np.any((flat.blocking != codes.LOSS) & (flat.capacities[0] < np.inf))
    stable &= not (holds or (flat.is_network and len(flat.chains) > 1))
    is_unvisited = flat.flows[0] == 0
    return Stability(unstable & ~is_unvisited, stable | is_bounded | is_unvisited)


def feel_variance(flat: FlatNetwork, is_variable: Mask) -> Mask:
    """Where the mean wait grows in step with the variance of some stops' service, as a queue builds up behind it.

    With several servers that takes a load which the others can't carry (Scheller-Wolf and Vesilo, 2006).
    """
    nodes, levels = flat.node_of, flat.levels[0]
    causes = is_variable & (_loads(flat) > 0)
    is_preemptive = np.array([node.preemptive for node in flat.nodes])[nodes]
    first_behind = np.full(len(flat.nodes), np.inf)
    np.minimum.at(first_behind, nodes[causes], (levels * is_preemptive)[causes])
    # A long job blocks one slot, and under bulk service a whole server.
    places = flat.table([node.servers * node.concurrency for node in flat.nodes])[0, nodes]
    others_carry = _at_stops(flat, "most_load") * (1 - 1 / places)
    builds_up = _at_stops(flat, "splits_blindly") | (_load_through(flat) > others_carry)
    return np.asarray(
        (levels >= first_behind[nodes]) & builds_up & _at_stops(flat, "feels_variance") & ~_is_bounded(flat)
    )


def infinite_means(flat: FlatNetwork) -> Mask:
    """Where customers wait behind a service, or a behaviour's delay, whose variance is infinite."""
    behind = feel_variance(flat, np.array([stop.service.scv == np.inf for stop in flat.stops]))
    for behaviour in flat.behaviours:
        if any(delay.scv == np.inf for delay in behaviour.delays()):
            behind |= (flat.node_of == behaviour.index) & ~_is_bounded(flat)
    return np.asarray(behind & (flat.flows[0] > 0))


def overloads_cycle(flat: FlatNetwork) -> bool:
    """Whether a repeating timeline is sure to bring some station more work in a cycle than its servers can do."""
    patient = np.where((flat.flows > 0) & (flat.patience == np.inf).all(axis=0), flat.flows, 0).sum(axis=0)
    most_load = flat.table([node.most_load for node in flat.nodes])[:, flat.node_of]
    # A stop's share of its station's cycle is its arrivals over those that the servers could finish.
    shares = np.bincount(flat.node_of, np.where(patient > 0, patient / (most_load / flat.service).sum(axis=0), 0))
    is_sure = flat.by_rule("overload_is_unstable") & ~flat.by_rule("is_bounded") & ~behind_losses(flat).any(axis=0)
    is_sure &= not flat.has_population
    return bool(np.any(is_sure & overloaded(shares * flat.by_rule("joining"), 1)))
