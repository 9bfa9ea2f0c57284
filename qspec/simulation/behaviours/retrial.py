"""Retrials: one who finds the station full may enter an orbit, and try again from there after an exponential time.

A retry that fails and changes nothing is no event, or a long orbit would take up the whole run. So the orbit has one
timer, at the rate of the retries that matter. In frames several can retry at once, and each has a timer of its own.
For `p_busy`, retries are therefore counted by integrating their rate, and one by one only in frames.
"""

import numpy as np

from qspec.model.batch import Number
from qspec.model.distributions import exponential
from qspec.model.station import ServiceCentre
from qspec.simulation.analysis.measures import Columns, arrivals_in, ratio, share_of_arrivals
from qspec.simulation.build.behaviour import Behaviour, StationRule
from qspec.simulation.build.builder import Builder
from qspec.simulation.kernel.codes import ABANDONED, JOINED, NOBODY, PASS, SET_ASIDE, TRANSIENT, Rank
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.draws import draw, draw_time
from qspec.simulation.kernel.event_list import cancel, schedule
from qspec.simulation.kernel.jobs import heap_remove, pick_at_random, shuffle_in
from qspec.simulation.kernel.records import Heap, RandomTime
from qspec.simulation.kernel.routing import lose
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import add_to_sum, catch_up, count_out
from qspec.simulation.kernel.visits import admit

# The sums, in the order of an account's gauges: the orbit's size, the retries, and the attempts that fail.
_SUMS = ("orbit", "retries", "failed_attempts")
_SIZE, _RETRIES, _FAILED, _GAUGES = range(4)


class Orbit:
    station: int
    join: float  # The probability of entering it on a first attempt that fails.
    rejoin: float  # The probability of staying in it after a retry that fails.
    retry: RandomTime
    stream: int
    jobs: Heap  # In random order, since all are equally likely to retry next.
    size: int
    timer: int = NOBODY
    retry_event: int
    gauge: int  # The first of the station's gauges. With classes, as many for each class follow.
    end_gauge: int


@inlined
def _count(sim: Simulation, orbit: Orbit, who: int, change: int) -> None:
    station, stop = sim.stations[orbit.station], sim.jobs[who].stop
    orbit.size += change
    sim.gauges[orbit.gauge].value += change
    if sim.stops[stop].account != station.account:
        sim.gauges[orbit.gauge + _GAUGES * (1 + stop - station.first_stop)].value += change


@inlined
def _add_one(sim: Simulation, orbit: Orbit, who: int, slot: int, which: int) -> None:
    stop = sim.stops[sim.jobs[who].stop]
    gauge = sim.gauges[orbit.gauge + which]
    add_to_sum(sim, slot, gauge.account, gauge.column, 1.0)
    if stop.account != gauge.account:
        add_to_sum(sim, slot, stop.account, gauge.column, 1.0)


@inlined
def _reset_timer(sim: Simulation, orbit: Orbit) -> None:
    """Retries have no memory, so the next can be drawn afresh whenever the rate of those that matter may change."""
    station = sim.stations[orbit.station]
    is_full = station.count >= station.capacity
    for first in range(orbit.gauge, orbit.end_gauge, _GAUGES):
        rate = 0.0 if sim.frame else sim.gauges[first + _SIZE].value / orbit.retry.scale
        sim.gauges[first + _RETRIES].value, sim.gauges[first + _FAILED].value = rate, rate * is_full
    trying = orbit.size * (1 - orbit.rejoin if is_full else 1.0)
    if trying > 0 and not sim.frame:
        orbit.timer = schedule(sim, orbit.timer, orbit.retry_event, NOBODY, draw_time(sim, orbit.retry) / trying)
    else:
        orbit.timer = cancel(sim, orbit.timer)


def reset_timer(sim: Simulation, orbit: Orbit, _: int) -> int:
    _reset_timer(sim, orbit)
    return PASS


def enter_orbit(sim: Simulation, orbit: Orbit, who: int) -> int:
    """Those who don't fit at the start of a transient all enter it."""
    _add_one(sim, orbit, who, sim.jobs[who].slot, _FAILED)
    if not sim.starting and draw(sim, orbit.stream) >= orbit.join:
        return PASS
    job = sim.jobs[who]
    job.status = SET_ASIDE
    _count(sim, orbit, who, 1)
    if sim.frame:
        job.timer = schedule(sim, job.timer, orbit.retry_event, who, draw_time(sim, orbit.retry))
    else:
        shuffle_in(sim, orbit.jobs, who, orbit.stream)
        _reset_timer(sim, orbit)
    return JOINED


