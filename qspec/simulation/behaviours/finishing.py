"""A timeline's `leaving: finish`: a server whose shift ends takes no more jobs, but finishes those that it holds.

The emptiest servers leave first. Those who stay to finish don't count among the next interval's servers, so there are
twice as many records as servers, and the emptiest of those off duty are the ones to come on.
"""

import numpy as np

from qspec.model.station import ServiceCentre
from qspec.simulation.analysis.measures import Columns, at_accounts, ratio
from qspec.simulation.build.behaviour import Behaviour, ServerLayout
from qspec.simulation.build.builder import Builder
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel.codes import LEAVING, NOBODY, PASS
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.pools import set_server_state
from qspec.simulation.kernel.records import Station
from qspec.simulation.kernel.state import Simulation


class ShiftFields:
    station: int
    first_server: int
    servers: int
    wanted: int
    on_duty: int
    first_gauge: int  # The jobs of those who stay to finish: a gauge for each of the station's stops, then their sum.


@inlined
def _count(sim: Simulation, shift: ShiftFields, station: Station, who: int, change: int) -> None:
    stops = station.end_stop - station.first_stop
    sim.gauges[shift.first_gauge + stops].value += change
    if sim.stops[sim.jobs[who].stop].account != station.account:
        sim.gauges[shift.first_gauge + sim.jobs[who].stop - station.first_stop].value += change


@inlined
def _switch(sim: Simulation, shift: ShiftFields, index: int, leaves: bool) -> None:
    station, server = sim.stations[shift.station], sim.servers[index]
    for row in range(server.first_list, server.first_list + station.levels):
        who = sim.in_service[row].head
        while who != NOBODY:
            _count(sim, shift, station, who, 1 if leaves else -1)
            who = sim.jobs[who].after
    shift.on_duty += -1 if leaves else 1
    set_server_state(sim, station, index, server.state ^ LEAVING)


def change_shift(sim: Simulation, shift: ShiftFields, _: int) -> int:
    jobs = 0
    while shift.on_duty != shift.wanted:
        leaves = shift.on_duty > shift.wanted
        for index in range(shift.first_server, shift.first_server + shift.servers):
            server = sim.servers[index]
            if shift.on_duty != shift.wanted and server.busy == jobs and leaves == (not server.state & LEAVING):
                _switch(sim, shift, index, leaves)
        jobs += 1
    return PASS


def count_finished(sim: Simulation, shift: ShiftFields, who: int) -> int:
    job = sim.jobs[who]
    is_ours = job.first_wait >= 0 and 0 <= job.server - shift.first_server < shift.servers
    if is_ours and sim.servers[job.server].state & LEAVING:
        _count(sim, shift, sim.stations[shift.station], who, -1)
    return PASS


class Finishing(Behaviour):
    sums = ("finishing",)

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return not node.autoscale and bool(np.ndim(node.servers) and np.any(node.servers != node.servers[0]))

    @classmethod
    def applies_at(cls, flat: FlatNetwork, index: int) -> bool:
        return bool(flat.problem.timeline and flat.problem.timeline.finishes) and cls.applies(flat.nodes[index])

    def arrange(self, layout: ServerLayout) -> None:
        layout.sizes = np.full((self.flat.periods, 1), 2 * self.flat.servers[:, self.index].max())
        layout.separate()

    def install(self, builder: Builder) -> None:
        flat, station, servers = self.flat, builder.stations[:, self.index], builder.servers_at(self.index)
        servers["state"] = LEAVING
        shift = builder.add(ShiftFields)
        shift["station"], shift["wanted"] = self.index, flat.servers[:, self.index]
        shift["first_server"], shift["servers"] = builder.first_server_at(self.index), servers.shape[1]
        accounts = [*flat.stop_accounts[flat.stops_at(self.index)], flat.node_accounts[self.index]]
        shift["first_gauge"] = min(builder.add_gauge("finishing", int(account)) for account in accounts)
        builder.attach(station["on_staffing"], change_shift, shift)
        builder.attach(station["on_departure"], count_finished, shift)

    def measures(self, sums: Columns) -> Columns:
        """Utilization is that of the servers on duty."""
        serving = np.maximum(sums["serving"] - sums["finishing"], 0) / sums["time"]
        return {"utilization": ratio(serving, at_accounts(self.flat, self.flat.service_slots))}
