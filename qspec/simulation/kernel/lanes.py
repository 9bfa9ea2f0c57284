"""Separate lines: a pool for each server."""

from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.draws import draw
from qspec.simulation.kernel.servers import join_pool, quit_pool
from qspec.simulation.layout.codes import NOBODY
from qspec.simulation.layout.records import Node, Pool
from qspec.simulation.layout.state import Simulation


@compiled
def shortest_pool(sim: Simulation, node: Node) -> int:
    best = node.first_pool
    for index in range(node.first_pool, node.first_pool + node.open_pools):
        if sim.pools[index].count < sim.pools[best].count:
            best = index
        if sim.pools[best].count == 0:
            break
    return best


@compiled
def choose_pool(sim: Simulation, node: Node) -> int:
    if sim.random_line:
        return node.first_pool + int(draw(sim, sim.line_source) * node.open_pools)
    return shortest_pool(sim, node)


@compiled
def _last_in(sim: Simulation, pool: Pool) -> int:
    for index in range(pool.first_line + pool.lines - 1, pool.first_line - 1, -1):
        if sim.lines[index].waiting.tail != NOBODY:
            return sim.lines[index].waiting.tail
    return sim.lines[pool.first_line].serving.tail  # Under processor sharing nobody stands in line.


@compiled
def change_line(sim: Simulation, node: Node, who: int, index: int) -> None:
    quit_pool(sim, node, who)
    join_pool(sim, node, who, index)


@compiled
def jockey(sim: Simulation, node: Node) -> None:
    """The last in the longest line moves to the shortest, for as long as that is shorter by two or more."""
    while node.count > 1:
        shortest = longest = shortest_pool(sim, node)
        seen, index = 0, node.first_pool
        while seen < node.count:
            seen += sim.pools[index].count
            if sim.pools[index].count > sim.pools[longest].count:
                longest = index
            index += 1
        if sim.pools[longest].count < sim.pools[shortest].count + 2:
            break
        change_line(sim, node, _last_in(sim, sim.pools[longest]), shortest)
