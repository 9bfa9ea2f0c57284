"""Processor sharing: all jobs are in service at once, and divide the servers equally, up to one server a job.

What a job spends at the station beyond the service that it gets counts as waiting.
"""

import math

from qspec.model.station import Discipline, ServiceCentre
from qspec.simulation.build.behaviour import Behaviour, StationRule
from qspec.simulation.build.builder import Builder
from qspec.simulation.kernel.codes import PASS
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.sharing import work_left
from qspec.simulation.kernel.state import Simulation

# Rounding to ticks can make a job that was never slowed look this many ticks late.
_ROUNDING = 32


class ClassAtServer:
    jobs: int
    slowed: float  # Its part of `Stop.slowed`.


class Shares:
    first_server: int
    first_stop: int
    classes: int
    at_servers: Table[ClassAtServer]  # By server, then class.


@inlined
def _entry(shares: Shares, server: int, stop: int) -> ClassAtServer:
    return shares.at_servers[(server - shares.first_server) * shares.classes + stop - shares.first_stop]


def count_start(sim: Simulation, shares: Shares, who: int) -> int:
    _entry(shares, sim.jobs[who].server, sim.jobs[who].stop).jobs += 1
    return PASS


def count_stop(sim: Simulation, shares: Shares, who: int) -> int:
    job = sim.jobs[who]
    _entry(shares, job.server, job.stop).jobs -= 1
    delay = sim.now - job.since - (job.work - work_left(sim.servers[job.server], job))
    job.waited += delay if delay > _ROUNDING else 0.0
    return PASS


def divide_servers(sim: Simulation, shares: Shares, index: int) -> int:
    """A held job keeps a whole server from the others."""
    server = sim.servers[index]
    free, jobs = server.size - server.held, server.busy - server.held
    server.slots = math.inf if free > 0 else 0.0
    server.speed = 1.0 if free >= jobs else (free / jobs if free > 0 else 0.0)
    for row in range(shares.first_stop, shares.first_stop + shares.classes):
        entry, stop = _entry(shares, index, row), sim.stops[row]
        slowed = entry.jobs * (1 - server.speed)
        stop.slowed, entry.slowed = (stop.slowed - entry.slowed) + slowed, slowed
    return PASS


class ProcessorSharing(Behaviour):
    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return node.discipline is Discipline.PS

    def install(self, builder: Builder) -> None:
        station, servers = builder.stations[:, self.index], builder.servers_at(self.index)
        servers["shares"] = 1
        shares, classes = builder.add(Shares), len(self.flat.stops_at(self.index))
        shares["first_server"] = builder.first_server_at(self.index)
        shares["first_stop"], shares["classes"] = station["first_stop"], classes
        builder.add_table(shares["at_servers"], ClassAtServer, servers.shape[1] * classes)
        for hook, handler in {"on_start": count_start, "on_stop": count_stop, "on_load": divide_servers}.items():
            builder.attach(station[hook], handler, shares)

    def amend(self, rule: StationRule) -> None:
        """Mean times depend on the mean service alone, since no job waits behind a long one."""
        rule.feels_variance = False
