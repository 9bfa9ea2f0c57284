"""The problem and the plan that a checked tree describes."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from qspec import limits
from qspec.errors import SpecError
from qspec.model import metrics
from qspec.model.network import Network
from qspec.model.plan import EVERY_STATION, Costs, Plan, Search
from qspec.model.problem import AnySystem, Measure, Problem, SimulationSettings, Transient, centres_of
from qspec.model.station import ZERO, BirthDeath, Station
from qspec.model.targets import Target
from qspec.spec.builders.chains import build_birth_death, build_little
from qspec.spec.builders.context import Context, give_up
from qspec.spec.builders.network import NETWORK_KEYS, build_network
from qspec.spec.builders.no_effect import keys_without_effect
from qspec.spec.builders.outlook import OUTLOOK_KEYS, with_outlook
from qspec.spec.builders.pools import check_pools
from qspec.spec.builders.shifts import build_shifts
from qspec.spec.builders.station import STATION_KEYS, build_station
from qspec.spec.builders.targets import build_target, check_reported
from qspec.spec.builders.timeline import build_timeline
from qspec.spec.builders.total_targets import check_total_search, is_on_total
from qspec.spec.kendall import parse_kendall
from qspec.spec.nodes import SpecNode
from qspec.spec.ranges import expand_range
from qspec.spec.schema import root_schema

_ANY_MODEL = ("qspec", "name", "description", "time_unit", "sweep", "scenarios", "targets", "method", "report")
_ANY_QUEUE = ("measure", "transient", "simulation", "costs", "shrinkage", "shifts", "solve")
_OVER_TIME = ("timeline", *OUTLOOK_KEYS)
# Each kind of model: its builder, the keys it takes, and its name in the refusal of any other key.
MODELS: dict[str, tuple[Callable[[SpecNode, Context], AnySystem], tuple[str, ...], str]] = {
    "queue": (build_station, (*STATION_KEYS, *_ANY_QUEUE, *_OVER_TIME), "for a single station"),
    "stations": (build_network, (*NETWORK_KEYS, *_ANY_QUEUE, *_OVER_TIME), "at the top level of a network"),
    "birth_death": (build_birth_death, ("servers", *_ANY_QUEUE[:-1]), "for a birth-death chain"),
    "little": (build_little, (), "for Little's law"),
}
_PLANNED = ("cost", "staff", *metrics.OF_OUTLOOK)


def build(root: SpecNode, size: int, search: Search | None, context: Context) -> tuple[Problem[Any], Plan] | None:
    """Builds the problem and the plan. Returns None if the faults, which go to `context`, leave no usable model."""
    with np.errstate(all="ignore"):
        system = context.attempt(_system, root, context)
        if system is None:
            _check_targets_anyway(root, context)
            return None
        problem = Problem(
            system,
            size,
            _measure(root.get("measure") or SpecNode({}, root.place), context),
            context.attempt(_transient, root, system, context),
            build_timeline(root, system, context),
            method=root.setting("method", "auto"),
            simulation=_simulation(root.get("simulation") or SpecNode({}, root.place), context),
        )
        written = root["targets"].value if "targets" in root else []
        found = {node: one for node in written if (one := context.attempt(build_target, node, problem, root, context))}
        on_totals = {node: found.pop(node) for node in list(found) if is_on_total(node)}
        for node, target in on_totals.items():
            context.attempt(check_total_search, node, target, search)
        targets = tuple(found.values())
        check_pools(root, system, context)
        _check_cheapest(root, search, context)
        _check_allocation(root, search, context)
        context.without_effect += keys_without_effect(root, system)
        plan = Plan(targets, search, context.number(root.get("shrinkage")), _costs(root, system, context))
        shifts = context.attempt(build_shifts, root, context) or ()
        plan = replace(plan, total_targets=tuple(on_totals.values()), shifts=shifts)
        plan = with_outlook(plan, problem, root, context) if isinstance(system, Station | Network) else plan
    solved = tuple(target for target in targets if target.metric not in _PLANNED)
    problem = replace(problem, measure=measuring(problem.measure, solved), targets=solved)
    for key in ("columns", "charts"):
        listed = root.get("report", key)
        for item in listed.value if listed and isinstance(listed.value, list) else ():
            context.attempt(check_reported, item, problem, root, context)
    return problem, plan


def _check_targets_anyway(root: SpecNode, context: Context) -> None:
    """Where a station's `queue` is missing or faulty, its targets are checked against a stand-in that can block."""
    if "targets" not in root or any(map(root.states, list(MODELS)[1:])) or "queue" in root:
        return
    stand_in = root.with_child("queue", root.holding(parse_kendall("M/M/c/K")))
    scratch = Context(context.time_unit, context.files)
    if station := scratch.attempt(build_station, stand_in, scratch):
        problem = Problem(station, measure=_measure(root.get("measure") or SpecNode({}, root.place), context))
        for node in root["targets"].value:
            context.attempt(build_target, node, problem, root, context)


