"""Failures: each server breaks down after an up time, busy or idle, and is back after a repair.

Its jobs return to the head of their queue with their work left. All servers are new at the start of a run.
"""

from collections.abc import Callable

import numpy as np

from qspec.model.batch import Number
from qspec.model.distributions import Distribution
from qspec.model.station import ServiceCentre
from qspec.simulation.analysis.measures import Columns, ratio
from qspec.simulation.build.behaviour import Behaviour, ServerLayout, StationRule
from qspec.simulation.build.builder import Builder
from qspec.simulation.build.disturbance import Disturbance, values_of
from qspec.simulation.kernel.codes import DOWN, NOBODY, PASS, Rank
from qspec.simulation.kernel.draws import draw_time
from qspec.simulation.kernel.event_list import schedule
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.pools import dispatch, set_server_state
from qspec.simulation.kernel.records import RandomTime
from qspec.simulation.kernel.servers import displace, latest_starter
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import catch_up


class FailureFields:
    station: int
    first_server: int
    servers: int
    timers: Table[int]  # One for each server.
    up_time: RandomTime
    repair: RandomTime
    failure_event: int
    repair_event: int
    gauge: int  # The servers that are on duty and down.


def fail(sim: Simulation, failures: FailureFields, number: int) -> int:
    station, index = sim.stations[failures.station], failures.first_server + number
    server = sim.servers[index]
    catch_up(sim, station)
    sim.gauges[failures.gauge].value += server.size
    set_server_state(sim, station, index, server.state | DOWN)
    while server.busy > server.held:
        displace(sim, station, latest_starter(sim, station, index))
    dispatch(sim, station, sim.pools[server.pool])
    delay = draw_time(sim, failures.repair)
    failures.timers[number] = schedule(sim, failures.timers[number], failures.repair_event, number, delay)
    return PASS


def start_up_time(sim: Simulation, failures: FailureFields, number: int) -> int:
    station, index = sim.stations[failures.station], failures.first_server + number
    server = sim.servers[index]
    if server.state & DOWN:
        catch_up(sim, station)
        sim.gauges[failures.gauge].value -= server.size
        set_server_state(sim, station, index, server.state & ~DOWN)
    delay = draw_time(sim, failures.up_time)
    failures.timers[number] = schedule(sim, failures.timers[number], failures.failure_event, number, delay)
    return PASS


def count_down(sim: Simulation, failures: FailureFields, _: int) -> int:
    """Each server draws its first up time in an event of its own, since one event may draw only a few numbers."""
    gauge = sim.gauges[failures.gauge]
    gauge.value = 0.0
    for number in range(failures.servers):
        server = sim.servers[failures.first_server + number]
        gauge.value += server.size if server.state & DOWN else 0.0
        if failures.timers[number] == NOBODY:
            failures.timers[number] = schedule(sim, NOBODY, failures.repair_event, number, 0.0)
    return PASS


class Failures(Behaviour):
    sums = ("servers_down",)

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return node.failures is not None

    def arrange(self, layout: ServerLayout) -> None:
        layout.separate()

    def install(self, builder: Builder) -> None:
        failures, name = self.node.failures, self.node.name
        assert failures is not None
        fields, count = builder.add(FailureFields), builder.servers_at(self.index).shape[1]
        fields["station"], fields["servers"] = self.index, count
        fields["first_server"] = builder.first_server_at(self.index)
        fields["gauge"] = builder.add_gauge("servers_down", int(self.flat.node_accounts[self.index]))
        builder.add_table(fields["timers"], int, count)[...] = NOBODY
        builder.set_time(fields["up_time"], f"up time {name}", failures.up_time)
        builder.set_time(fields["repair"], f"repair {name}", failures.repair)
        fields["failure_event"] = builder.add_event(fail, fields, Rank.SERVER_CHANGE, fields["up_time"])
        fields["repair_event"] = builder.add_event(start_up_time, fields, Rank.SERVER_CHANGE, fields["repair"])
        builder.attach(builder.stations[:, self.index]["on_staffing"], count_down, fields)

    def amend(self, rule: StationRule) -> None:
        """A later arrival never passes a displaced job, but can take the server that it would have moved to."""
        rule.waits_while_idle = rule.can_overtake = True

    def measures(self, sums: Columns) -> Columns:
        total = [self.flat.node_accounts[self.index]]
        down = sums["servers_down"][..., total] / sums["time"][..., total]
        return {"availability": 1 - ratio(down, self.flat.servers[:, [self.index]])}

    def delays(self) -> list[Distribution]:
        """Customers wait out a repair in that server's own queue, or where the other servers can't carry the load."""
        assert self.node.failures is not None
        flat = self.flat
        load, servers = flat.loads[0, self.index], flat.servers[0, self.index]
        has_spare = load < flat.rules[self.index].most_load * (1 - 1 / max(servers, 1))
        is_tied = self.node.lines is not None
        return [self.node.failures.repair] if is_tied or not has_spare else []

    def disturbances(self, rate_of: Callable[[Distribution], float]) -> list[Disturbance]:
        """The rate of repairs comes from the model, since the run may have met none."""
        assert self.node.failures is not None
        up_time, repair = self.node.failures.up_time, self.node.failures.repair
        rate = float(np.mean(self.node.servers / (up_time.mean + repair.mean)))
        lost = float(np.max(self.node.load_per_server * (1 + repair.mean / up_time.mean)))
        return [Disturbance("repair times", self.index, *values_of(repair), rate, servers_lost=lost)]

    def cycle(self) -> Number:
        assert self.node.failures is not None
        up_time, repair = self.node.failures.up_time.mean, self.node.failures.repair.mean
        return np.maximum((up_time + repair) / np.maximum(self.node.servers, 1), repair)
