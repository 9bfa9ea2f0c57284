"""Random numbers, which NumPy has drawn beforehand."""

from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.layout.records import Law, Routes
from qspec.simulation.layout.state import Simulation
from qspec.simulation.layout.sums import GAP, GAP_BY_BACKLOG, WORK, WORK_BY_BACKLOG, WORK_SQUARED


@compiled
def draw(sim: Simulation, index: int) -> float:
    source = sim.sources[index]
    value = source.values[source.cursor]
    source.cursor += 1
    if source.cursor >= source.low:
        sim.needs_python = 1
        if source.cursor == source.size:
            source.cursor = 0
    return value


@compiled
def draw_time(sim: Simulation, law: Law) -> float:
    return draw(sim, law.source) * law.scale


@compiled
def draw_work(sim: Simulation, law: Law, backlog: float) -> float:
    """A service time. Its surprise has mean 0, also times the backlog known before the draw: control variates."""
    unit = draw(sim, law.source)
    surprise = (unit - 1) * law.scale
    sim.controls[WORK] += surprise
    sim.controls[WORK_BY_BACKLOG] += surprise * backlog
    sim.controls[WORK_SQUARED] += surprise * surprise - law.scv * law.scale * law.scale
    return unit * law.scale


@compiled
def draw_gap(sim: Simulation, law: Law, backlog: float) -> float:
    """A time to the next arrival, with control variates as for the work."""
    unit = draw(sim, law.source)
    sim.controls[GAP] += unit - 1
    sim.controls[GAP_BY_BACKLOG] += (unit - 1) * backlog
    return unit * law.scale


@compiled
def choose(sim: Simulation, routes: Routes) -> int:
    row, last = routes.first, routes.first + routes.count - 1
    if row < last:
        probability = draw(sim, routes.source)
        while row < last and probability >= sim.routes[row].cumulative:
            row += 1
    return sim.routes[row].to
