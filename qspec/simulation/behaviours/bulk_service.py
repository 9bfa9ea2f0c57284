"""Bulk service: a free server takes up to `most` jobs once `least` wait, and they leave together.

The service time is that of the first job taken. The servers are never UP, so that only this behaviour starts service.
"""

import numpy as np

from qspec.model.station import ServiceCentre
from qspec.simulation.analysis.measures import Columns, ratio
from qspec.simulation.build.behaviour import Behaviour, ServerLayout, StationRule
from qspec.simulation.build.builder import Builder
from qspec.simulation.kernel.codes import NOBODY, PASS, RESERVED, Rank
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.event_list import cancel, schedule
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.queues import take_next
from qspec.simulation.kernel.servers import start_service
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import catch_up


class BulkFields:
    station: int
    first_server: int
    servers: int
    least: int
    most: int
    held: Table[int]  # How many jobs each server holds.
    in_service: int  # Their sum.
    free: Table[int]  # A stack of the free servers.
    free_count: int
    gauge: int  # The servers that are serving.
    timer: int = NOBODY
    start_event: int


@inlined
def _can_start(sim: Simulation, bulk: BulkFields) -> bool:
    return bulk.free_count > 0 and sim.stations[bulk.station].count - bulk.in_service >= bulk.least


def plan_start(sim: Simulation, bulk: BulkFields, _: int) -> int:
    """The start waits for the end of this instant, so that those who arrive together are served together."""
    if bulk.timer == NOBODY and _can_start(sim, bulk):
        bulk.timer = schedule(sim, NOBODY, bulk.start_event, NOBODY, 0.0)
    return PASS


def start_batches(sim: Simulation, bulk: BulkFields, _: int) -> int:
    station = sim.stations[bulk.station]
    bulk.timer = cancel(sim, bulk.timer)
    catch_up(sim, station)
    while _can_start(sim, bulk):
        bulk.free_count -= 1
        number, work = bulk.free[bulk.free_count], 0.0
        for level in range(station.levels):
            queue = sim.queues[sim.pools[station.first_pool].first_queue + level]
            while queue.waiting.head != NOBODY and bulk.held[number] < bulk.most:
                who = take_next(sim, station, queue)
                sim.jobs[who].work = work = work if bulk.held[number] else sim.jobs[who].work
                start_service(sim, station, who, bulk.first_server + number)
                bulk.held[number] += 1
        bulk.in_service += bulk.held[number]
        sim.gauges[bulk.gauge].value += 1
    return PASS


def free_server(sim: Simulation, bulk: BulkFields, who: int) -> int:
    """A job that leaves from the queue still names some earlier server, whose count then hasn't changed."""
    index = sim.jobs[who].server
    number = index - bulk.first_server
    if 0 <= number < bulk.servers and sim.servers[index].busy < bulk.held[number]:
        bulk.held[number] -= 1
        bulk.in_service -= 1
        if not bulk.held[number]:
            bulk.free[bulk.free_count] = number
            bulk.free_count += 1
            sim.gauges[bulk.gauge].value -= 1
    return PASS


def count_servers(sim: Simulation, bulk: BulkFields, _: int) -> int:
    gauge = sim.gauges[bulk.gauge]
    bulk.free_count, bulk.in_service, gauge.value = 0, 0, 0.0
    for number in range(bulk.servers - 1, -1, -1):
        server = sim.servers[bulk.first_server + number]
        bulk.held[number] = server.busy
        bulk.in_service += server.busy
        gauge.value += server.busy > 0
        if server.size and not server.busy:
            bulk.free[bulk.free_count] = number
            bulk.free_count += 1
    return PASS


class BulkService(Behaviour):
    sums = ("servers_serving",)

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return node.bulk is not None

    def arrange(self, layout: ServerLayout) -> None:
        layout.separate()

    def install(self, builder: Builder) -> None:
        bulk, station, servers = self.node.bulk, builder.stations[:, self.index], builder.servers_at(self.index)
        assert bulk is not None
        servers["state"], servers["slots"] = RESERVED, np.where(servers["size"] > 0, np.inf, 0)
        fields = builder.add(BulkFields)
        fields["station"], fields["least"], fields["most"] = self.index, bulk.least, bulk.most
        fields["first_server"], fields["servers"] = builder.first_server_at(self.index), servers.shape[1]
        fields["gauge"] = builder.add_gauge("servers_serving", int(self.flat.node_accounts[self.index]))
        for table in ("held", "free"):
            builder.add_table(fields[table], int, servers.shape[1])
        fields["start_event"] = builder.add_event(start_batches, fields, Rank.END_OF_FRAME)
        builder.attach(station["on_departure"], free_server, fields)
        builder.attach(station["on_staffing"], count_servers, fields)
        for hook in ("on_admission", "on_departure", "on_staffing"):
            builder.attach(station[hook], plan_start, fields)

    def amend(self, rule: StationRule) -> None:
        """One job's time stands for a whole batch, so the classes' loads add up only if their means are equal."""
        rule.waits_while_idle = rule.can_overtake = True
        if np.ptp(self.flat.service[0, self.flat.stops_at(self.index)]) and self.flat.levels.any():
            rule.overload_is_unstable = rule.spare_is_stable = False

    def measures(self, sums: Columns) -> Columns:
        """A batch may hold several classes, so a class has no share of the servers."""
        is_total = np.arange(self.flat.accounts) == self.flat.node_accounts[self.index]
        utilization = ratio(sums["servers_serving"] / sums["time"], self.flat.servers[:, [self.index]])
        return {"utilization": np.where(is_total, utilization, np.nan)}
