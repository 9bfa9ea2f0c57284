"""Random numbers, which NumPy has drawn beforehand."""

from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.records import RandomTime, Routes
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.sums import INTERARRIVAL, INTERARRIVAL_BY_BACKLOG, WORK, WORK_BY_BACKLOG, WORK_SQUARED


@inlined
def draw(sim: Simulation, index: int) -> float:
    """The next number of a random stream."""
    stream = sim.streams[index]
    value = stream.values[stream.cursor]
    stream.cursor += 1
    if stream.cursor >= stream.low:
        sim.needs_python = 1
        if stream.cursor == stream.size:
            stream.cursor = 0
    return value


@inlined
def draw_time(sim: Simulation, time: RandomTime) -> float:
    return draw(sim, time.stream) * time.scale


@inlined
def draw_work(sim: Simulation, service: RandomTime, backlog: float) -> float:
    """A service time.

    Its deviation from the mean has expectation 0, and so has that times any backlog which was known before the draw.
    Their sums serve as control variates.
    """
    unit, controls = draw(sim, service.stream), sim.controls
    deviation = (unit - 1) * service.scale
    controls[WORK] += deviation
    controls[WORK_BY_BACKLOG] += deviation * backlog
    controls[WORK_SQUARED] += deviation * deviation - service.scv * service.scale * service.scale
    return unit * service.scale


@inlined
def draw_interarrival(sim: Simulation, interarrival: RandomTime, backlog: float) -> float:
    """A time to the next arrival, with control variates as for the work."""
    unit, controls = draw(sim, interarrival.stream), sim.controls
    controls[INTERARRIVAL] += unit - 1
    controls[INTERARRIVAL_BY_BACKLOG] += (unit - 1) * backlog
    return unit * interarrival.scale


@inlined
def choose_route(sim: Simulation, routes: Routes) -> int:
    """The stop that a job goes to, or EXIT."""
    row, last = routes.first, routes.first + routes.count - 1
    if row < last:
        uniform = draw(sim, routes.stream)
        while row < last and uniform >= sim.routes[row].cumulative:
            row += 1
    return sim.routes[row].to
