"""Vacations: when a station and its orbit are empty, all its servers leave together."""

import numpy as np

from qspec.model.distributions import Distribution
from qspec.model.station import ServiceCentre
from qspec.simulation.build.behaviour import Behaviour, StationRule
from qspec.simulation.build.builder import Builder
from qspec.simulation.kernel.codes import NOBODY, ON_VACATION, PASS, Rank
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.draws import draw_time
from qspec.simulation.kernel.event_list import cancel, schedule
from qspec.simulation.kernel.pools import servers_of, set_server_state
from qspec.simulation.kernel.records import RandomTime
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import catch_up


class VacationFields:
    station: int
    duration: RandomTime
    is_timed: int  # If not, the servers return the moment that `threshold` customers wait.
    threshold: float
    at_most: float = np.inf  # Vacations in a row.
    taken: int  # In this row of vacations. It is 0 while the servers are at work.
    timer: int = NOBODY
    return_event: int


@inlined
def _take_vacation(sim: Simulation, vacation: VacationFields) -> None:
    vacation.taken += 1
    if vacation.is_timed:
        vacation.timer = schedule(sim, vacation.timer, vacation.return_event, NOBODY, draw_time(sim, vacation.duration))


def leave_if_empty(sim: Simulation, vacation: VacationFields, _: int) -> int:
    station = sim.stations[vacation.station]
    if not (station.present or sim.starting or vacation.taken):
        for index in servers_of(sim, station):
            set_server_state(sim, station, index, sim.servers[index].state | ON_VACATION)
        _take_vacation(sim, vacation)
    return PASS


def call_back(sim: Simulation, vacation: VacationFields, _: int) -> int:
    """The return waits for the rest of this instant's departures, but comes before its further arrivals."""
    if vacation.taken and not vacation.is_timed and sim.stations[vacation.station].count >= vacation.threshold:
        vacation.timer = schedule(sim, vacation.timer, vacation.return_event, NOBODY, 0.0)
    return PASS


def end_vacation(sim: Simulation, vacation: VacationFields, _: int) -> int:
    station = sim.stations[vacation.station]
    vacation.timer = cancel(sim, vacation.timer)
    if station.count < vacation.threshold and vacation.taken < vacation.at_most:
        _take_vacation(sim, vacation)
        return PASS
    catch_up(sim, station)
    vacation.taken = 0
    for index in servers_of(sim, station):
        set_server_state(sim, station, index, sim.servers[index].state & ~ON_VACATION)
    return PASS


class Vacation(Behaviour):
    delay_name = "vacations"

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return node.vacation is not None

    def install(self, builder: Builder) -> None:
        vacation, station = self.node.vacation, builder.stations[:, self.index]
        assert vacation is not None
        fields = builder.add(VacationFields)
        fields["station"], fields["threshold"] = self.index, vacation.threshold
        if vacation.duration is not None:
            # Vacations of no length, repeated without limit, end the moment that the threshold is reached.
            fields["is_timed"] = (vacation.duration.mean > 0) | (vacation.at_most < np.inf)
            fields["at_most"] = vacation.at_most
            builder.set_time(fields["duration"], f"vacation {self.node.name}", vacation.duration)
        fields["return_event"] = builder.add_event(end_vacation, fields, Rank.SERVER_CHANGE, fields["duration"])
        for hook in (builder.sim["on_replication"], station["on_departure"]):
            builder.attach(hook, leave_if_empty, fields)
        for hook in (builder.sim["on_period"], station["on_admission"]):
            builder.attach(hook, call_back, fields)

    def amend(self, rule: StationRule) -> None:
        """Servers take no vacation while the queue is long, so they carry as much as ever."""
        rule.waits_while_idle = rule.can_overtake = True

    def delays(self) -> list[Distribution]:
        assert self.node.vacation is not None
        return [self.node.vacation.duration] if self.node.vacation.duration else []
