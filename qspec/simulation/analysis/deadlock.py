"""Stations that block each other for good."""

import numpy as np

from qspec.model.network import Blocking
from qspec.simulation.build import routes
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel import codes
from qspec.simulation.run.runner import Runner


def _next_nodes(flat: FlatNetwork, stop: int) -> set[int]:
    choices = routes.onward(flat, stop)
    chain = int(flat.chain_of[stop])
    if flat.is_closed[chain] and any(to == codes.EXIT for to, _ in choices):
        choices = [choice for choice in choices + routes.entry(flat, chain) if choice[0] != codes.EXIT]
    return {codes.EXIT if to == codes.EXIT else int(flat.node_of[to]) for to, _ in choices}


def _awaited(runner: Runner, node: int, jobs: np.ndarray) -> set[int] | None:
    """The stations of which one must have room before anyone can leave this one. None if someone can anyway."""
    flat = runner.flat
    here = jobs[flat.node_of[jobs["stop"]] == node]
    if np.any((here["status"] == codes.WAITING) & (flat.patience[-1, here["stop"]] < np.inf)):
        return None
    held, served = here[here["status"] == codes.HELD], here[here["status"] == codes.SERVING]
    if flat.network.blocking is Blocking.AFTER_SERVICE:
        is_halted = len(held) >= min(flat.service_slots[-1, node], len(here)) and len(held) > 0
        return set(flat.node_of[held["destination"]].tolist()) if is_halted else None
    awaited = set().union(*(_next_nodes(flat, stop) for stop in np.unique(served["stop"])))
    return awaited if awaited and node not in awaited else None


def deadlocked(runner: Runner) -> list[int]:
    """The largest set of full stations from which nobody can move, except to one another."""
    stations = runner.stations
    full = np.flatnonzero((stations["count"] >= stations["capacity"]) & (stations["blocking"] != codes.LOSS)).tolist()
    if len(full) < 2:
        return []
    jobs = runner.jobs[np.isin(runner.jobs["status"], [codes.WAITING, codes.SERVING, codes.HELD])]
    stuck = {node: awaited for node in full if (awaited := _awaited(runner, node, jobs))}
    while free := [node for node, awaited in stuck.items() if not awaited <= stuck.keys()]:
        for node in free:
            del stuck[node]
    return sorted(stuck)


def can_deadlock(flat: FlatNetwork) -> bool:
    """Whether blocking after service can close a ring of stations, given customers enough to fill it."""
    has_patient = np.isin(np.arange(len(flat.nodes)), flat.node_of[flat.patience[-1] == np.inf])
    limited = np.flatnonzero(
        (flat.capacities[-1] < np.inf)
        & (flat.blocking == codes.AFTER_SERVICE)
        & (has_patient | (flat.capacities[-1] <= flat.service_slots[-1]))
    )
    if len(limited) < 2:
        return False
    # The fewest customers that fill a path from one station to another, by Floyd's method.
    filling = np.full((len(flat.nodes),) * 2, np.inf)
    for stop in np.flatnonzero(np.isin(flat.node_of, limited) & (flat.visits[-1] > 0)).tolist():
        node = flat.node_of[stop]
        filling[node, list(_next_nodes(flat, stop) - {node, codes.EXIT})] = flat.capacities[-1, node]
    for node in limited:
        filling = np.minimum(filling, filling[:, node, None] + filling[node])
    customers = flat.class_sizes(if_open=np.inf).max(axis=0).sum()
    smallest = filling.diagonal().min()
    return bool(smallest < np.inf and smallest <= customers)
