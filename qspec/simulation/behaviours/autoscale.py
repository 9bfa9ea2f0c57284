"""Autoscaling by the rule of the Horizontal Pod Autoscaler in Kubernetes. docs/servers.md states it in full.

There are records for twice the most servers, since those that are leaving don't count against that limit. A server with
a queue of its own is taken out of use by closing its pool, so that it still serves the jobs in that queue.
"""

import math

import numpy as np

from qspec.model.batch import Number
from qspec.model.servers import AUTOSCALE_TOLERANCE
from qspec.model.station import ServiceCentre
from qspec.simulation.analysis.measures import Columns, ratio
from qspec.simulation.build.behaviour import Behaviour, ServerLayout, StationRule
from qspec.simulation.build.builder import Builder
from qspec.simulation.kernel.codes import LEAVING, NEVER, NOBODY, OFF, PASS, STARTING, STEADY, UP, Rank
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.event_list import cancel, schedule
from qspec.simulation.kernel.hooks import run_hook
from qspec.simulation.kernel.memory import Instant, Table
from qspec.simulation.kernel.pools import set_server_state
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import catch_up

_ROUNDING = 1e-7
_LEAST_STEP = 4


class ScaledServer:
    state: int = OFF
    timer: int = NOBODY  # For the end of its startup.
    started: Instant
    leaving_busy: int  # Its part of `Scaler.leaving_busy`.


class Wanted:
    """When a number of servers was last wanted."""

    at: Instant = -NEVER


class Scaler:
    station: int
    first_server: int
    records: int
    servers: Table[ScaledServer]
    has_own_queues: int
    least: int
    most: int
    concurrency: float
    target: float
    every: float
    startup: float
    cooldown: float
    present: int  # The servers that are ready or starting.
    ready: int
    busy: int  # Slots in use, as of `updated`.
    leaving_busy: int  # Those of them at leaving servers.
    updated: Instant
    looked: Instant
    busy_time: float  # This and the next two are integrals since the last look.
    ready_busy_time: float
    ready_time: float
    wanted: Table[Wanted]  # By the number of servers.
    most_wanted: int  # Within the cooldown.
    gauge: int  # The servers that are paid for.
    timer: int = NOBODY
    look_event: int
    ready_event: int


@inlined
def _integrate(sim: Simulation, scaler: Scaler) -> None:
    """It must come before every change of the servers, and follow every change of the busy slots."""
    station, elapsed = sim.stations[scaler.station], sim.now - scaler.updated
    scaler.busy_time += elapsed * scaler.busy
    scaler.ready_busy_time += elapsed * (scaler.busy - scaler.leaving_busy)
    scaler.ready_time += elapsed * scaler.ready
    scaler.updated, scaler.busy = sim.now, 0
    for stop in range(station.first_stop, station.end_stop):
        scaler.busy += sim.stops[stop].serving


@inlined
def _set_state(sim: Simulation, scaler: Scaler, number: int, state: int) -> None:
    station, index, old = sim.stations[scaler.station], scaler.first_server + number, scaler.servers[number].state
    scaler.servers[number].state = state
    scaler.ready += int(state == UP) - int(old == UP)
    sim.gauges[scaler.gauge].value += int(state != OFF) - int(old != OFF)
    if scaler.has_own_queues:
        sim.pools[sim.servers[index].pool].closed = int(state != UP)
        run_hook(sim, station.on_closing, sim.servers[index].pool)
    else:
        set_server_state(sim, station, index, state)


@inlined
def _wanted_now(sim: Simulation, scaler: Scaler) -> int:
    at_target = scaler.concurrency * scaler.target
    wanted = scaler.present
    if abs(scaler.ready_busy_time / (scaler.ready_time * at_target) - 1) > AUTOSCALE_TOLERANCE + _ROUNDING:
        wanted = math.ceil(scaler.busy_time / (sim.now - scaler.looked) / at_target - _ROUNDING)
    return scaler.least if wanted < scaler.least else (scaler.most if wanted > scaler.most else wanted)


@inlined
def _first_to_go(sim: Simulation, scaler: Scaler) -> int:
    """The starting server that started last, or else the ready one with the fewest jobs."""
    found, lowest = NOBODY, math.inf
    for number in range(scaler.records):
        one, server = scaler.servers[number], sim.servers[scaler.first_server + number]
        jobs = sim.pools[server.pool].count if scaler.has_own_queues else server.busy
        key = -1 - 1 / (1 + sim.now - one.started) if one.state == STARTING else float(jobs)
        if (one.state == STARTING or one.state == UP) and key < lowest:
            found, lowest = number, key
    return found


@inlined
def _grow(sim: Simulation, scaler: Scaler, count: int) -> None:
    for number in range(scaler.records):
        one = scaler.servers[number]
        if one.state == OFF and scaler.present < count:
            scaler.present += 1
            one.started, one.timer = sim.now, schedule(sim, NOBODY, scaler.ready_event, number, scaler.startup)
            _set_state(sim, scaler, number, STARTING)


@inlined
def _shrink(sim: Simulation, scaler: Scaler, count: int) -> None:
    while scaler.present > count:
        scaler.present -= 1
        number = _first_to_go(sim, scaler)
        one = scaler.servers[number]
        one.timer, one.leaving_busy = cancel(sim, one.timer), sim.servers[scaler.first_server + number].busy
        scaler.leaving_busy += one.leaving_busy
        _set_state(sim, scaler, number, LEAVING if one.leaving_busy else OFF)


