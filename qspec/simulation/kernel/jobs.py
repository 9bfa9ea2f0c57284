"""The table of jobs, and the linked lists and heaps that are threaded through it."""

import math

from qspec.simulation.kernel.codes import NOBODY, OUTSIDE, UNUSED
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.draws import draw
from qspec.simulation.kernel.records import Heap, LinkedList
from qspec.simulation.kernel.state import Simulation


@inlined
def new_job(sim: Simulation, chain: int) -> int:
    who = sim.free_job
    if who == NOBODY:
        who = sim.jobs_used
        sim.jobs_used += 1
        sim.needs_python |= sim.jobs_used >= sim.job_limit
    else:
        sim.free_job = sim.jobs[who].after
    job = sim.jobs[who]
    job.status, job.chain = OUTSIDE, chain
    job.timer = job.deadline = job.parent = job.journey_slot = NOBODY
    return who


@inlined
def release(sim: Simulation, who: int) -> None:
    """Gives back a job that has no timer and is on no list."""
    job = sim.jobs[who]
    job.status, job.after = UNUSED, sim.free_job
    sim.free_job = who


@inlined
def add_child(sim: Simulation, who: int, child: int) -> None:
    parent, job = sim.jobs[who], sim.jobs[child]
    job.parent, job.younger, job.elder = who, NOBODY, parent.first_child
    if parent.first_child != NOBODY:
        sim.jobs[parent.first_child].younger = child
    parent.first_child = child
    parent.started_children += 1


@inlined
def remove_child(sim: Simulation, child: int) -> None:
    job = sim.jobs[child]
    if job.younger == NOBODY:
        sim.jobs[job.parent].first_child = job.elder
    else:
        sim.jobs[job.younger].elder = job.elder
    if job.elder != NOBODY:
        sim.jobs[job.elder].younger = job.younger
    job.parent = NOBODY


@inlined
def link(sim: Simulation, jobs: LinkedList, who: int, before: int, after: int) -> None:
    """Puts a job between two neighbours on a list."""
    job = sim.jobs[who]
    job.before, job.after = before, after
    if before == NOBODY:
        jobs.head = who
    else:
        sim.jobs[before].after = who
    if after == NOBODY:
        jobs.tail = who
    else:
        sim.jobs[after].before = who


@inlined
def unlink(sim: Simulation, jobs: LinkedList, who: int) -> None:
    before, after = sim.jobs[who].before, sim.jobs[who].after
    if before == NOBODY:
        jobs.head = after
    else:
        sim.jobs[before].after = after
    if after == NOBODY:
        jobs.tail = before
    else:
        sim.jobs[after].before = before


@routine
def merge_heaps(sim: Simulation, one: int, other: int) -> int:
    """Makes two skew heaps one, and returns its root (Sleator and Tarjan, 1986)."""
    root = above = NOBODY
    while one != NOBODY or other != NOBODY:
        if one == NOBODY or (other != NOBODY and sim.jobs[other].key < sim.jobs[one].key):
            one, other = other, one
        top = sim.jobs[one]
        top.above = above
        if above == NOBODY:
            root = one
        else:
            sim.jobs[above].left = one
        if other == NOBODY:
            break
        above, one = one, top.right
        top.right = top.left
    return root


@inlined
def heap_add(sim: Simulation, heap: Heap, who: int, distance: float) -> None:
    """Adds a job whose key is this far beyond the heap's origin."""
    job = sim.jobs[who]
    job.key, job.left, job.right = heap.origin + distance, NOBODY, NOBODY
    heap.root = merge_heaps(sim, heap.root, who)


@routine
def heap_remove(sim: Simulation, heap: Heap, who: int) -> None:
    job = sim.jobs[who]
    heir = merge_heaps(sim, job.left, job.right)
    if heir != NOBODY:
        sim.jobs[heir].above = job.above
    if job.above == NOBODY:
        heap.root = heir
    elif sim.jobs[job.above].left == who:
        sim.jobs[job.above].left = heir
    else:
        sim.jobs[job.above].right = heir


@inlined
def shuffle_in(sim: Simulation, heap: Heap, who: int, stream: int) -> None:
    """Adds a job to a heap in random order. Exponential keys have no memory, so each job is as likely to be first."""
    heap_add(sim, heap, who, -math.log1p(-draw(sim, stream)))


@inlined
def pick_at_random(sim: Simulation, heap: Heap) -> int:
    """The first job of a heap in random order. The caller removes it."""
    heap.origin = sim.jobs[heap.root].key
    return heap.root
