"""Stations that block each other for good."""

import numpy as np

from qspec.model.network import Blocking
from qspec.simulation import routes
from qspec.simulation.layout import codes
from qspec.simulation.machine import Machine
from qspec.simulation.outline import Outline


def _next_nodes(outline: Outline, stop: int) -> set[int]:
    choices = routes.onward(outline, stop)
    chain = int(outline.chain_of[stop])
    if outline.is_closed[chain] and any(to == codes.EXIT for to, _ in choices):
        choices = [choice for choice in choices + routes.entry(outline, chain) if choice[0] != codes.EXIT]
    return {codes.EXIT if to == codes.EXIT else int(outline.node_of[to]) for to, _ in choices}


def _awaited(machine: Machine, node: int, jobs: np.ndarray) -> set[int] | None:
    """The stations of which one must have room before anyone can leave this one. None if someone can anyway."""
    outline = machine.outline
    here = jobs[outline.node_of[jobs["stop"]] == node]
    if outline.patience[-1, node] < np.inf and np.any(here["status"] == codes.WAITING):
        return None
    held, served = here[here["status"] == codes.HELD], here[np.isin(here["status"], [codes.SERVING, codes.SHARING])]
    if outline.network.blocking is Blocking.AFTER_SERVICE:
        is_halted = len(held) >= min(outline.servers[-1, node], len(here)) and len(held) > 0
        return set(outline.node_of[held["destination"]].tolist()) if is_halted else None
    awaited = set().union(*(_next_nodes(outline, stop) for stop in np.unique(served["stop"])))
    return awaited if awaited and node not in awaited else None


def deadlocked(machine: Machine) -> list[int]:
    """The largest set of full stations from which nobody can move, except to one another."""
    full = np.flatnonzero(machine.nodes["count"] >= machine.nodes["capacity"]).tolist()
    if machine.outline.network.blocking is Blocking.LOSS or len(full) < 2:
        return []
    jobs = machine.jobs[machine.jobs["status"] >= codes.WAITING]
    stuck = {node: awaited for node in full if (awaited := _awaited(machine, node, jobs))}
    while free := [node for node, awaited in stuck.items() if not awaited <= stuck.keys()]:
        for node in free:
            del stuck[node]
    return sorted(stuck)


def can_deadlock(outline: Outline) -> bool:
    """Whether blocking after service can close a ring of stations, given customers enough to fill it."""
    limited = np.flatnonzero(
        (outline.capacities[-1] < np.inf)
        & ((outline.patience[-1] == np.inf) | (outline.capacities[-1] <= outline.servers[-1]))
    )
    if outline.network.blocking is not Blocking.AFTER_SERVICE or len(limited) < 2:
        return False
    # The fewest customers that fill a path from one station to another, by Floyd's method.
    filling = np.full((len(outline.nodes),) * 2, np.inf)
    for stop in np.flatnonzero(np.isin(outline.node_of, limited) & (outline.visits[-1] > 0)).tolist():
        node = outline.node_of[stop]
        filling[node, list(_next_nodes(outline, stop) - {node, codes.EXIT})] = outline.capacities[-1, node]
    for node in limited:
        filling = np.minimum(filling, filling[:, node, None] + filling[node])
    customers = outline.class_sizes(if_open=np.inf).max(axis=0).sum()
    smallest = filling.diagonal().min()
    return bool(smallest < np.inf and smallest <= customers)
