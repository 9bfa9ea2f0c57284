"""What is measured. A class at a station is tallied in its own account and in the station's, if that is another."""

from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.record_types import bits_of
from qspec.simulation.layout.codes import ABANDONED, BALKED, BLOCKED, NOBODY, SERVED, STRANDED
from qspec.simulation.layout.records import Job, Node, Stop
from qspec.simulation.layout.state import Simulation
from qspec.simulation.layout.sums import Atom, Tally

WAITS, SOJOURNS = range(2)


@compiled
def add_state(sim: Simulation, row: int, weight: float, count: int, serving: float, held: int, orbit: int) -> None:
    tally = sim.tallies[row]
    tally.time += weight
    tally.present += weight * count
    tally.waiting += weight * (count - serving - held)
    tally.serving += weight * serving
    tally.orbit += weight * orbit
    tally.occupied += weight * (count > 0)
    if count < sim.states:
        sim.state_times[row * sim.states + count] += weight


@compiled
def add_states(sim: Simulation, node: Node, slot: int, weight: float) -> None:
    serving, held = 0.0, 0
    for index in range(node.first_stop, node.end_stop):
        stop = sim.stops[index]
        serving += stop.serving
        held += stop.held
        if stop.account != node.account:
            add_state(sim, slot * sim.accounts + stop.account, weight, stop.count, stop.serving, stop.held, stop.orbit)
    add_state(sim, slot * sim.accounts + node.account, weight, node.count + node.orbit, serving, held, node.orbit)


@compiled
def catch_up(sim: Simulation, node: Node) -> None:
    """Integrates a station's state up to now. It comes before every change of that state."""
    if sim.now > node.updated:
        if sim.state_slot != NOBODY:
            add_states(sim, node, sim.state_slot, sim.now - node.updated)
        node.updated, node.count_before = sim.now, node.count + node.orbit


@compiled
def count_in(sim: Simulation, stop: Stop) -> None:
    """A customer joins a station or its orbit. A busy period starts if it has been empty for longer than an instant."""
    node = sim.nodes[stop.node]
    if sim.state_slot != NOBODY:
        first = sim.state_slot * sim.accounts
        sim.tallies[first + node.account].busy_periods += (node.count + node.orbit == 0) & (node.emptied < sim.now)
        if stop.account != node.account:
            sim.tallies[first + stop.account].busy_periods += (stop.count == 0) & (stop.emptied < sim.now)
    stop.count += 1


@compiled
def _vote(atom: Atom, value: float) -> None:
    """Boyer and Moore's majority vote."""
    if atom.lead == 0 and value != atom.value:
        atom.value, atom.seen, atom.equal, atom.below = value, 0.0, 0.0, 0.0
    atom.lead += 1 if value == atom.value else -1
    atom.seen += 1
    atom.equal += value == atom.value
    atom.below += value < atom.value


@compiled
def add_to_histogram(sim: Simulation, row: int, which: int, value: float) -> None:
    """The leading bits of a float are its logarithm. Bin 0 holds exact zeros, and the last bin all that is too long."""
    index = (bits_of(value) >> sim.bin_shift) - sim.first_bin
    index = index if index < sim.bins else sim.bins - 1
    index = (index if index > 1 else 1) * (value > 0) + (2 * row + which) * sim.bins
    sim.histograms[index] += 1
    if sim.finds_atoms:
        _vote(sim.atoms[index], value)


@compiled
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


@compiled
def _add_visit(sim: Simulation, row: int, job: Job, outcome: int) -> None:
    tally = sim.tallies[row]
    if outcome == BLOCKED or outcome == BALKED:  # noqa: SIM109 (a tuple is slow to compile)
        tally.blocked += outcome == BLOCKED
        tally.balked += outcome == BALKED
        return
    wait, sojourn = job.waited, sim.now - job.arrived
    if outcome == SERVED:
        add_served(sim, tally, wait, job.first_wait, sojourn)
    else:
        tally.joined += 1
        tally.sojourn += sojourn
        tally.wait += wait
        tally.delayed += job.first_wait != 0
        tally.in_time += 0 <= job.first_wait <= sim.within  # It had started, and was displaced.
        if outcome == ABANDONED:
            tally.abandoned += 1
        else:
            tally.stranded += 1
            wait = sojourn = 1e300
    if sim.bins:
        add_to_histogram(sim, row, WAITS, wait)
        add_to_histogram(sim, row, SOJOURNS, sojourn)


@compiled
def end_visit(sim: Simulation, job: Job, outcome: int) -> None:
    stop = sim.stops[job.stop]
    account, total = stop.account, sim.nodes[stop.node].account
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
        sim.tracked -= sim.chains[stop.chain].tracked


@compiled
def start_journey(sim: Simulation, job: Job, chain: int) -> None:
    job.entered, job.journey_slot = sim.now, NOBODY
    if sim.chains[chain].account != NOBODY and sim.slot != NOBODY:
        job.journey_slot = sim.slot
        sim.tracked += sim.chains[chain].tracked


@compiled
def drop_journey(sim: Simulation, job: Job, chain: int) -> None:
    if job.journey_slot != NOBODY:
        sim.tracked -= sim.chains[chain].tracked
        job.journey_slot = NOBODY


@compiled
def end_journey(sim: Simulation, job: Job, chain: int, outcome: int) -> None:
    """A customer leaves a network or ends a cycle. The last account is that of the whole network."""
    account = sim.chains[chain].account
    while account != NOBODY:
        if sim.state_slot != NOBODY:
            sim.tallies[sim.state_slot * sim.accounts + account].completed += outcome == SERVED
        if job.journey_slot != NOBODY:
            row, stranded = job.journey_slot * sim.accounts + account, outcome == STRANDED
            tally = sim.tallies[row]
            tally.joined += 1
            tally.stranded += stranded
            tally.sojourn += sim.now - job.entered
            if sim.bins:
                add_to_histogram(sim, row, SOJOURNS, 1e300 if stranded else sim.now - job.entered)
        account = sim.accounts - 1 if account < sim.accounts - 1 else NOBODY
    drop_journey(sim, job, chain)
