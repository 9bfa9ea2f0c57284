"""A small Markovian station with pools of servers, or with patience by class, on the general chain engine.

Arrivals are Poisson, so they see the stationary distribution. A tagged customer's chain for each queue then gives the
service level and the wait of the served.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import partial

import numpy as np

from qspec.model.batch import Floats, Number
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.numerics.markov_chain import MAX_WIDTH, AbsorptionTime, SteadyState
from qspec.solvers.each_point import each_point
from qspec.solvers.servers.engine.chains import ABANDONED, STARTED
from qspec.solvers.servers.engine.skills import Counts, SkillChain
from qspec.solvers.solver import Objection, Solver

_MOST_STATES, _MOST_QUEUES, _MOST_STEPS = 15_000, 6, 20_000
_OF_TAGGED = frozenset({"service_level", "service_level_served", "Wq_served"})


def _tagged_wait(chain: SkillChain, found: dict[Counts, float], queue: int) -> AbsorptionTime[Hashable]:
    starts: dict[Hashable, float] = defaultdict(float)
    for state, probability in found.items():
        starts[chain.on_joining(state, queue)] += probability
    return AbsorptionTime(starts, partial(chain.moves, tagged=queue), [STARTED, ABANDONED])


def _solve_point(problem: Problem[Station]) -> Solution:
    station, chain = problem.system, SkillChain(problem.system)
    steady = SteadyState(chain.start, chain.moves)
    counts = np.array(steady.states)
    means, present = steady.probabilities @ counts, counts.sum(axis=1)
    found = steady.seen_by(lambda state: sum(state) < chain.capacity)
    blocked = steady.probabilities[present >= chain.capacity].sum()
    arrivals, queues = np.array(chain.arrivals), np.array(chain.queue_of)
    owners = np.array([index for _, index in chain.places], np.intp)

    def with_total(by_class: Number) -> Floats:
        return np.append(by_class, by_class.sum()) if station.has_classes else by_class

    def flow(shares: list[float]) -> Floats:
        """Of the customers who join, from a share or a mean for each queue."""
        return with_total(arrivals * (1 - blocked) * np.array(shares)[queues])

    each_queue = range(len(chain.queues))
    arrived, joined = with_total(arrivals), flow([1.0 for _ in each_queue])
    waiting = means[chain.first_queue + queues] * arrivals / np.array(chain.inflows)[queues]
    serving = with_total(np.bincount(owners, means[: chain.first_queue], len(arrivals)))
    served = with_total(np.bincount(owners, means[: chain.first_queue] * chain.rates, len(arrivals)))
    delayed = [sum(share for state, share in found.items() if chain.free_pool(state, at) is None) for at in each_queue]
    is_total = np.where(np.arange(len(arrived)) == len(arrived) - 1, 0, np.nan)
    values = {
        "offered_load": with_total(arrivals * [stream.service.mean for stream in station.streams]),
        "utilization": serving / station.servers,
        "throughput": served,
        "L": serving + with_total(waiting),
        "Lq": with_total(waiting),
        "W": (serving + with_total(waiting)) / joined,
        "Wq": with_total(waiting) / joined,
        "p_wait": np.minimum(flow(delayed) / joined, 1),
        "p_empty": steady.probabilities[present == 0].sum() + is_total,
    }
    for pool, places in zip(station.pools, chain.places_in, strict=False):
        values[pool.column] = means[places].sum() / pool.servers + is_total
    if chain.capacity < np.inf:
        values["p_block"] = np.full(len(arrived), blocked)
    is_impatient = bool(station.patience or any(stream.patience for stream in station.streams))
    if is_impatient:
        values["p_abandon"] = with_total(waiting * [chain.queues[at].abandonment for at in queues]) / arrived
    within = problem.measure.within
    is_wanted = within is not None or (is_impatient and not problem.is_trial) or problem.required & _OF_TAGGED
    if is_wanted and not _joins_behind_matter(chain):
        waits = [_tagged_wait(chain, found, at) for at in each_queue]
        if is_impatient:
            values["Wq_served"] = (
                flow([np.nan_to_num(one.mean(STARTED)) * one.probability(STARTED) for one in waits]) / served
            )
        if within is not None:
            in_time = flow([one.cdf(float(within), STARTED) for one in waits])
            values["service_level"] = np.minimum(in_time / arrived, 1)
            values |= {"service_level_served": np.minimum(in_time / served, 1)} if is_impatient else {}
    return Solution(problem).set({name: row[None] for name, row in values.items()})


def _joins_behind_matter(chain: SkillChain) -> bool:
    """Those who join behind a tagged customer take up places, and so keep out others who would go before it."""
    return chain.capacity < np.inf and len(chain.queues) > 1


def _reason_against(problem: Problem[Station]) -> str:
    chain = SkillChain(problem.system)
    if chain.has_ties:
        return "classes of one priority that share a pool but differ in patience or skills"
    if _joins_behind_matter(chain) and problem.required & _OF_TAGGED:
        return "the distribution of the wait with a capacity and several queues"
    states = chain.size() if len(chain.queues) <= _MOST_QUEUES else np.inf
    levels = min(sum(chain.sizes) + sum(chain.longest), chain.capacity) if states < np.inf else 1
    leaving = sum(queue.abandonment * length for queue, length in zip(chain.queues, chain.longest, strict=True))
    fastest = sum(chain.arrivals) + sum(chain.sizes) * max(chain.rates, default=0) + leaving
    if states > min(_MOST_STATES, MAX_WIDTH * levels / 4) or fastest * (problem.measure.within or 0) > _MOST_STEPS:
        return f"a chain of over {_MOST_STATES:,} states, or one whose queues may be unstable"
    return ""


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    own_patience = [stream.patience for stream in station.streams if stream.patience]
    found = [
        Objection(not (station.pools or own_patience), "servers and classes that are all alike", is_remote=True),
        *(Objection(~one.is_exponential, "non-exponential patience") for one in own_patience),
        *(Objection(~np.isfinite(one.arrival.mean), "a class without arrivals") for one in station.streams),
        *(Objection(one.service.mean == 0, "a service time of 0") for one in station.streams),
    ]
    yield from found
    reasons = np.full(problem.size, "", object)
    for index in np.flatnonzero(~np.any([problem.spread(objection.where) > 0 for objection in found], axis=0)):
        is_known = np.isfinite(problem.spread(station.servers)[index])  # A searched value isn't yet.
        reasons[index] = _reason_against(problem.point(int(index))) if is_known else ""
    yield from (Objection(reasons == reason, reason) for reason in dict.fromkeys(reasons) if reason)


SOLVER = Solver(
    name="skill-chain",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/M/c with pools of servers or with patience by class, and with priorities that don't preempt; up to "
    f"{_MOST_STATES:,} states, which is about 10 servers for two classes, or 100 in two pools for one",
    how="The Markov chain of each pool's busy servers by class and of the queues, solved by sparse LU. A queue is cut "
    "off at a probability of 1e-12. A tagged customer's chain gives the service level. There are no percentiles.",
    source="Koole, Call Center Optimization (2013); Stewart, Introduction to the Numerical Solution of "
    "Markov Chains (1994)",
    supports=frozenset(
        {
            Feature.MANY_SERVERS,
            Feature.CAPACITY,
            Feature.PATIENCE,
            Feature.CLASSES,
            Feature.PRIORITIES,
            Feature.CLASS_PATIENCE,
            Feature.POOLS,
        }
    ),
    gives=frozenset({"service_level", "service_level_served", "p_wait", "p_empty"}),
    solve=each_point(_solve_point),
    objections=_objections,
)
