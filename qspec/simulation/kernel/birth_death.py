"""A birth-death chain, jump by jump. It has no customers to follow, so its waits come from Little's law."""

import numpy as np

from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.draws import draw
from qspec.simulation.kernel.tallies import add_state
from qspec.simulation.layout.codes import TRANSIENT
from qspec.simulation.layout.state import Simulation


@compiled
def _record(sim: Simulation, slot: int, weight: float, birth: float, death: float) -> None:
    count, servers = sim.nodes[0].count, sim.pools[0].servers
    serving = float(count) if count < servers else servers
    add_state(sim, slot, weight, count, serving, 0, 0)
    tally = sim.tallies[slot]
    tally.joined += weight * birth
    tally.completed += weight * death
    tally.delayed += weight * birth * (count >= servers)
    tally.busy_periods += weight * birth * (count == 0)
    tally.sojourn, tally.wait = tally.present, tally.waiting


@compiled
def _observe_during(sim: Simulation, stay: float, birth: float, death: float) -> bool:
    """Records the observations that fall within a stay. Returns whether they were the replication's last."""
    sim.now += stay
    while sim.period < sim.slots and sim.now > sim.times[sim.period]:
        _record(sim, sim.period, 1.0, birth, death)
        sim.now -= sim.times[sim.period]
        sim.period += 1
    return sim.period == sim.slots


@compiled
def run_birth_death(sim: Simulation) -> None:
    node, last = sim.nodes[0], sim.joining_count - 1
    while sim.steps < sim.pause_at and sim.customers < sim.customer_limit and not sim.needs_python:
        if not sim.started:
            if sim.replications >= sim.replication_limit:
                break
            sim.started, sim.now, sim.period, node.count = 1, 0.0, 0, sim.starting
        sim.steps += 1
        state = node.count if node.count < last else last
        birth, death = sim.joining[state], sim.deaths[state]
        if sim.mode == TRANSIENT:
            if _observe_during(sim, -float(np.log1p(-draw(sim, node.picks))) / (birth + death), birth, death):
                sim.started = 0
                sim.replications += 1
                sim.customers += 1
                continue
        elif birth + death == 0:
            _record(sim, 0, 1.0, birth, death)
            continue
        else:
            # The mean of a stay in place of a draw of it leaves the averages as they are, and lowers their variance.
            _record(sim, 0, 1 / (birth + death), birth, death)
        is_birth = draw(sim, node.picks) * (birth + death) < birth
        node.count += 1 if is_birth else -1
        sim.customers += is_birth
    sim.ticked_at = sim.steps
