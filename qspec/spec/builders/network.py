"""A network, from `stations` and `classes`."""

from dataclasses import replace

import numpy as np

from qspec import limits
from qspec.errors import SpecError, suggest
from qspec.model.batch import Flag, Number
from qspec.model.distributions import Distribution, exponential
from qspec.model.network import Blocking, Chain, Network, Stop
from qspec.model.station import ZERO, Discipline, ServiceCentre
from qspec.spec.builders.behaviour import build_batch
from qspec.spec.builders.classes import with_class_rules
from qspec.spec.builders.context import Context, give_up
from qspec.spec.builders.customers import UNKNOWN, build_arrival, build_service
from qspec.spec.builders.distributions import Role
from qspec.spec.builders.erlangs import load_in, with_load
from qspec.spec.builders.forks import check_forks, only_forks
from qspec.spec.builders.names import named_entries
from qspec.spec.builders.pools import build_pools
from qspec.spec.builders.populations import check_populations
from qspec.spec.builders.routing import ClassRouting
from qspec.spec.builders.servers import build_autoscale
from qspec.spec.builders.service_centre import KendallValues, build_service_centre
from qspec.spec.builders.timeout import with_timeout
from qspec.spec.kendall import DISCIPLINES
from qspec.spec.nodes import SpecNode

NETWORK_KEYS = ("arrival", "demand", "population", "reference", "blocking", "classes", "preemptive", "timeout")


def build_network(root: SpecNode, context: Context) -> Network:
    stations, classes = named_entries(root, "stations"), named_entries(root, "classes")
    # Each class inherits every station, so a short spec can stand for a very large network.
    if len(stations) * len(classes) > limits.STATIONS_BY_CLASSES:
        size = f"{len(stations):,} stations × {len(classes)} classes"
        raise give_up(root["classes"], f"{size} are past the limit of {limits.STATIONS_BY_CLASSES:,}; merge some")
    nodes = tuple(_node(name, root, context) for name in stations)
    if classes:
        for key in ("arrival", "population"):
            context.pointless(root.get(key), "beside classes, which each have their own")
    chains = [context.attempt(_chain, name, owner, root, context) for name, owner in (classes or {"": root}).items()]
    if None in chains or root.dropped & set(NETWORK_KEYS):
        raise SpecError([])
    network = Network(nodes, tuple(filter(None, chains)), Blocking(root.setting("blocking", "loss")))
    network = with_class_rules(network, classes, root, context)
    reached = {stop.node for chain in network.chains for stop in chain.stops}
    for index, (name, node) in enumerate(stations.items()):
        if index not in reached:
            fix = "name it in a 'next', give it an 'arrival' or 'visits', or delete it"
            context.fail(node, f"station '{name}' is unreachable; {fix}")
    if not any(chain.is_closed for chain in network.chains):
        context.pointless(root.get("reference"), "in an open network")
    if all(chain.is_closed for chain in network.chains):
        context.pointless(
            root.get("demand"), "in a closed network, where 'population' sets the load and nobody arrives"
        )
    _check_blocking(network, root, context)
    _check_batches(network, root, context)
    check_forks(network, root, context)
    check_populations(network, root, context)
    return with_timeout(network, root, context)


def _check_blocking(network: Network, root: SpecNode, context: Context) -> None:
    if network.blocking is Blocking.LOSS:
        return
    for _, node in root["stations"].items():
        for key in (key for key in ("bulk", "autoscale") if key in node):
            context.fail(node[key], f"can't be combined with 'blocking: {network.blocking}'; use 'blocking: loss'")
    limited = [node for _, node in root["stations"].items() if node.states("capacity")]
    if not limited:
        context.pointless(root["blocking"], "where no station has a capacity")
    elif all(node.states("retrial") for node in limited):
        context.pointless(root["blocking"], "where 'retrial' takes everyone who finds a station full")


def _check_batches(network: Network, root: SpecNode, context: Context) -> None:
    """Only a station's own arrivals from outside can come in batches."""
    entrances = {stop.node for chain in network.chains for stop in chain.stops if stop.arrival}
    if all(chain.by_visits for chain in network.chains):
        why = "beside 'visits', where no station has an 'arrival' of its own to come in batches"
    else:
        why = "at a station without its own 'arrival', since routed customers come one by one"
    for index, node in enumerate(network.nodes):
        if node.batch and index not in entrances:
            context.pointless(root["stations"][node.name]["batch"], why)