def retry(sim: Simulation, orbit: Orbit, who: int) -> int:
    """A job leaves the orbit, to get in or to give up. Only in frames does the timer say which, and may it stay."""
    station = sim.stations[orbit.station]
    is_full = station.count >= station.capacity
    if who != NOBODY:
        _add_one(sim, orbit, who, sim.state_slot, _RETRIES)
        if is_full:
            _add_one(sim, orbit, who, sim.state_slot, _FAILED)
    if who == NOBODY:
        who = pick_at_random(sim, orbit.jobs)
        heap_remove(sim, orbit.jobs, who)
    elif is_full and draw(sim, orbit.stream) < orbit.rejoin:
        schedule(sim, sim.jobs[who].timer, orbit.retry_event, who, draw_time(sim, orbit.retry))
        return PASS
    job = sim.jobs[who]
    job.waited, job.timer = sim.now - job.arrived, cancel(sim, job.timer)
    catch_up(sim, station)
    _count(sim, orbit, who, -1)
    if is_full:
        count_out(sim, station, job, ABANDONED)
        _reset_timer(sim, orbit)
        lose(sim, who, ABANDONED, True)
    else:
        admit(sim, station, who)
    return PASS


class Retrial(Behaviour):
    sums = _SUMS

    @staticmethod
    def applies(node: ServiceCentre) -> bool:
        return node.retrial is not None

    def install(self, builder: Builder) -> None:
        flat, retrial, station = self.flat, self.node.retrial, builder.stations[:, self.index]
        assert retrial is not None
        orbit = builder.add(Orbit)
        orbit["station"], orbit["join"], orbit["rejoin"] = self.index, retrial.join, retrial.rejoin
        orbit["stream"] = builder.streams.add(f"orbit {self.node.name}")
        builder.set_time(orbit["retry"], f"retry {self.node.name}", exponential(*self.mean_times()))
        orbit["retry_event"] = builder.add_event(retry, orbit, Rank.RETRY, orbit["retry"])
        accounts = [flat.node_accounts[self.index]]
        accounts += [flat.stop_accounts[stop] for stop in flat.stops_at(self.index) if flat.network.has_classes]
        gauges = [builder.add_gauge(name, account) for account in accounts for name in _SUMS]
        orbit["gauge"], orbit["end_gauge"] = gauges[0], gauges[-1] + 1
        builder.attach(station["on_full"], enter_orbit, orbit)
        for hook in (station["on_admission"], station["on_departure"], builder.sim["on_period"]):
            builder.attach(hook, reset_timer, orbit)

    def amend(self, rule: StationRule) -> None:
        """A long orbit keeps the station full, and has no priorities. It is bounded if failed retries thin it."""
        retrial, capacity = self.node.retrial, self.flat.capacities[0, self.index]
        assert retrial is not None
        rule.waits_while_idle = rule.can_overtake = rule.feels_variance = rule.handles_overflow = True
        rule.can_block &= bool(np.any(retrial.join < 1))
        rule.can_abandon |= bool(np.any(retrial.rejoin < 1))
        if capacity < np.inf:
            join, rejoin, rate = self.flat.table([retrial.join, retrial.rejoin, retrial.rate])[0]
            rule.is_bounded = bool(join == 0 or (rejoin < 1 and rate > 0))
            rule.joining, rule.most_load, rule.keeps_priorities = join, min(rule.most_load, capacity), False
            # Those who abandon the waiting room make way for more than the servers carry.
            rule.overload_is_unstable &= not any(
                self.flat.patience_times[stop] for stop in self.flat.stops_at(self.index)
            )
            # With a queue for each server, a full station may have idle servers.
            rule.spare_is_stable &= bool(rate > 0) and self.node.lines is None

    def measures(self, sums: Columns) -> Columns:
        found = {"orbit": sums["orbit"] / sums["time"], "p_abandon": share_of_arrivals(self.flat, sums, "abandoned")}
        if self.flat.mode != TRANSIENT:
            attempts = arrivals_in(sums) + sums["retries"]
            found["p_busy"] = ratio(sums["failed_attempts"], attempts, found["p_abandon"])
        return found

    def mean_times(self) -> list[Number]:
        assert self.node.retrial is not None
        return [np.divide(1.0, self.node.retrial.rate)]
