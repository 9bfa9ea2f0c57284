"""The timers, and the event list that finds the next one by time and then by rank.

A timer's owner keeps its row, or NOBODY, and stores what `schedule` and `cancel` return. A timer that fires stays set
until its handler does one or the other.
"""

import numpy as np

from qspec.simulation.kernel.codes import ABSENT, NOBODY
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tournament import set_key, winner

# Times are whole ticks, so the rank can be their fraction. A float holds both as long as the clock stays below this.
LAST_TICK = 2.0**48
_RANK_FRACTION = 1 / 16
_ROUNDING = 1e-9


@inlined
def bits_of(number: float) -> int:
    """A float's bits as an integer. Those of floats that aren't negative are in the same order as the floats."""
    return int(np.float64(number).view(np.int64))


@inlined
def float_of(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@routine
def widen_event_list(sim: Simulation) -> None:
    old = sim.event_width
    sim.event_width = width = 2 * old if old else 1
    for row in range(2 * old, 2 * width):
        sim.event_list[row].key = ABSENT
    set_key(sim.event_list, width, 0, sim.event_list[0].key)


@inlined
def enter_timer(sim: Simulation, index: int) -> None:
    timer = sim.timers[index]
    key = bits_of(timer.due + sim.handlers[timer.event].rank * _RANK_FRACTION)
    set_key(sim.event_list, sim.event_width, index, key)


@inlined
def schedule(sim: Simulation, index: int, event: int, subject: int, delay: float) -> int:
    """Sets a timer, or a new one if `index` is NOBODY. The delay is rounded to a tick, or up to a whole frame."""
    if index == NOBODY:
        index = sim.free_timer
        if index != NOBODY:
            sim.free_timer = sim.timers[index].subject
        else:
            index = sim.timers_used
            sim.timers_used += 1
            if index == sim.event_width:
                widen_event_list(sim)
    timer = sim.timers[index]
    timer.event, timer.subject, timer.end = event, subject, sim.now + delay
    if sim.frame > 0:
        timer.due = sim.now + float(np.ceil(delay / sim.frame - _ROUNDING)) * sim.frame
    else:
        timer.due = sim.now + float(np.rint(delay))
    enter_timer(sim, index)
    return index


@inlined
def cancel(sim: Simulation, index: int) -> int:
    """Gives a timer back, unless `index` is NOBODY. Returns NOBODY."""
    if index != NOBODY:
        timer = sim.timers[index]
        timer.event, timer.subject = NOBODY, sim.free_timer
        sim.free_timer = index
        set_key(sim.event_list, sim.event_width, index, ABSENT)
    return NOBODY


@inlined
def next_timer(sim: Simulation) -> int:
    """The timer that fires next, or NOBODY if none is set."""
    first = winner(sim.event_list, sim.event_width)
    return first.leaf if first.key != ABSENT else NOBODY


@inlined
def time_left(sim: Simulation, index: int) -> float:
    left = sim.timers[index].end - sim.now
    return left if left > 0 else 0.0
