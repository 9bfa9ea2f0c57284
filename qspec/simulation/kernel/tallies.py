"""What is measured. A class at a station is tallied in its own account, and in the station's if that is another."""

from qspec.simulation.kernel.codes import ABANDONED, BALKED, BLOCKED, CANCELLED, NOBODY, SERVED, STRANDED
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.event_list import bits_of
from qspec.simulation.kernel.records import Job, Station, Stop
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.sums import SOJOURNS, WAITS, Atom, Tally

# What a histogram is given for a customer who never left.
_FOR_EVER = 1e300


@inlined
def add_state(sim: Simulation, row: int, weight: float, present: int, serving: float, held: int) -> None:
    tally = sim.tallies[row]
    tally.time += weight
    tally.present += weight * present
    tally.waiting += weight * (present - serving - held)
    tally.serving += weight * serving
    tally.occupied += weight * (present > 0)
    if present < sim.states:
        sim.state_times[row * sim.states + present] += weight


@inlined
def add_to_sum(sim: Simulation, slot: int, account: int, column: int, amount: float) -> None:
    """Adds to one of the sums that behaviours keep."""
    if slot != NOBODY:
        sim.behaviour_sums[(slot * sim.accounts + account) * sim.behaviour_columns + column] += amount


@inlined
def add_states(sim: Simulation, station: Station, slot: int, weight: float) -> None:
    """Tallies the station as it is now, weighted by how long it has been so, or by 1 for an observation."""
    serving, held, first = 0.0, 0, slot * sim.accounts
    for index in range(station.first_stop, station.end_stop):
        stop = sim.stops[index]
        serving += stop.serving - stop.slowed
        held += stop.held
        if stop.account != station.account:
            add_state(sim, first + stop.account, weight, stop.present, stop.serving - stop.slowed, stop.held)
    add_state(sim, first + station.account, weight, station.present, serving, held)
    for index in range(station.first_gauge, station.end_gauge):
        gauge = sim.gauges[index]
        add_to_sum(sim, slot, gauge.account, gauge.column, weight * gauge.value)


@inlined
def catch_up(sim: Simulation, station: Station) -> None:
    """Integrates a station's state up to now. It must come before every change of that state, or of a gauge."""
    if sim.now > station.updated:
        if sim.state_slot != NOBODY:
            add_states(sim, station, sim.state_slot, sim.now - station.updated)
        station.updated, station.present_before = sim.now, station.present


@routine
def catch_up_all(sim: Simulation) -> None:
    for index in range(sim.station_count):
        catch_up(sim, sim.stations[index])


@inlined
def _vote(atom: Atom, value: float) -> None:
    """Boyer and Moore's majority vote, which finds a value that most of a bin's times are exactly equal to."""
    if atom.lead == 0 and value != atom.value:
        atom.value, atom.seen, atom.equal, atom.below = value, 0.0, 0.0, 0.0
    atom.lead += 1 if value == atom.value else -1
    atom.seen += 1
    atom.equal += value == atom.value
    atom.below += value < atom.value


@inlined
def add_to_histogram(sim: Simulation, row: int, which: int, value: float) -> None:
    """The leading bits of a float are its logarithm. Bin 0 holds exact zeros, and the last bin all that is too long."""
    index = (bits_of(value) >> sim.bin_shift) - sim.first_bin
    index = index if index < sim.bins else sim.bins - 1
    index = (index if index > 1 else 1) * (value > 0) + (sim.histogram_kinds * row + which) * sim.bins
    sim.histograms[index] += 1
    if sim.finds_atoms:
        _vote(sim.atoms[index], value)


@inlined
def add_served(sim: Simulation, tally: Tally, wait: float, first_wait: float, sojourn: float) -> None:
    in_time = first_wait <= sim.within
    tally.joined += 1
    tally.sojourn += sojourn
    tally.wait += wait
    tally.wait_served += wait
    tally.delayed += first_wait > 0
    tally.slowed += wait > 0
    tally.in_time += in_time
    tally.in_time_served += in_time
    tally.done += sojourn <= sim.done_within


