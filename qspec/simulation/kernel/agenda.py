"""The timers, at most one a job, in a binary heap by time and then rank."""

import numpy as np

from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.layout.codes import ABANDON, ARRIVE, NOBODY
from qspec.simulation.layout.state import Simulation

_RANKS_PER_EVENT = 1 << 20
_ROUNDING = 1e-9


@compiled
def _settle(sim: Simulation, place: int, due: float, rank: int, who: int) -> None:
    """Fills the hole at `place` with an entry, moving the hole up or down to where that belongs."""
    agenda, jobs, size = sim.agenda, sim.jobs, sim.agenda_size
    while True:
        other = (place - 1) >> 1
        if place == 0 or agenda[other].due < due or (agenda[other].due == due and agenda[other].rank <= rank):
            other = 2 * place + 1
            if other >= size:
                break
            if other + 1 < size:
                left, right = agenda[other], agenda[other + 1]
                other += (right.due < left.due) | ((right.due == left.due) & (right.rank < left.rank))
            if agenda[other].due > due or (agenda[other].due == due and agenda[other].rank >= rank):
                break
        hole, moved = agenda[place], agenda[other]
        hole.due, hole.rank, hole.job = moved.due, moved.rank, moved.job
        jobs[moved.job].place = place
        place = other
    entry = agenda[place]
    entry.due, entry.rank, entry.job = due, rank, who
    jobs[who].place = place


@compiled
def whole_ticks(sim: Simulation, delay: float) -> float:
    """The delay as the clock takes it: to the nearest tick, or up to a whole number of frames."""
    if sim.frame > 0:
        return float(np.ceil(delay / sim.frame - _ROUNDING)) * sim.frame
    return float(np.rint(delay))


@compiled
def schedule(sim: Simulation, who: int, event: int, delay: float) -> None:
    """Sets the job's timer, in place of any that it has."""
    job = sim.jobs[who]
    job.event, job.due = event, sim.now + delay
    rank = event * _RANKS_PER_EVENT + (sim.inlets[who].rank if event == ARRIVE else 0)
    if event == ABANDON and sim.frame:
        rank = -1  # Patience runs out within a frame, and service can start only at its end.
    if job.place == NOBODY:
        job.place = sim.agenda_size
        sim.agenda_size += 1
    _settle(sim, job.place, sim.now + whole_ticks(sim, delay), rank, who)


@compiled
def cancel(sim: Simulation, who: int) -> None:
    job = sim.jobs[who]
    place, job.place = job.place, NOBODY
    if place != NOBODY:
        sim.agenda_size -= 1
        if place < sim.agenda_size:
            last = sim.agenda[sim.agenda_size]
            _settle(sim, place, last.due, last.rank, last.job)


@compiled
def time_left(sim: Simulation, who: int) -> float:
    left = sim.jobs[who].due - sim.now
    return left if left > 0 else 0.0
