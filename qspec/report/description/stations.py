"""A single station, a birth-death chain or Little's law in plain words."""

from collections.abc import Iterator

import numpy as np

from qspec.model.metrics import Dimension
from qspec.model.station import BirthDeath, Discipline, Little, Station
from qspec.report.description import servers
from qspec.report.description.amounts import Amounts, Fact, is_limited
from qspec.report.wording import label, series

_DISCIPLINES = {
    Discipline.FCFS: "first come, first served",
    Discipline.LCFS: "last come, first served",
    Discipline.SIRO: "served in random order",
    Discipline.PS: "all served at once, sharing the servers",
}


def customers(station: Station, say: Amounts) -> Iterator[Fact]:
    is_ranked = any(np.any(stream.priority != station.streams[0].priority) for stream in station.streams)
    for stream in station.streams:
        arrivals, service = say.arrivals(stream.arrival), say.times(stream.service)
        if is_limited(station.population):
            arrivals += f", from each customer outside the system; population {say.amount(station.population)}"
        if stream.name:
            priority = f"; priority {say.amount(stream.priority)}" if is_ranked else ""
            patience = f"; patience {say.times(stream.patience)}" if stream.patience else ""
            yield f"Class {stream.name}", f"arrivals {arrivals}; service {service}{patience}{priority}"
        else:
            yield from (("Arrivals", arrivals), ("Service", service))
    order = _DISCIPLINES[station.discipline]
    if is_ranked:
        rule = "interrupts a higher" if station.preemptive else "goes first"
        order = f"a lower priority number {rule}; otherwise {order}"
    yield "Servers", f"{servers.count(station, say)}; {order}"
    if is_limited(station.capacity):
        yield "Capacity", f"{say.amount(station.capacity)}, those in service included"
    if station.frame is not None:
        yield "Frame", f"{say.time(station.frame)}; time moves in steps of that length"


def chain(system: BirthDeath, say: Amounts) -> Iterator[Fact]:
    ending = ", the last going on for ever" if system.repeat_last else ""
    for topic, rates in (("Births", system.births), ("Deaths", system.deaths)):
        yield topic, series(list(map(say.rate, rates)), 10) + ending
    yield "Servers", say.amount(system.servers)


def little(system: Little, say: Amounts) -> Fact:
    given = zip(vars(system).items(), (Dimension.NUMBER, Dimension.RATE, Dimension.TIME), strict=True)
    known = [f"{label(name)} {say.amount(value, kind)}" for (name, value), kind in given if value is not None]
    return "Given", series(known)
