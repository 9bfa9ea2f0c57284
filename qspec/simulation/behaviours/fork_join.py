"""Forks and shards: a job sends a task to each of several stops, and goes on when all of them have left.

The job waits as its tasks' parent, at no station. If any task is lost, so is the job, once the others have left too.
One event sends one task, so that a wide fork needs no more spare jobs or random numbers than any other event.
"""

from qspec.model.station import ServiceCentre
from qspec.simulation.analysis.measures import FORK_CORRECTION
from qspec.simulation.build.behaviour import Behaviour
from qspec.simulation.build.builder import Builder
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel.codes import DIVERTED, NOBODY, OUTSIDE, PASS, SERVED, Rank
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.event_list import cancel, schedule
from qspec.simulation.kernel.jobs import add_child, new_job, release, remove_child
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.records import Routes
from qspec.simulation.kernel.routing import lose, move, plan_move
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import catch_up


class Fork:
    branches: Table[int]  # Stops.
    count: int
    onward: Routes  # From the join.


class ForksAtStop:
    shards: int = NOBODY
    after_service: int = NOBODY


class ForkFields:
    forks: Table[Fork]
    at_stops: Table[ForksAtStop]
    send_event: int
    gauge: int  # The whole network's. With classes, one for each follows.
    has_classes: int


@inlined
def _count(sim: Simulation, fields: ForkFields, who: int, change: int) -> None:
    """Stations count tasks. The gauges turn that into customers, by adding waiting parents and taking off tasks."""
    catch_up(sim, sim.stations[0])
    sim.gauges[fields.gauge].value += change
    if fields.has_classes:
        sim.gauges[fields.gauge + 1 + sim.jobs[who].chain].value += change


@inlined
def _is_task(sim: Simulation, who: int) -> bool:
    parent = sim.jobs[who].parent
    return parent != NOBODY and sim.jobs[parent].status == OUTSIDE


@inlined
def _split(sim: Simulation, fields: ForkFields, who: int, fork: int) -> None:
    job = sim.jobs[who]
    job.fork, job.started_children, job.first_child, job.outcome = fork, 0, NOBODY, SERVED
    job.timer = schedule(sim, job.timer, fields.send_event, who, 0.0)
    _count(sim, fields, who, 1)


def split_over_shards(sim: Simulation, fields: ForkFields, who: int) -> int:
    """A task that is on its way to the first copy is let through."""
    job = sim.jobs[who]
    fork = fields.at_stops[job.destination].shards
    if _is_task(sim, who) and sim.jobs[job.parent].fork == fork:
        return PASS
    job.stop = job.destination
    _split(sim, fields, who, fork)
    return who


def send_task(sim: Simulation, fields: ForkFields, who: int) -> int:
    """The parent's timer stays set until its last task is sent."""
    job = sim.jobs[who]
    fork, task = fields.forks[job.fork], new_job(sim, job.chain)
    sim.jobs[task].destination, sim.jobs[task].cycles = fork.branches[job.started_children], 0
    add_child(sim, who, task)
    if job.started_children == fork.count:
        job.timer = cancel(sim, job.timer)
    _count(sim, fields, who, -1)
    move(sim, task, sim.slot, False)
    return PASS


def fork_or_join(sim: Simulation, fields: ForkFields, who: int) -> int:
    """A job's route has led to a fork, or a task's route has ended."""
    job = sim.jobs[who]
    if job.outcome == SERVED and job.destination == DIVERTED:
        _split(sim, fields, who, fields.at_stops[job.stop].after_service)
        return who
    if not _is_task(sim, who):
        return PASS
    waiting, parent = job.parent, sim.jobs[job.parent]
    if job.outcome != SERVED:
        parent.outcome = job.outcome
    remove_child(sim, who)
    release(sim, who)
    is_joined = parent.first_child == NOBODY and parent.started_children == fields.forks[parent.fork].count
    _count(sim, fields, waiting, 0 if is_joined else 1)
    if is_joined and parent.outcome == SERVED:
        plan_move(sim, parent, fields.forks[parent.fork].onward)
        move(sim, waiting, sim.slot, False)
    elif is_joined:
        lose(sim, waiting, parent.outcome, True)
    return who


class ForkJoin(Behaviour):
    """One instance runs all the forks of a network. It needs no stability rule: the traffic equations count tasks."""

    sums = (FORK_CORRECTION,)

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return False

    @classmethod
    def applies_at(cls, flat: FlatNetwork, index: int) -> bool:
        return index == 0 and bool(flat.forks)

    def install(self, builder: Builder) -> None:
        flat, fields = self.flat, builder.add(ForkFields)
        forks = builder.add_table(fields["forks"], Fork, len(flat.forks))
        at_stops = builder.add_table(fields["at_stops"], ForksAtStop, len(flat.stops))
        for number, (point, fork) in enumerate(zip(flat.forks, forks.T, strict=True)):
            fork["count"], fork["onward"] = len(point.branches), builder.joins[:, number]
            builder.add_table(fork["branches"], int, len(point.branches))[...] = point.branches
            at_stops[:, point.stop]["shards" if point.is_sharded else "after_service"] = number
            if point.is_sharded:
                builder.attach(builder.stops[:, point.stop]["on_approach"], split_over_shards, fields)
        fields["send_event"] = builder.add_event(send_task, fields, Rank.MOVE)
        fields["gauge"] = builder.add_gauge(FORK_CORRECTION, flat.accounts - 1)
        fields["has_classes"] = flat.network.has_classes
        for account in flat.chain_accounts if flat.network.has_classes else ():
            builder.add_gauge(FORK_CORRECTION, account)
        builder.attach(builder.sim["on_route_end"], fork_or_join, fields)