def _node(name: str, root: SpecNode, context: Context) -> ServiceCentre:
    node = root["stations"][name]
    unstated = np.inf if only_forks(name, root) else 1
    autoscale = build_autoscale(node["autoscale"], context) if "autoscale" in node else None
    servers = autoscale.most if autoscale else context.number(node.get("servers"), unstated)
    if pools := build_pools(node, context):
        servers = sum(pool.servers for pool in pools)
    values = KendallValues(
        servers=servers,
        pools=pools,
        autoscale=autoscale,
        capacity=context.number(node.get("capacity")),
        discipline=DISCIPLINES.get(node.setting("discipline"), Discipline.FCFS),
        has_waiting_room=bool(np.ndim(servers)) or servers != np.inf,
    )
    return replace(build_service_centre(node, values, context, name), shards=context.number(node.get("shards"), 1))


def _chain(name: str, owner: SpecNode, root: SpecNode, context: Context) -> Chain:
    """Builds one class of customers. `owner` is its entry in `classes`, or the whole spec if there are no classes."""
    stations = _as_seen_by(owner, root, context) if name else dict(root["stations"].items())
    if any(node.dropped for node in stations.values()) or (name and owner.dropped):
        raise SpecError([])
    population = _population(owner, context)
    routing = ClassRouting(stations, owner, f"class '{name}'" if name else "the network", context)
    if not name and owner.dropped & {"population", "arrival", "reference"}:
        raise SpecError([])
    reference = owner.get("reference") or root.get("reference")
    if population is None:
        context.pointless(owner.get("reference") if name else None, "for an open class")
        reached, start = routing.check_open(), 0
    else:
        reached, start = routing.check_closed(reference)
    if load := load_in(owner.get("arrival")):
        raise give_up(load, "each station of a network has a load of its own, so Erlangs fix no rate; give the rate")
    arrival = _arrival(owner, context)
    outside = {index: _arrival(routing.nodes[index], context) for index in reached}
    if population is not None or arrival:
        inflows = dict.fromkeys(reached, arrival.rate if arrival else population)
    else:
        inflows = {index: one.rate for index, one in outside.items() if one}
    used = routing.used(inflows)
    stops = tuple(_stop(index, outside[index], used[index], routing, context) for index in reached)
    if name:
        for station, node in (owner.get("stations") or SpecNode({}, owner.place)).items():
            if routing.index[station] not in reached and "visits" not in node:
                context.fail(
                    node, f"station '{station}' is unreachable for class '{name}'; route to it, or delete this"
                )
    return Chain(stops, name, population, arrival, start)


def _arrival(node: SpecNode, context: Context) -> Distribution | None:
    role = Role("arrival", services=node.get("service"))
    return build_arrival(node["arrival"], role, context) if "arrival" in node else None


def _population(owner: SpecNode, context: Context) -> Number:
    population = context.number(owner.get("population"))
    if population is None or (np.ndim(population) == 0 and population == np.inf):
        return None
    context.forbid(population == np.inf, [owner["population"]], "a closed network needs a finite population")
    return population


def _as_seen_by(owner: SpecNode, root: SpecNode, context: Context) -> dict[str, SpecNode]:
    """The stations with a class's overrides."""
    context.pointless(owner.get("service"), "for a network's class, which sets it under 'stations'")
    stations = dict(root["stations"].items())
    if (overrides := owner.get("stations")) is None:
        return stations
    if overrides.dropped:
        raise SpecError([])
    for name, override in overrides.items():
        if name not in stations:
            raise give_up(override, f"there is no station '{name}'; {suggest(name, stations)}")
        merged = dict(stations[name].items()) | dict(override.items())
        stations[name] = SpecNode(
            merged, override.place, override.path, dropped=override.dropped | stations[name].dropped
        )
    return stations


def _stop(index: int, arrival: Distribution | None, is_used: Flag, routing: ClassRouting, context: Context) -> Stop:
    node = routing.nodes[index]
    if (servers := node.get("servers")) and not servers.varied and context.number(servers) == 0:
        context.forbid(is_used, [servers], "0 servers can't serve anyone; give 1 or more")
    fork = routing.forks[index]
    service: Distribution = exponential(ZERO) if fork else UNKNOWN
    if not fork:
        fix = f"add the time that {routing.who} spends in service here, like 'service: 20 ms'"
        context.missing(node, "service", fix)
    if "service" in node:
        service = build_service(
            node["service"], Role("service", arrivals=node.get("arrival")), is_used & (not fork), context
        )
    if arrival and (load := load_in(node["arrival"])):
        batch = context.attempt(build_batch, node["batch"], context) if "batch" in node else None
        arrival = with_load(arrival, node["arrival"], service.mean * (batch.mean if batch else 1))
        context.forbid(arrival.mean == 0, [load], "Erlangs fix no rate where service takes no time; give the rate")
    return Stop(index, service, arrival, routing.routes[index], context.number(node.get("visits")), fork=fork)
