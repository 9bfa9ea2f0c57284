"""Where customers come from: streams of arrivals, finite populations, and the probes of a transient run."""

from qspec.simulation.kernel.agenda import cancel, schedule
from qspec.simulation.kernel.collections import new_job
from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.draws import choose, draw, draw_gap, draw_time
from qspec.simulation.kernel.journeys import plan_move
from qspec.simulation.kernel.tallies import catch_up, start_journey
from qspec.simulation.layout.codes import ARRIVE, IDLE, NEVER, NOBODY, OUTSIDE, REPLAY, REST, TIMERS_AFTER_INLETS, WAKE
from qspec.simulation.layout.records import Inlet
from qspec.simulation.layout.state import Simulation


@compiled
def rest(sim: Simulation, who: int) -> None:
    """An idle source draws a time for each class, and comes back as the one with the earliest."""
    job = sim.jobs[who]
    earliest, job.status = 0.0, IDLE
    for index in range(sim.chain_count):
        time = draw_time(sim, sim.inlets[index].gap)
        if index == 0 or time < earliest:
            earliest, job.destination = time, index
    schedule(sim, who, WAKE, earliest)


@compiled
def _probe_source(sim: Simulation, inlet: Inlet) -> int:
    """Arrivals come from idle sources, so a probe is sent only if a source picked at random is one."""
    who = sim.inlet_count + TIMERS_AFTER_INLETS + int(draw(sim, sim.member_source) * sim.chains[0].members)
    if who >= sim.jobs_used or sim.jobs[who].status != IDLE:
        return NOBODY
    cancel(sim, who)
    sim.jobs[who].status, sim.jobs[who].destination = OUTSIDE, choose(sim, inlet.routes)
    return who


@compiled
def _source_is_busy(sim: Simulation) -> bool:
    node = sim.nodes[0]
    catch_up(sim, node)
    busy = node.count + node.orbit
    if sim.frame and node.count_before > busy:
        busy = node.count_before
    return draw(sim, sim.member_source) * sim.chains[0].population < busy


@compiled
def _add_member(sim: Simulation, index: int) -> int:
    """Brings a population up to its size, one member an event."""
    inlet = sim.inlets[index]
    chain = sim.chains[inlet.chain]
    if chain.members >= chain.population:
        cancel(sim, index)
        return NOBODY
    chain.members += 1
    who = new_job(sim)
    job = sim.jobs[who]
    if sim.finite_source and not sim.starting:
        schedule(sim, who, REST, 0.0)
        return NOBODY
    start_journey(sim, job, inlet.chain)
    plan_move(sim, job, inlet.routes, inlet.chain)
    return who


@compiled
def _await_next(sim: Simulation, index: int, backlog: float) -> None:
    inlet = sim.inlets[index]
    if inlet.gap.source == NOBODY:
        cancel(sim, index)
        sim.tracked -= inlet.is_probe
        return
    gap = draw_gap(sim, inlet.gap, backlog)
    schedule(sim, index, ARRIVE, gap)
    if gap > NEVER and sim.mode == REPLAY and sim.sources[inlet.gap.source].replayed:
        sim.open_traces -= 1


@compiled
def send_in(sim: Simulation, index: int) -> int:
    """The customer that an inlet sends now, with its move planned. A batch takes an event for each member."""
    inlet = sim.inlets[index]
    if inlet.is_probe and sim.finite_source:
        _await_next(sim, index, 0.0)
        return _probe_source(sim, inlet)
    if not inlet.is_probe and (sim.finite_source or sim.chains[inlet.chain].closed):
        return _add_member(sim, index)
    if not inlet.batch_left:
        inlet.batch_left = 1 if sim.batch_source == NOBODY else int(draw(sim, sim.batch_source))
    inlet.batch_left -= 1
    if not inlet.batch_left:
        _await_next(sim, index, float(sim.nodes[sim.stops[sim.routes[inlet.routes.first].to].node].count))
    if sim.thinned and not sim.starting and _source_is_busy(sim):
        return NOBODY
    sim.customers += 1
    who = new_job(sim)
    start_journey(sim, sim.jobs[who], inlet.chain)
    plan_move(sim, sim.jobs[who], inlet.routes, inlet.chain)
    return who
