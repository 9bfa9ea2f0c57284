"""Plain FCFS stations need no lines: each customer takes the server that is free first (Kiefer and Wolfowitz).

A whole stay is tallied on arrival, which by Little's law gives the same time averages.
"""

import numpy as np

from qspec.simulation.kernel.agenda import cancel, schedule
from qspec.simulation.kernel.collections import new_job, release
from qspec.simulation.kernel.compiled import compiled, inlined
from qspec.simulation.kernel.draws import choose, draw_gap, draw_work
from qspec.simulation.kernel.periods import LAST_TICK, rewind_clock
from qspec.simulation.kernel.replications import start_replication
from qspec.simulation.kernel.tallies import SOJOURNS, WAITS, add_served, add_to_histogram
from qspec.simulation.layout.codes import ARRIVE, EXIT, MOVE
from qspec.simulation.layout.records import Node, Stop
from qspec.simulation.layout.state import Simulation


@inlined
def _replace_earliest(sim: Simulation, node: Node, free_at: float) -> None:
    """The node's part of `sim.free_times` is a heap, padded with infinity. A pure delay's has only the past in it."""
    heap, first, place, child = sim.free_times, node.first_server, 0, 1
    while child < node.heap_size:
        child += heap[first + child + 1] < heap[first + child]
        if heap[first + child] >= free_at:
            break
        heap[first + place] = heap[first + child]
        place, child = child, 2 * child + 1
    if node.heap_size:
        heap[first + place] = free_at


@inlined
def _pass_time(sim: Simulation, node: Node) -> None:
    tally = sim.tallies[node.account]
    occupied = (node.emptied if node.emptied < sim.now else sim.now) - node.updated
    tally.occupied += occupied if occupied > 0 else 0.0
    tally.time += sim.now - node.updated
    node.updated = sim.now


@inlined
def _wait_at(sim: Simulation, node: Node) -> float:
    wait = sim.free_times[node.first_server] - sim.now
    return wait if wait > 0 else 0.0


@inlined
def _visit(sim: Simulation, stop: Stop) -> float:
    """How long one who arrives now will stay."""
    node, tally = sim.nodes[stop.node], sim.tallies[stop.account]
    wait = _wait_at(sim, node)
    stay = wait + float(np.rint(draw_work(sim, stop.service, wait)))
    end = sim.now + stay
    _replace_earliest(sim, node, end)
    _pass_time(sim, node)
    tally.busy_periods += sim.now > node.emptied
    tally.serving += stay - wait
    node.emptied = end if end > node.emptied else node.emptied
    add_served(sim, tally, wait, wait, stay)
    if sim.bins:
        add_to_histogram(sim, stop.account, WAITS, wait)
        add_to_histogram(sim, stop.account, SOJOURNS, stay)
    return stay


@compiled
def _complete_tallies(sim: Simulation) -> None:
    for index in range(sim.node_count):
        _pass_time(sim, sim.nodes[index])
    for index in range(sim.accounts):
        tally = sim.tallies[index]
        tally.present, tally.waiting, tally.completed = tally.sojourn, tally.wait, tally.joined


@compiled
def _rewind(sim: Simulation) -> None:
    _complete_tallies(sim)
    for index in range(sim.free_time_count):
        sim.free_times[index] -= sim.now
    rewind_clock(sim)


@inlined
def _next_at_station(sim: Simulation) -> None:
    wait = _wait_at(sim, sim.nodes[0])
    _visit(sim, sim.stops[0])
    sim.now += float(np.rint(draw_gap(sim, sim.inlets[0].gap, wait)))
    sim.customers += 1


@inlined
def _enter(sim: Simulation, index: int) -> int:
    inlet = sim.inlets[index]
    schedule(sim, index, ARRIVE, draw_gap(sim, inlet.gap, float(sim.agenda_size)))
    sim.customers += 1
    who = new_job(sim)
    job = sim.jobs[who]
    job.entered, job.destination = sim.now, choose(sim, inlet.routes)
    return who


@inlined
def _next_in_network(sim: Simulation) -> None:
    """The only events are arrivals at stations."""
    who, sim.now = sim.agenda[0].job, sim.agenda[0].due
    if who < sim.inlet_count:
        who = _enter(sim, who)
    job, stay = sim.jobs[who], 0.0
    if job.destination != EXIT:
        stop = sim.stops[job.destination]
        stay, job.destination = _visit(sim, stop), choose(sim, stop.routes)
    if job.destination != EXIT:
        schedule(sim, who, MOVE, stay)
        return
    whole, journey = sim.tallies[sim.accounts - 1], sim.now + stay - job.entered
    whole.joined += 1
    whole.sojourn += journey
    if sim.bins:
        add_to_histogram(sim, sim.accounts - 1, SOJOURNS, journey)
    cancel(sim, who)
    release(sim, who)


@compiled
def run_recursion(sim: Simulation) -> None:
    """For a single class, with no customers lost and no station overloaded."""
    if not sim.started:
        start_replication(sim)
    began = sim.now
    while sim.steps < sim.pause_at and sim.customers < sim.customer_limit and not sim.needs_python:
        if sim.accounts == 1:
            _next_at_station(sim)
        else:
            _next_in_network(sim)
        if sim.now > LAST_TICK:
            _rewind(sim)
        sim.steps += 1
    if sim.now != began:
        sim.ticked_at = sim.steps
    if sim.steps >= sim.step_limit or sim.customers >= sim.customer_limit:
        _complete_tallies(sim)