def look(sim: Simulation, scaler: Scaler, _: int) -> int:
    catch_up(sim, sim.stations[scaler.station])
    _integrate(sim, scaler)
    wanted = _wanted_now(sim, scaler)
    scaler.looked, scaler.busy_time, scaler.ready_busy_time, scaler.ready_time = sim.now, 0.0, 0.0, 0.0
    scaler.wanted[wanted].at = sim.now
    kept = scaler.most_wanted if scaler.most_wanted < scaler.most else scaler.most
    while kept > wanted and sim.now - scaler.wanted[kept].at >= scaler.cooldown * (1 - _ROUNDING):
        kept -= 1
    scaler.most_wanted = kept if kept > wanted else wanted
    if wanted > scaler.present:
        reach = scaler.present + (scaler.present if scaler.present > _LEAST_STEP else _LEAST_STEP)
        _grow(sim, scaler, wanted if wanted < reach else (reach if reach > scaler.least else scaler.least))
    else:
        _shrink(sim, scaler, scaler.most_wanted)
    scaler.timer = schedule(sim, scaler.timer, scaler.look_event, NOBODY, scaler.every)
    return PASS


def become_ready(sim: Simulation, scaler: Scaler, number: int) -> int:
    catch_up(sim, sim.stations[scaler.station])
    _integrate(sim, scaler)
    scaler.servers[number].timer = cancel(sim, scaler.servers[number].timer)
    _set_state(sim, scaler, number, UP)
    _integrate(sim, scaler)
    return PASS


def count_busy(sim: Simulation, scaler: Scaler, _: int) -> int:
    _integrate(sim, scaler)
    if scaler.timer == NOBODY:
        scaler.timer = schedule(sim, NOBODY, scaler.look_event, NOBODY, scaler.every)
    return PASS


def release_if_empty(sim: Simulation, scaler: Scaler, who: int) -> int:
    """A job that leaves from the queue still names some earlier server, whose count then hasn't changed."""
    index = sim.jobs[who].server
    number = index - scaler.first_server
    if 0 <= number < scaler.records and scaler.servers[number].state == LEAVING:
        one, busy = scaler.servers[number], sim.servers[index].busy
        scaler.leaving_busy, one.leaving_busy = scaler.leaving_busy + busy - one.leaving_busy, busy
        if not busy:
            _set_state(sim, scaler, number, OFF)
    return PASS


class Autoscaling(Behaviour):
    sums = ("servers_paid",)

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return node.autoscale is not None

    def arrange(self, layout: ServerLayout) -> None:
        layout.sizes = np.full((self.flat.periods, 1), 2 * self.flat.servers[:, self.index].max())
        layout.separate()

    def _first_count(self) -> int:
        """A run starts at `least`, but a long run skips the climb, whose backlog could outgrow the simulator."""
        node, autoscale = self.node, self.node.autoscale
        assert autoscale is not None
        least = self.flat.problem.spread(autoscale.least)[0]
        if self.flat.mode != STEADY or self.flat.has_population:
            return int(least)
        jobs = node.concurrency * autoscale.utilization
        needed = self.flat.loads[0, self.index] * (node.slowdown.factor(max(jobs, 1)) if node.slowdown else 1) / jobs
        is_enough = needed <= least * (1 + AUTOSCALE_TOLERANCE + _ROUNDING)
        return int(least if is_enough else min(np.ceil(needed - _ROUNDING), autoscale.under_overload))

    def install(self, builder: Builder) -> None:
        autoscale, station = self.node.autoscale, builder.stations[:, self.index]
        assert autoscale is not None
        scaler, servers, first = builder.add(Scaler), builder.servers_at(self.index), self._first_count()
        records = servers.shape[1]
        scaler["station"], scaler["records"] = self.index, records
        scaler["first_server"] = builder.first_server_at(self.index)
        scaler["least"], scaler["most"] = autoscale.least, autoscale.most
        scaler["concurrency"], scaler["target"] = self.node.concurrency, autoscale.utilization
        for name in ("every", "startup", "cooldown"):
            scaler[name] = builder.clock.whole(getattr(autoscale, name))
        scaler["present"] = scaler["ready"] = first
        builder.add_table(scaler["servers"], ScaledServer, records)["state"][:, :first] = UP
        builder.add_table(scaler["wanted"], Wanted, records + 1)
        if self.node.lines:
            scaler["has_own_queues"] = 1
            builder.pools_at(self.index)["closed"][:, first:] = 1
        else:
            servers["state"][:, first:] = OFF
        scaler["gauge"] = builder.add_gauge("servers_paid", int(self.flat.node_accounts[self.index]))
        builder.gauges[-1]["value"] = first
        scaler["look_event"] = builder.add_event(look, scaler, Rank.SERVER_CHANGE)
        scaler["ready_event"] = builder.add_event(become_ready, scaler, Rank.SERVER_CHANGE)
        for hook in ("on_admission", "on_departure", "on_staffing"):
            builder.attach(station[hook], count_busy, scaler)
        builder.attach(station["on_departure"], release_if_empty, scaler)

    def amend(self, rule: StationRule) -> None:
        """Later arrivals bring more servers, which shortens the wait of earlier ones."""
        rule.waits_while_idle = rule.can_overtake = True

    def measures(self, sums: Columns) -> Columns:
        total = [self.flat.node_accounts[self.index]]
        servers = sums["servers_paid"][..., total] / sums["time"][..., total]
        slots = servers * self.flat.table([self.node.concurrency])
        return {"servers_mean": servers, "utilization": ratio(sums["serving"] / sums["time"], slots)}

    def mean_times(self) -> list[Number]:
        assert self.node.autoscale is not None
        return [self.node.autoscale.every]

    def cycle(self) -> Number:
        assert self.node.autoscale is not None
        return (self.node.autoscale.every + self.node.autoscale.startup + self.node.autoscale.cooldown) / 4
