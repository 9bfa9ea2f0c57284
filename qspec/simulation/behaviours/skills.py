"""Skills, the spec's `pools`: groups of servers that each serve some of the classes, at a speed of their own.

An arrival takes a free server from the first group that serves its class. A freed server takes, among its classes, the
best priority, and then the longest waiting. In the kernel each group is a pool that nobody joins, and each class joins
a pool that has no servers.
"""

import numpy as np

from qspec.model.stability import overloaded_classes
from qspec.model.station import ServiceCentre
from qspec.simulation.analysis.measures import Columns, ratio
from qspec.simulation.build.behaviour import Behaviour, ServerLayout, StationRule
from qspec.simulation.build.builder import Builder
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel.codes import NOBODY, PASS
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.queues import stop_waiting
from qspec.simulation.kernel.records import Station
from qspec.simulation.kernel.servers import start_service
from qspec.simulation.kernel.state import Simulation


class SkillFields:
    station: int
    groups: int
    first_server: int
    first_gauge: int  # The busy servers of each group.
    serves: Table[int]  # By group, then by the station's stops.
    speeds: Table[float]


@inlined
def _next_for(sim: Simulation, skills: SkillFields, station: Station, group: int) -> int:
    stops, best = station.end_stop - station.first_stop, NOBODY
    for level in range(station.levels):
        for stop in range(stops):
            who = sim.queues[sim.pools[station.first_pool + skills.groups + stop].first_queue + level].waiting.head
            is_served = who != NOBODY and skills.serves[group * stops + stop]
            if is_served and (best == NOBODY or sim.jobs[who].arrived < sim.jobs[best].arrived):
                best = who
        if best != NOBODY:
            break
    return best


def join_own_class(sim: Simulation, skills: SkillFields, who: int) -> int:
    station = sim.stations[skills.station]
    return station.first_pool + skills.groups + sim.jobs[who].stop - station.first_stop


def match(sim: Simulation, skills: SkillFields, _: int) -> int:
    """Gives each free server a job, in the order of the groups."""
    station = sim.stations[skills.station]
    for group in range(skills.groups):
        server = sim.servers[skills.first_server + group]
        while server.busy < server.slots:
            who = _next_for(sim, skills, station, group)
            if who == NOBODY:
                break
            stop_waiting(sim, station, who)
            start_service(sim, station, who, skills.first_server + group)
        sim.gauges[skills.first_gauge + group].value = server.busy
    return PASS


def set_speed(sim: Simulation, skills: SkillFields, index: int) -> int:
    sim.servers[index].speed = skills.speeds[index - skills.first_server]
    return PASS


class Skills(Behaviour):
    def __init__(self, flat: FlatNetwork, index: int) -> None:
        super().__init__(flat, index)
        self.sums = tuple(pool.column for pool in self.node.pools)
        self._stops = flat.stops_at(index)
        names = [flat.chains[flat.chain_of[stop]].name for stop in self._stops]
        self._serves = np.array([[pool.takes(name) for name in names] for pool in self.node.pools], bool)
        self._servers = flat.table([pool.servers for pool in self.node.pools])
        self._speeds = flat.table([pool.speed for pool in self.node.pools])

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return bool(node.pools)

    def arrange(self, layout: ServerLayout) -> None:
        layout.sizes, layout.has_a_pool_each = np.pad(self._servers, ((0, 0), (0, len(self._stops)))), True

    def install(self, builder: Builder) -> None:
        station, skills, groups = builder.stations[:, self.index], builder.add(SkillFields), len(self.node.pools)
        skills["station"], skills["groups"] = self.index, groups
        skills["first_server"] = builder.first_server_at(self.index)
        account = int(self.flat.node_accounts[self.index])
        skills["first_gauge"] = min(builder.add_gauge(name, account) for name in self.sums)
        builder.add_table(skills["serves"], int, self._serves.size)[...] = self._serves.ravel()
        # Only a server that shares has a speed. Each job has a slot to itself, so none slows another.
        builder.servers_at(self.index)[:, :groups]["shares"] = (self._speeds != 1).any(axis=0)
        builder.add_table(skills["speeds"], float, groups)[...] = self._speeds
        builder.attach(station["on_load"], set_speed, skills)
        builder.attach(station["choose_pool"], join_own_class, skills)
        for hook in ("on_admission", "on_departure", "on_staffing"):
            builder.attach(station[hook], match, skills)

    def amend(self, rule: StationRule) -> None:
        """With skills, a class can be overloaded while others are not, and priorities can starve it below full load."""
        rule.can_overtake = True
        if not self._serves.all():
            flat = self.flat
            loads = np.where(flat.flows[0] > 0, flat.flows[0] * flat.service[0] * (flat.patience[0] == np.inf), 0)
            is_over = overloaded_classes(loads[self._stops], (self._servers * self._speeds)[0], self._serves)
            rule.has_skills, rule.overloaded_stops = True, np.compress(is_over, self._stops).tolist()
            rule.spare_is_stable = rule.keeps_priorities = False
            rule.waits_while_idle = True

    def measures(self, sums: Columns) -> Columns:
        is_total = np.where(np.arange(self.flat.accounts) == self.flat.node_accounts[self.index], 0, np.nan)
        return {
            name: ratio(sums[name] / sums["time"], self._servers[:, [group]]) + is_total
            for group, name in enumerate(self.sums)
        }
