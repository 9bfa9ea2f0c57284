"""The pool of jobs, and the lists and heaps that are threaded through it."""

from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.layout.codes import NOBODY, OUTSIDE, UNUSED
from qspec.simulation.layout.records import Line, Roll
from qspec.simulation.layout.state import Simulation

# An event makes at most one job, so Python has this many events' warning to enlarge the pool.
SPARE_JOBS = 4


@compiled
def new_job(sim: Simulation) -> int:
    who = sim.free_job
    if who == NOBODY:
        who = sim.jobs_used
        sim.jobs_used += 1
        sim.jobs[who].place = NOBODY
        if sim.jobs_used + SPARE_JOBS >= sim.job_rows:
            sim.needs_python = 1
    else:
        sim.free_job = sim.jobs[who].after
    sim.jobs[who].status = OUTSIDE
    return who


@compiled
def release(sim: Simulation, who: int) -> None:
    """Gives back a job that has no timer and is on no list."""
    job = sim.jobs[who]
    job.status, job.after = UNUSED, sim.free_job
    sim.free_job = who


@compiled
def link(sim: Simulation, roll: Roll, who: int, before: int, after: int) -> None:
    """Puts a job between two neighbours on a list."""
    job = sim.jobs[who]
    job.before, job.after = before, after
    if before == NOBODY:
        roll.head = who
    else:
        sim.jobs[before].after = who
    if after == NOBODY:
        roll.tail = who
    else:
        sim.jobs[after].before = who


@compiled
def unlink(sim: Simulation, roll: Roll, who: int) -> None:
    before, after = sim.jobs[who].before, sim.jobs[who].after
    if before == NOBODY:
        roll.head = after
    else:
        sim.jobs[before].after = after
    if after == NOBODY:
        roll.tail = before
    else:
        sim.jobs[after].before = before


@compiled
def _merge(sim: Simulation, one: int, other: int) -> int:
    """The root of two skew heaps made one (Sleator and Tarjan), with the smallest key on top."""
    root = parent = NOBODY
    while one != NOBODY or other != NOBODY:
        if one == NOBODY or (other != NOBODY and sim.jobs[other].key < sim.jobs[one].key):
            one, other = other, one
        top = sim.jobs[one]
        top.parent = parent
        if parent == NOBODY:
            root = one
        else:
            sim.jobs[parent].left = one
        if other == NOBODY:
            break
        parent, one = one, top.right
        top.right = top.left
    return root


@compiled
def heap_add(sim: Simulation, line: Line, who: int, key: float) -> None:
    job = sim.jobs[who]
    job.key, job.left, job.right = key, NOBODY, NOBODY
    line.root = _merge(sim, line.root, who)


@compiled
def heap_remove(sim: Simulation, line: Line, who: int) -> None:
    job = sim.jobs[who]
    heir = _merge(sim, job.left, job.right)
    if heir != NOBODY:
        sim.jobs[heir].parent = job.parent
    if job.parent == NOBODY:
        line.root = heir
    elif sim.jobs[job.parent].left == who:
        sim.jobs[job.parent].left = heir
    else:
        sim.jobs[job.parent].right = heir
