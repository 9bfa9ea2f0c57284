"""Arrival sources: streams from outside, the members of closed classes, and the probes of a transient run."""

from qspec.simulation.kernel.codes import NEVER, NOBODY, PASS, REPLAY
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.draws import draw_interarrival
from qspec.simulation.kernel.event_list import cancel, schedule
from qspec.simulation.kernel.hooks import run_hook
from qspec.simulation.kernel.jobs import new_job
from qspec.simulation.kernel.routing import move, plan_move
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import start_journey


@inlined
def fire_after(sim: Simulation, index: int, delay: float) -> None:
    source = sim.sources[index]
    source.timer = schedule(sim, source.timer, source.event, index, delay)


@inlined
def _await_next(sim: Simulation, index: int) -> None:
    source = sim.sources[index]
    if source.interarrival.stream == NOBODY:
        source.timer = cancel(sim, source.timer)
        sim.tracked -= source.is_probe
        return
    backlog = sim.stations[sim.stops[sim.routes[source.routes.first].to].station].count
    delay = draw_interarrival(sim, source.interarrival, float(backlog))
    fire_after(sim, index, delay)
    if delay > NEVER and sim.mode == REPLAY and sim.streams[source.interarrival.stream].replayed:
        sim.open_traces -= 1


@inlined
def fire(sim: Simulation, index: int) -> None:
    """A source sends one customer. Its timer stays set until the whole batch, or the whole population, is in."""
    source = sim.sources[index]
    chain = sim.chains[source.chain]
    if chain.closed:
        if chain.members >= chain.population:
            source.timer = cancel(sim, source.timer)
            return
        chain.members += 1
    else:
        if not source.batch_left:
            size = run_hook(sim, source.on_batch, index)
            source.batch_left = 1 if size == PASS else size
        source.batch_left -= 1
        if not source.batch_left:
            _await_next(sim, index)
    who = run_hook(sim, source.on_send, index)
    if who == NOBODY:
        return
    if who == PASS:
        who = new_job(sim, source.chain)
        sim.customers += 1 - chain.closed
    job = sim.jobs[who]
    start_journey(sim, job)
    plan_move(sim, job, source.routes)
    if source.is_probe:
        job.chain = sim.stops[job.destination].chain  # A probe's class is drawn with its route.
    # Those who are there at the start are no arrivals of the first period.
    move(sim, who, sim.period if source.is_probe else NOBODY if sim.starting else sim.slot, True)
