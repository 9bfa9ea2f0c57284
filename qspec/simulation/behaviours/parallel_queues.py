"""Parallel queues, the spec's `lines`: each server has a queue of its own, and an arrival chooses among them.

Each server is a pool. A queue's length counts the jobs in service too, and of equal queues the first is chosen.
The choice takes no notice of failures, and takes the same time however many servers there are, or its logarithm.
"""

from qspec.model.station import ServiceCentre
from qspec.simulation.build.behaviour import Behaviour, ServerLayout, StationRule
from qspec.simulation.build.builder import Builder, HandlerFunction
from qspec.simulation.kernel.codes import ABSENT, NOBODY, PASS
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.draws import draw
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.pools import change_pool
from qspec.simulation.kernel.records import Contestant
from qspec.simulation.kernel.servers import latest_starter
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tournament import set_key, width_for, winner

# Above the length of any queue. The key of the tournament for the longest is this less the length.
_LONGEST = 2**40


class QueueChoice:
    station: int
    first_pool: int
    open: int  # How many queues take arrivals. With no servers, the first still does.
    open_pools: Table[int]  # Those queues' pools.
    places: Table[int]  # Where each pool is among them, or NOBODY.
    turn: int  # The place of the last queue that round robin chose.
    stream: int
    jockeying: int
    width: int
    shortest: Table[Contestant]
    longest: Table[Contestant]


@inlined
def _rank(sim: Simulation, queues: QueueChoice, pool: int) -> None:
    """It must follow every change in the length of a queue."""
    leaf, length = pool - queues.first_pool, sim.pools[pool].count
    set_key(queues.shortest, queues.width, leaf, ABSENT if sim.pools[pool].closed else length)
    if queues.jockeying:
        set_key(queues.longest, queues.width, leaf, _LONGEST - length)


@inlined
def _list_if_open(sim: Simulation, queues: QueueChoice, pool: int) -> None:
    """The last of the open pools takes the place of one that closes."""
    leaf = pool - queues.first_pool
    place = queues.places[leaf]
    if place == NOBODY and not sim.pools[pool].closed:
        queues.open_pools[queues.open], queues.places[leaf] = pool, queues.open
        queues.open += 1
    elif place != NOBODY and sim.pools[pool].closed:
        queues.open -= 1
        last = queues.open_pools[place] = queues.open_pools[queues.open]
        queues.places[last - queues.first_pool] = place
        queues.places[leaf] = NOBODY
    _rank(sim, queues, pool)


@inlined
def _move_to_shortest(sim: Simulation, queues: QueueChoice, who: int) -> None:
    old, new = sim.jobs[who].pool, queues.first_pool + winner(queues.shortest, queues.width).leaf
    change_pool(sim, sim.stations[queues.station], who, new)
    for pool in (old, new):
        _rank(sim, queues, pool)


@inlined
def _last_in(sim: Simulation, queues: QueueChoice, index: int) -> int:
    """The job at the back of a queue. Where nobody waits, as under processor sharing, it is the latest to start."""
    station, pool = sim.stations[queues.station], sim.pools[index]
    for row in range(pool.first_queue + station.levels - 1, pool.first_queue - 1, -1):
        if sim.queues[row].waiting.tail != NOBODY:
            return sim.queues[row].waiting.tail
    return latest_starter(sim, station, pool.first_server)


def join_shortest(sim: Simulation, queues: QueueChoice, who: int) -> int:
    return queues.first_pool + winner(queues.shortest, queues.width).leaf


def join_at_random(sim: Simulation, queues: QueueChoice, who: int) -> int:
    return queues.open_pools[int(draw(sim, queues.stream) * queues.open)]


def join_in_turn(sim: Simulation, queues: QueueChoice, who: int) -> int:
    queues.turn = queues.turn + 1 if queues.turn + 1 < queues.open else 0
    return queues.open_pools[queues.turn]


