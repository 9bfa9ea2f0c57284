"""A visit to a station: getting in, or not, and leaving."""

from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.draws import draw, draw_time, draw_work
from qspec.simulation.kernel.lanes import choose_pool, jockey
from qspec.simulation.kernel.orbit import enter_orbit
from qspec.simulation.kernel.servers import join_pool, quit_pool
from qspec.simulation.kernel.tallies import catch_up, count_in, end_visit
from qspec.simulation.kernel.vacations import call_back, go_away
from qspec.simulation.layout.codes import ABANDONED, BALKED, BLOCKED, NOBODY
from qspec.simulation.layout.records import Job, Node, Stop
from qspec.simulation.layout.state import Simulation

JOINED, SPILLED = -1, -2  # What can become of an arrival, besides being blocked or balking.


@compiled
def _admit(sim: Simulation, node: Node, who: int) -> None:
    node.count += 1
    if node.impatient:
        sim.jobs[who].patience = draw_time(sim, node.patience)
    join_pool(sim, node, who, node.first_pool if node.pools == 1 else choose_pool(sim, node))
    if sim.jockeying:
        jockey(sim, node)
    if sim.away:
        call_back(sim)


@compiled
def _balks(sim: Simulation, found: int) -> bool:
    last = sim.joining_count - 1
    probability = sim.joining[found if found < last else last] if sim.joining_count else 1 / (found + 1)
    return draw(sim, sim.balking_source) >= probability


@compiled
def _spills(sim: Simulation, node: Node, stop: Stop) -> bool:
    """Whether the line of the stop's priority is so long that one more in it would change nothing but memory."""
    length = 0
    for index in range(node.first_stop, node.end_stop):
        length += sim.stops[index].count * (sim.stops[index].level == stop.level)
    return length >= stop.spill_at


@compiled
def _refusal(sim: Simulation, node: Node, stop: Stop) -> int:
    if stop.spill_at and _spills(sim, node, stop):
        return SPILLED
    if node.count >= node.capacity:
        orbits = sim.retrial and (sim.starting or draw(sim, sim.retrial_source) < sim.join_orbit)
        return JOINED if orbits else BLOCKED
    return BALKED if sim.balking and not sim.starting and _balks(sim, node.count) else JOINED


@compiled
def arrive(sim: Simulation, who: int, slot: int) -> int:
    """The job reaches its destination. Even one who is turned away draws work, which keeps runs and traces in step."""
    job = sim.jobs[who]
    stop = sim.stops[job.destination]
    node = sim.nodes[stop.node]
    job.stop, job.slot, job.arrived = job.destination, slot, sim.now
    job.waited, job.first_wait, job.work = 0.0, -1.0, draw_work(sim, stop.service, float(node.count))
    outcome = _refusal(sim, node, stop)
    sim.starting -= sim.starting > 0
    if outcome == SPILLED:
        return outcome
    if slot != NOBODY:
        sim.tracked += sim.chains[stop.chain].tracked
    if outcome != JOINED:
        end_visit(sim, job, outcome)
        return outcome
    catch_up(sim, node)
    count_in(sim, stop)
    if node.count < node.capacity:
        _admit(sim, node, who)
    else:
        node.orbit += 1
        stop.orbit += 1
        enter_orbit(sim, who)
    return outcome


@compiled
def _count_out(sim: Simulation, node: Node, job: Job, outcome: int) -> None:
    stop = sim.stops[job.stop]
    stop.count -= 1
    stop.emptied = node.emptied = sim.now  # Read only while they are empty, when the last to leave has set them.
    end_visit(sim, job, outcome)


@compiled
def leave(sim: Simulation, node: Node, who: int, outcome: int) -> None:
    catch_up(sim, node)
    quit_pool(sim, node, who)
    node.count -= 1
    _count_out(sim, node, sim.jobs[who], outcome)
    if sim.jockeying:
        jockey(sim, node)
    if sim.vacations and not node.count + node.orbit and not sim.away:
        go_away(sim)


@compiled
def retry(sim: Simulation, who: int) -> bool:
    """One who has left the orbit gets in, or else gives up. Returns whether it gave up."""
    job, node = sim.jobs[who], sim.nodes[0]
    is_full = node.count >= node.capacity
    catch_up(sim, node)
    node.orbit -= 1
    sim.stops[job.stop].orbit -= 1
    job.waited = sim.now - job.arrived
    if is_full:
        _count_out(sim, node, job, ABANDONED)
    else:
        _admit(sim, node, who)
    return is_full
