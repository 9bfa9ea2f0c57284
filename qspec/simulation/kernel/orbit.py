"""The orbit of those who will try again.

A retry that fails and changes nothing is no event, or a long orbit would take up the whole run. So the orbit has one
timer, at the rate of the retries that matter. In frames several can retry at once, and each has a timer of its own.
"""

import numpy as np

from qspec.simulation.kernel.agenda import cancel, schedule
from qspec.simulation.kernel.collections import heap_add, heap_remove
from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.draws import draw, draw_time
from qspec.simulation.layout.codes import NOBODY, ORBIT_TIMER, ORBITING, RETRY
from qspec.simulation.layout.state import Simulation


@compiled
def enter_orbit(sim: Simulation, who: int) -> None:
    sim.jobs[who].status = ORBITING
    if sim.frame:
        schedule(sim, who, RETRY, draw_time(sim, sim.retry))
    else:
        heap_add(sim, sim.orbit, who, sim.orbit.virtual - float(np.log1p(-draw(sim, sim.retrial_source))))


@compiled
def retime_orbit(sim: Simulation) -> None:
    """Retries have no memory, so the next is drawn afresh after every event."""
    node = sim.nodes[0]
    trying = node.orbit * (1 - sim.rejoin_orbit if node.count >= node.capacity else 1.0)
    if trying > 0:
        schedule(sim, sim.inlet_count + ORBIT_TIMER, RETRY, draw_time(sim, sim.retry) / trying)
    else:
        cancel(sim, sim.inlet_count + ORBIT_TIMER)


@compiled
def leaving_orbit(sim: Simulation, timer: int) -> int:
    """Who leaves the orbit when a timer runs out, to get in or to give up. As under SIRO, all are equally likely."""
    if not sim.frame:
        who = sim.orbit.root
        sim.orbit.virtual = sim.jobs[who].key
        heap_remove(sim, sim.orbit, who)
        return who
    if sim.nodes[0].count >= sim.nodes[0].capacity and draw(sim, sim.retrial_source) < sim.rejoin_orbit:
        enter_orbit(sim, timer)
        return NOBODY
    cancel(sim, timer)
    return timer
