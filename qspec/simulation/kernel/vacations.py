"""Vacations, which all the servers of a single station take together."""

from qspec.simulation.kernel.agenda import cancel, schedule
from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.draws import draw_time
from qspec.simulation.kernel.servers import fill_servers
from qspec.simulation.kernel.tallies import catch_up
from qspec.simulation.layout.codes import RETURN, VACATION_TIMER
from qspec.simulation.layout.state import Simulation


@compiled
def vacation_timer(sim: Simulation) -> int:
    return sim.inlet_count + VACATION_TIMER


@compiled
def go_away(sim: Simulation) -> None:
    if not sim.away:
        sim.away, sim.vacations_taken = 1, 0
    sim.vacations_taken += 1
    if sim.timed_vacations:
        schedule(sim, vacation_timer(sim), RETURN, draw_time(sim, sim.vacation))


@compiled
def call_back(sim: Simulation) -> None:
    """Servers whose vacation has no set length return the moment that enough customers wait."""
    if sim.away and not sim.timed_vacations and sim.nodes[0].count >= sim.threshold:
        schedule(sim, vacation_timer(sim), RETURN, 0.0)


@compiled
def end_vacation(sim: Simulation) -> None:
    node = sim.nodes[0]
    cancel(sim, vacation_timer(sim))
    if node.count < sim.threshold and sim.vacations_taken < sim.most_vacations:
        go_away(sim)
        return
    catch_up(sim, node)
    sim.away = 0
    for index in range(node.first_pool, node.first_pool + node.pools):
        fill_servers(sim, node, sim.pools[index])