def _system(root: SpecNode, context: Context) -> AnySystem:
    kinds = [kind for kind in MODELS if root.states(kind)]
    if not kinds:
        raise give_up(root, f"a spec needs one of {', '.join(MODELS)}; add it, like 'queue: M/M/c' (see 'qspec new')")
    if len(kinds) > 1:
        raise give_up(root.get(kinds[1]) or root, f"a spec holds one model, not both {' and '.join(kinds)}; keep one")
    if kinds[0] not in root:
        raise SpecError([])
    builder, keys, where = MODELS[kinds[0]]
    context.only(root, root_schema(), (*kinds, *keys, *_ANY_MODEL), where)
    context.demand = context.demand * context.number(root.get("demand"), 1)
    return builder(root, context)


def _measure(node: SpecNode, context: Context) -> Measure:
    percentiles = context.numbers(node["percentiles"]).tolist() if "percentiles" in node else []
    states = int(context.number(node["states"])) if "states" in node else None
    within, done_within = context.number(node.get("within")), context.number(node.get("done_within"))
    return Measure(tuple(sorted(set(percentiles))), within, states, done_within)


def measuring(measure: Measure, targets: tuple[Target, ...]) -> Measure:
    """Adds the percentiles and states that the targets name to the measure."""
    named = [metrics.family_of(target.metric) for target in targets]
    percentiles = {float(number) for family, number in named if number and family != metrics.STATES}
    states = [int(number) for family, number in named if family == metrics.STATES]
    states += [] if measure.states is None else [measure.states]
    return replace(
        measure, percentiles=tuple(sorted({*measure.percentiles, *percentiles})), states=max(states, default=None)
    )


def _transient(root: SpecNode, system: AnySystem, context: Context) -> Transient | None:
    if (node := root.get("transient")) is None:
        return None
    context.missing(node, "times", "add the times to report, like 'times: [2 min, 5 min]'")
    if "times" not in node or node["times"].dropped:
        raise SpecError([])
    written = node["times"]
    is_list = isinstance(written.value, list)
    times = context.numbers(written) if is_list else expand_range(written, context.time_unit, limits.TIMES)
    if len(times) > limits.TIMES:
        raise give_up(written, f"{len(times):,} times are past the limit of {limits.TIMES:,}; take fewer")
    start = context.number(node.get("start"), 0)
    blamed = [node.get("start"), root.get("capacity"), root.get("population"), root.get("servers")]
    if isinstance(system, Station):
        room = np.minimum(system.capacity, system.population)
        context.forbid(start > room, blamed, "the start is more than the capacity or the population; lower it")
    elif isinstance(system, BirthDeath):
        beyond = (start > len(system.births)) & (not system.repeat_last)
        context.forbid(beyond, blamed, f"the start is past the chain's last state, {len(system.births)}; lower it")
    else:
        context.forbid(start > 0, blamed, "a network starts empty, or if closed at its reference; delete 'start'")
    return Transient(times, start)


def _check_cheapest(root: SpecNode, search: Search | None, context: Context) -> None:
    if search and search.minimize_cost and search.variable == "servers" and "costs" in root and "pools" not in root:
        prices = [root.get("costs", key) for key in ("server", "staff")]
        is_free = not root["costs"].dropped and sum(context.number(price, 0) for price in prices) == 0
        message = (
            "servers that cost nothing have no cheapest number; give 'costs.server' or 'costs.staff' a value above 0"
        )
        context.forbid(is_free, [*prices, root["costs"]], message)


def _check_allocation(root: SpecNode, search: Search | None, context: Context) -> None:
    """Refuses the keys under which a station's load and capacity don't bound its servers, as that search assumes."""
    if search and search.path == EVERY_STATION:
        for name, station in (root.get("stations") or SpecNode({}, root.place)).items():
            for key in ("balking", "retrial"):
                if key in station:
                    fix = f"solve for one station, like 'solve: stations.{name}.servers'"
                    context.fail(station[key], f"can't be combined with 'solve: {EVERY_STATION}'; {fix}")


def _simulation(node: SpecNode, context: Context) -> SimulationSettings:
    return SimulationSettings(**{key: context.number(child) for key, child in node.items()})


def _costs(root: SpecNode, system: AnySystem, context: Context) -> Costs | None:
    if isinstance(system, Station | BirthDeath):
        for node in (
            root.get("shrinkage"),
            root.get("shifts"),
            root.get("costs", "server"),
            root.get("costs", "staff"),
        ):
            if node and np.all(system.servers == np.inf):
                context.pointless(node, "with infinitely many servers")
    if any(centre.autoscale for centre in centres_of(system)):
        context.pointless(root.get("shrinkage"), "beside 'autoscale', where no fixed number of servers is staffed")
    node = root.get("costs")
    if node is None:
        has_pool_costs = any(pool.cost is not None for centre in centres_of(system) for pool in centre.pools)
        return Costs(ZERO, ZERO, ZERO, ZERO) if has_pool_costs else None
    if "server" in node and not node.states("staff") and np.any(context.number(root.get("shrinkage"), 0) > 0):
        node["server"].warn("prices only those serving, not all who are paid under 'shrinkage'; use 'costs.staff'")
    return Costs(**{field.name: context.number(node.get(field.name), 0) for field in fields(Costs)})