@inlined
def _add_visit(sim: Simulation, row: int, job: Job, outcome: int) -> None:
    tally, wait, sojourn = sim.tallies[row], job.waited, sim.now - job.arrived
    if outcome == SERVED:
        add_served(sim, tally, wait, job.first_wait, sojourn)
    elif outcome == BLOCKED or outcome == BALKED:  # noqa: SIM109 (a tuple is slow to compile)
        tally.blocked += outcome == BLOCKED
        tally.balked += outcome == BALKED
        return
    else:
        tally.joined += 1
        tally.sojourn += sojourn
        tally.wait += wait
        tally.delayed += job.first_wait != 0
        tally.in_time += 0 <= job.first_wait <= sim.within  # It had started, and was displaced.
        tally.abandoned += outcome == ABANDONED
        tally.cancelled += outcome == CANCELLED
        if outcome == STRANDED:
            tally.stranded += 1
            wait = sojourn = _FOR_EVER
    if sim.bins:
        add_to_histogram(sim, row, WAITS, wait)
        add_to_histogram(sim, row, SOJOURNS, sojourn)


@inlined
def end_visit(sim: Simulation, job: Job, outcome: int) -> None:
    stop = sim.stops[job.stop]
    account, total = stop.account, sim.stations[stop.station].account
    stop.completed += outcome == SERVED
    while True:
        if sim.state_slot != NOBODY:
            sim.tallies[sim.state_slot * sim.accounts + account].completed += outcome == SERVED
        if job.slot != NOBODY:
            _add_visit(sim, job.slot * sim.accounts + account, job, outcome)
        if account == total:
            break
        account = total
    if job.slot != NOBODY:
        sim.tracked -= sim.chains[job.chain].tracked


@inlined
def count_in(sim: Simulation, station: Station, stop: Stop) -> None:
    """A customer is present from now on. A busy period starts if there has been none for longer than an instant."""
    if sim.state_slot != NOBODY:
        first = sim.state_slot * sim.accounts
        sim.tallies[first + station.account].busy_periods += (station.present == 0) & (station.emptied < sim.now)
        if stop.account != station.account:
            sim.tallies[first + stop.account].busy_periods += (stop.present == 0) & (stop.emptied < sim.now)
    station.present += 1
    stop.present += 1


@inlined
def count_out(sim: Simulation, station: Station, job: Job, outcome: int) -> None:
    stop = sim.stops[job.stop]
    station.present -= 1
    stop.present -= 1
    stop.emptied = station.emptied = sim.now  # These are read only while empty, when the last to leave has set them.
    end_visit(sim, job, outcome)


@inlined
def start_journey(sim: Simulation, job: Job) -> None:
    """A journey is a customer's way through an open network, or one cycle of a closed one."""
    job.entered, job.journey_slot = sim.now, NOBODY
    if sim.chains[job.chain].account != NOBODY and sim.slot != NOBODY:
        job.journey_slot = sim.slot
        sim.tracked += sim.chains[job.chain].tracked


@inlined
def drop_journey(sim: Simulation, job: Job) -> None:
    if job.journey_slot != NOBODY:
        sim.tracked -= sim.chains[job.chain].tracked
        job.journey_slot = NOBODY


@routine
def turn_away(sim: Simulation, job: Job) -> None:
    """One who never gets into the network makes no journey, but counts among its arrivals."""
    if job.journey_slot != NOBODY:
        first, account = job.journey_slot * sim.accounts, sim.chains[job.chain].account
        sim.tallies[first + account].blocked += 1
        sim.tallies[first + sim.accounts - 1].blocked += account != sim.accounts - 1
    drop_journey(sim, job)


@routine
def end_journey(sim: Simulation, job: Job, outcome: int) -> None:
    """Tallies it for the class, and for the whole network, whose account is the last."""
    account = sim.chains[job.chain].account
    while account != NOBODY:
        if sim.state_slot != NOBODY:
            sim.tallies[sim.state_slot * sim.accounts + account].completed += outcome == SERVED
        if job.journey_slot != NOBODY:
            row, stranded = job.journey_slot * sim.accounts + account, outcome == STRANDED
            tally = sim.tallies[row]
            tally.joined += 1
            tally.stranded += stranded
            tally.sojourn += sim.now - job.entered
            tally.done += (outcome == SERVED) & (sim.now - job.entered <= sim.done_within)
            if sim.bins:
                add_to_histogram(sim, row, SOJOURNS, _FOR_EVER if stranded else sim.now - job.entered)
        account = sim.accounts - 1 if account < sim.accounts - 1 else NOBODY
    drop_journey(sim, job)
