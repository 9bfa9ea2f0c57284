"""The fast path for plain FCFS stations, which need no queues (Kiefer and Wolfowitz, 1955).

Each customer takes the server that comes free first, so its whole stay is known when it arrives. The stay is tallied
then, which by Little's law gives the same time averages. One whose patience is shorter than that wait abandons, and
takes no server.
"""

import numpy as np

from qspec.simulation.kernel.codes import ABSENT, EXIT, MOVE, NOBODY
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.draws import choose_route, draw_interarrival, draw_time, draw_work
from qspec.simulation.kernel.event_list import LAST_TICK, bits_of, cancel, float_of, next_timer, schedule
from qspec.simulation.kernel.jobs import new_job, release
from qspec.simulation.kernel.records import Station, Stop
from qspec.simulation.kernel.replications import start_replication
from qspec.simulation.kernel.rewinding import rewind_clock
from qspec.simulation.kernel.sources import fire_after
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.sums import SOJOURNS, WAITS
from qspec.simulation.kernel.tallies import add_served, add_to_histogram
from qspec.simulation.kernel.tournament import set_key, winner


@inlined
def _pass_time(sim: Simulation, station: Station) -> None:
    """Here `station.emptied` is when the station will be empty unless more customers come."""
    tally = sim.tallies[station.account]
    occupied = (station.emptied if station.emptied < sim.now else sim.now) - station.updated
    tally.occupied += occupied if occupied > 0 else 0.0
    tally.time += sim.now - station.updated
    station.updated = sim.now


@inlined
def _wait_at(sim: Simulation, station: Station) -> float:
    """A pure delay has no tournament of servers, and no wait."""
    wait = float_of(winner(station.free_times, station.width).key) - sim.now if station.width else 0.0
    return wait if wait > 0 else 0.0


@inlined
def _visit(sim: Simulation, stop: Stop, wait: float) -> float:
    """Tallies one who arrives now and has this wait. Returns how long it stays."""
    station, tally = sim.stations[stop.station], sim.tallies[stop.account]
    stay = wait + float(np.rint(draw_work(sim, stop.service, wait)))
    end = sim.now + stay
    if station.width:
        set_key(station.free_times, station.width, winner(station.free_times, station.width).leaf, bits_of(end))
    _pass_time(sim, station)
    tally.busy_periods += sim.now > station.emptied
    tally.serving += stay - wait
    station.emptied = end if end > station.emptied else station.emptied
    add_served(sim, tally, wait, wait, stay)
    if sim.bins:
        add_to_histogram(sim, stop.account, WAITS, wait)
        add_to_histogram(sim, stop.account, SOJOURNS, stay)
    return stay


@inlined
def _abandon(sim: Simulation, stop: Stop, wait: float, patience: float) -> None:
    """It draws its work all the same, which keeps the runs of a sweep in step."""
    draw_work(sim, stop.service, wait)
    tally = sim.tallies[stop.account]
    tally.joined += 1
    tally.abandoned += 1
    tally.delayed += 1
    tally.sojourn += patience
    tally.wait += patience
    if sim.bins:
        add_to_histogram(sim, stop.account, WAITS, patience)
        add_to_histogram(sim, stop.account, SOJOURNS, patience)


@inlined
def _next_at_station(sim: Simulation) -> None:
    stop, wait = sim.stops[0], _wait_at(sim, sim.stations[0])
    patience = wait if stop.patience.stream == NOBODY else float(np.rint(draw_time(sim, stop.patience)))
    if patience < wait:
        _abandon(sim, stop, wait, patience)
    else:
        _visit(sim, stop, wait)
    sim.now += float(np.rint(draw_interarrival(sim, sim.sources[0].interarrival, wait)))
    sim.customers += 1


@inlined
def _next_in_network(sim: Simulation) -> None:
    """The only events are arrivals at stations."""
    timer = sim.timers[next_timer(sim)]
    who, sim.now = timer.subject, timer.due
    if timer.event != MOVE:
        source = sim.sources[timer.subject]
        fire_after(sim, timer.subject, draw_interarrival(sim, source.interarrival, float(sim.stations[0].count)))
        sim.customers += 1
        sim.stations[0].count += 1  # The first station counts the jobs of the whole network, as the backlog.
        who = new_job(sim, 0)
        sim.jobs[who].entered, sim.jobs[who].destination = sim.now, choose_route(sim, source.routes)
    job, stay = sim.jobs[who], 0.0
    if job.destination != EXIT:
        stop = sim.stops[job.destination]
        stay = _visit(sim, stop, _wait_at(sim, sim.stations[stop.station]))
        job.destination = choose_route(sim, stop.routes)
    if job.destination != EXIT:
        job.timer = schedule(sim, job.timer, MOVE, who, stay)
        return
    whole, journey = sim.tallies[sim.accounts - 1], sim.now + stay - job.entered
    whole.joined += 1
    whole.sojourn += journey
    whole.done += journey <= sim.done_within
    if sim.bins:
        add_to_histogram(sim, sim.accounts - 1, SOJOURNS, journey)
    if job.timer != NOBODY:
        cancel(sim, job.timer)
    sim.stations[0].count -= 1
    release(sim, who)


@routine
def complete_tallies(sim: Simulation) -> None:
    for index in range(sim.station_count):
        _pass_time(sim, sim.stations[index])
    for index in range(sim.accounts):
        tally = sim.tallies[index]
        tally.present, tally.waiting, tally.completed = tally.sojourn, tally.wait, tally.joined - tally.abandoned


@routine
def rewind_free_times(sim: Simulation) -> None:
    """Measures the servers' free times from now. At the start of a run, all servers are free at once."""
    for index in range(sim.station_count):
        station = sim.stations[index]
        for leaf in range(int(sim.servers[index].slots) if station.width else 0):
            key = station.free_times[2 * leaf].key
            left = 0.0 if key == ABSENT else float_of(key) - sim.now
            set_key(station.free_times, station.width, leaf, bits_of(left if left > 0 else 0.0))


@routine
def run_recursion(sim: Simulation) -> None:
    """For a single open class, where no queue grows without end. Only at a single station may customers abandon."""
    if not sim.started:
        start_replication(sim)
        rewind_free_times(sim)
        if sim.accounts == 1:
            sim.sources[0].timer = cancel(sim, sim.sources[0].timer)
    began = sim.now
    while sim.steps < sim.pause_at and sim.customers < sim.customer_limit and not sim.needs_python:
        if sim.accounts == 1:
            _next_at_station(sim)
        else:
            _next_in_network(sim)
        if sim.now > LAST_TICK:
            complete_tallies(sim)
            rewind_free_times(sim)
            rewind_clock(sim)
            sim.ticked_at = sim.steps
        sim.steps += 1
    if sim.now != began:
        sim.ticked_at = sim.steps
    if sim.steps >= sim.step_limit or sim.customers >= sim.customer_limit:
        complete_tallies(sim)
