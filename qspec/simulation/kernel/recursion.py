"""A plain FCFS station needs no events: each customer takes the server that is free first (Kiefer and Wolfowitz)."""

import numpy as np

from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.draws import draw_gap, draw_work
from qspec.simulation.kernel.tallies import SOJOURNS, WAITS, add_served, add_to_histogram
from qspec.simulation.layout import Simulation

_LAST_TICK = 2.0**50


@compiled
def _replace_earliest(sim: Simulation, free_at: float) -> None:
    """`sim.times` is a heap of the times at which servers come free, padded with infinity."""
    heap, place, child = sim.times, 0, 1
    while child < sim.agenda_size:
        child += heap[child + 1] < heap[child]
        if heap[child] >= free_at:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = free_at


@compiled
def _rewind(sim: Simulation) -> None:
    for index in range(sim.agenda_size):
        sim.times[index] -= sim.now
    sim.nodes[0].emptied -= sim.now
    sim.now = 0.0


@compiled
def run_recursion(sim: Simulation) -> None:
    """Each customer's whole stay is tallied on arrival, which by Little's law gives the same time averages."""
    tally, node, service, arrival = sim.tallies[0], sim.nodes[0], sim.stops[0].service, sim.inlets[0].gap
    while sim.steps < sim.pause_at and sim.customers < sim.customer_limit and not sim.needs_python:
        now = sim.now
        start = sim.times[0] if sim.times[0] > now else now
        wait = start - now
        work, gap = float(np.rint(draw_work(sim, service, wait))), float(np.rint(draw_gap(sim, arrival, wait)))
        end, emptied = start + work, node.emptied
        _replace_earliest(sim, end)

        add_served(sim, tally, wait, wait, wait + work)
        if sim.bins:
            add_to_histogram(sim, 0, WAITS, wait)
            add_to_histogram(sim, 0, SOJOURNS, wait + work)
        node.emptied = end if end > emptied else emptied
        tally.occupied += gap if node.emptied - now > gap else node.emptied - now
        tally.busy_periods += now > emptied
        tally.serving += work
        tally.time += gap

        sim.now = now + gap
        if sim.now > _LAST_TICK:
            _rewind(sim)
        sim.steps += 1
        sim.customers += 1
    tally.present, tally.waiting, tally.completed = tally.sojourn, tally.wait, tally.joined
    sim.ticked_at = sim.steps
