"""A birth-death chain, jump by jump. It has no customers to follow, so its waits come from Little's law."""

import math

from qspec.simulation.kernel.codes import TRANSIENT
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.draws import draw
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import add_state


@inlined
def _record(sim: Simulation, slot: int, weight: float, birth: float, death: float) -> None:
    count, servers = sim.stations[0].count, sim.servers[0].slots
    add_state(sim, slot, weight, count, float(count) if count < servers else servers, 0)
    tally = sim.tallies[slot]
    tally.joined += weight * birth
    tally.completed += weight * death
    tally.delayed += weight * birth * (count >= servers)
    tally.busy_periods += weight * birth * (count == 0)
    tally.sojourn, tally.wait = tally.present, tally.waiting


@inlined
def _observe_during(sim: Simulation, holding_time: float, birth: float, death: float) -> bool:
    """Records the observations that fall within the time in a state. Returns whether the last was among them."""
    sim.now += holding_time
    while sim.period < sim.slots and sim.now > sim.durations[sim.period]:
        _record(sim, sim.period, 1.0, birth, death)
        sim.now -= sim.durations[sim.period]
        sim.period += 1
    return sim.period == sim.slots


@routine
def run_birth_death(sim: Simulation) -> None:
    station = sim.stations[0]
    while sim.steps < sim.pause_at and sim.customers < sim.customer_limit and not sim.needs_python:
        if not sim.started:
            if sim.replications >= sim.replication_limit:
                break
            sim.started, sim.now, sim.period, station.count = 1, 0.0, 0, sim.starting
        sim.steps += 1
        state = station.count if station.count < sim.last_state else sim.last_state
        birth, death = sim.births[state], sim.deaths[state]
        rate = birth + death
        if sim.mode == TRANSIENT:
            holding_time = -math.log1p(-draw(sim, station.shuffle_stream)) / rate if rate else math.inf
            if _observe_during(sim, holding_time, birth, death):
                sim.started = 0
                sim.replications += 1
                sim.customers += 1
                continue
        else:
            # The mean holding time in place of a draw of it leaves the averages as they are, and lowers their variance.
            _record(sim, 0, 1 / rate if rate else 1.0, birth, death)
            if not rate:
                continue
        is_birth = draw(sim, station.shuffle_stream) * rate < birth
        station.count += 1 if is_birth else -1
        sim.customers += is_birth
    sim.ticked_at = sim.steps