def join_shorter_of_two(sim: Simulation, queues: QueueChoice, who: int) -> int:
    """The second is drawn from the other queues. A tie goes to the first, which is as likely to be any."""
    place = int(draw(sim, queues.stream) * queues.open)
    other = place + 1 + int(draw(sim, queues.stream) * (queues.open - 1))
    first, second = queues.open_pools[place], queues.open_pools[other if other < queues.open else other - queues.open]
    return second if sim.pools[second].count < sim.pools[first].count else first


def note_closing(sim: Simulation, queues: QueueChoice, pool: int) -> int:
    _list_if_open(sim, queues, pool)
    return PASS


def rank_queue_of(sim: Simulation, queues: QueueChoice, who: int) -> int:
    _rank(sim, queues, sim.jobs[who].pool)
    return PASS


def jockey(sim: Simulation, queues: QueueChoice, _: int) -> int:
    """The last in the longest queue moves to the shortest, for as long as that is shorter by two or more."""
    longest, shortest = winner(queues.longest, queues.width), winner(queues.shortest, queues.width)
    while _LONGEST - longest.key >= shortest.key + 2:
        who = _last_in(sim, queues, queues.first_pool + longest.leaf)
        if who == NOBODY:
            break
        _move_to_shortest(sim, queues, who)
    return PASS


def open_and_close(sim: Simulation, queues: QueueChoice, index: int) -> int:
    """When a server goes off duty, the customers in its queue join the shortest, from the front."""
    station = sim.stations[index]
    for pool in range(station.first_pool, station.end_pool):
        _list_if_open(sim, queues, pool)
    for row in range(station.first_pool * station.levels, station.end_pool * station.levels):
        own = sim.pools[row // station.levels]
        while own.closed and not sim.servers[own.first_server].size and sim.queues[row].waiting.head != NOBODY:
            _move_to_shortest(sim, queues, sim.queues[row].waiting.head)
    return PASS


_JOINING = {
    "shortest": join_shortest,
    "random": join_at_random,
    "round-robin": join_in_turn,
    "two-choices": join_shorter_of_two,
}


class ParallelQueues(Behaviour):
    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return node.lines is not None

    def arrange(self, layout: ServerLayout) -> None:
        layout.separate()
        layout.has_a_pool_each = True

    def install(self, builder: Builder) -> None:
        lines, station = self.node.lines, builder.stations[:, self.index]
        assert lines is not None
        queues = builder.add(QueueChoice)
        queues["station"], queues["first_pool"], queues["jockeying"] = (
            self.index,
            station["first_pool"],
            lines.jockeying,
        )
        pools = builder.pools_at(self.index)
        pools["closed"][:, 1:] = builder.servers_at(self.index)["size"][:, 1:] == 0
        queues["width"] = width = width_for(pools.shape[1])
        builder.add_table(queues["open_pools"], int, pools.shape[1])
        builder.add_table(queues["places"], int, pools.shape[1])[...] = NOBODY
        builder.add_table(queues["shortest"], Contestant, 2 * width)
        builder.add_table(queues["longest"], Contestant, 2 * width * lines.jockeying)
        if lines.join in ("random", "two-choices"):
            queues["stream"] = builder.streams.add(f"lines {self.node.name}")
        builder.attach(station["choose_pool"], _JOINING[lines.join], queues)
        changes: dict[str, HandlerFunction] = {"on_staffing": open_and_close}
        if self.node.autoscale:
            changes["on_closing"] = note_closing
        if lines.join == "shortest" or lines.jockeying:
            changes |= {"on_admission": rank_queue_of, "on_departure": rank_queue_of}
        for hook, handler in changes.items():
            builder.attach(station[hook], handler, queues)
            if lines.jockeying:
                builder.attach(station[hook], jockey, queues)

    def amend(self, rule: StationRule) -> None:
        """Every rule of choice spreads the load evenly, so the servers carry as much as with one queue."""
        assert self.node.lines is not None
        rule.can_overtake = True
        if not self.node.lines.jockeying:
            rule.splits_blindly = self.node.lines.is_blind
            rule.waits_while_idle |= self.node.lines.join != "shortest"
