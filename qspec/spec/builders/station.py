"""A single station, from `queue` and the keys beside it."""

from dataclasses import replace

import numpy as np

from qspec.errors import SpecError
from qspec.model.arrivals import MarkovianArrivals
from qspec.model.distributions import Distribution, Trace, exponential
from qspec.model.station import ZERO, Discipline, ServiceCentre, Station, Stream
from qspec.spec.builders.classes import class_patience, priorities_of
from qspec.spec.builders.context import Context
from qspec.spec.builders.customers import UNKNOWN, build_arrival, build_service
from qspec.spec.builders.distributions import Role, pace_node
from qspec.spec.builders.erlangs import load_in, unit_service, with_load
from qspec.spec.builders.names import named_entries
from qspec.spec.builders.notation import build_counts, build_discipline, fills_slots
from qspec.spec.builders.pools import build_pools
from qspec.spec.builders.servers import build_autoscale
from qspec.spec.builders.service_centre import SERVICE_CENTRE_KEYS, KendallValues, build_service_centre
from qspec.spec.builders.timeout import with_timeout
from qspec.spec.kendall import ERLANG_A, Kendall
from qspec.spec.nodes import SpecNode

STATION_KEYS = (
    *SERVICE_CENTRE_KEYS,
    "arrival",
    "demand",
    "service",
    "population",
    "frame",
    "classes",
    "preemptive",
    "timeout",
)
# A probability of 1 may come out of unit conversion a rounding error above it.
_CERTAIN = 1 + 1e-14


def build_station(root: SpecNode, context: Context) -> Station:
    kendall: Kendall = root["queue"].value
    pools, discipline = build_pools(root, context), build_discipline(root, kendall, context)
    counts = build_counts(root, kendall, sum(pool.servers for pool in pools) if pools else None, context)
    autoscale = build_autoscale(root["autoscale"], context) if "autoscale" in root else None
    values = KendallValues(
        servers=autoscale.most if autoscale else counts["servers"],
        autoscale=autoscale,
        pools=pools,
        capacity=counts["capacity"] if "capacity" in root or "capacity" in kendall.counts else None,
        population=counts["population"],
        discipline=discipline,
        has_waiting_room=kendall.counts["servers"] != np.inf and not fills_slots(root, kendall),
    )
    centre = replace(build_service_centre(root, values, context), preemptive=root.setting("preemptive", False))
    station = Station(
        _streams(root, kendall, centre, context),
        population=values.population,
        frame=context.number(root.get("frame")),
        **vars(centre),
    )
    _check_notation(root, kendall, context)
    _check_combination(root, station, context)
    if station.frame is not None:
        _check_frame(root, station, context)
    return with_timeout(station, root, context)


def _streams(root: SpecNode, kendall: Kendall, centre: ServiceCentre, context: Context) -> tuple[Stream, ...]:
    if not root.states("classes"):
        return (Stream(*_times(root, root, kendall, centre, context)),)
    context.pointless(root.get("arrival"), "beside classes, which each have their own")
    classes = named_entries(root, "classes")
    if not classes:
        raise SpecError([])
    priorities = priorities_of(classes, context)
    for node in classes.values():
        for key in ("population", "reference", "stations"):
            context.pointless(node.get(key), "for a class at a single station")
    return tuple(
        Stream(
            *_times(node, root, kendall, centre, context),
            name,
            priorities[name],
            class_patience(node, [centre], context),
        )
        for name, node in classes.items()
    )


def _times(
    owner: SpecNode, root: SpecNode, kendall: Kendall, centre: ServiceCentre, context: Context
) -> tuple[Distribution, Distribution]:
    context.missing(owner, "arrival", "add a rate, like 'arrival: 20/h'")
    arrival_node, service_node = owner.get("arrival"), owner.get("service") or root.get("service")
    if not (owner.states("service") or root.states("service")):
        service_node = unit_service(arrival_node, context)
    arrival = UNKNOWN
    if arrival_node:
        arrival = build_arrival(
            arrival_node, Role("arrival", kendall.arrival, kendall.text, services=service_node), context
        )
    if service_node:
        role = Role("service", kendall.service, kendall.text, arrival_node)
        service = build_service(service_node, role, arrival.mean != np.inf, context)
        return with_load(arrival, arrival_node, service.mean * centre.mean_batch), service
    if not (owner.states("service") or root.states("service")):
        context.forbid(arrival.mean != np.inf, [owner], "'service' is missing; add a time, like 'service: 3 min'")
    return arrival, exponential(ZERO)


def _check_notation(root: SpecNode, kendall: Kendall, context: Context) -> None:
    if kendall.batch and not root.states("batch"):
        context.fail(root["queue"], f"{kendall.text} needs 'batch'; add it, like 'batch: {{size: 3}}'")
    owners = (root, *named_entries(root, "classes").values())
    if kendall.name == ERLANG_A and not any(owner.states("patience") for owner in owners):
        fix = "add how long customers will wait, like 'patience: 2 min'"
        context.fail(root["queue"], f"{kendall.text} needs 'patience'; {fix}")
    if "GEO" in (kendall.arrival.letter, kendall.service.letter) and not root.states("frame"):
        context.fail(root["queue"], f"{kendall.text} needs 'frame'; add the length of a time step, like 'frame: 1 s'")


def _check_combination(root: SpecNode, station: Station, context: Context) -> None:
    population, servers = [root.get("population"), root["queue"]], [root.get("servers"), root["queue"]]
    context.forbid(station.population == 0, population, "a population of 0 has no customers; make it 1 or more")
    if not any(node and node.varied for node in servers) and not any(
        key in root for key in ("timeline", "transient", "pools")
    ):
        message = "0 servers can't serve the customers who arrive; give 1 or more servers"
        context.forbid((station.servers == 0) & np.any(station.offered_load > 0), servers, message)
    ranked = [node["priority"] for node in named_entries(root, "classes").values() if "priority" in node]
    if station.preemptive and not ranked:
        context.pointless(root["preemptive"], "without classes that have a priority")
    if station.discipline is Discipline.PS and ranked:
        context.fail(ranked[0], "PS serves everyone at once, so nobody goes first; delete the priorities, or PS")
    is_replayed = any(isinstance(stream.arrival, Trace) for stream in station.streams)
    if any(isinstance(stream.arrival, MarkovianArrivals) for stream in station.streams):
        message = "bursty arrivals come from outside, and not from a finite population; delete one of the two"
        context.forbid(station.population < np.inf, population, message)
    for owner in named_entries(root, "classes").values() or [root]:
        if load := load_in(owner.get("arrival")):
            message = "with a population, arrivals are counted for each idle customer; give that rate, not Erlangs"
            context.forbid(station.population < np.inf, [load], message)
    if station.batch or is_replayed:
        message = "a finite population sends customers one by one; delete it, or the batch or trace"
        context.forbid(station.population < np.inf, population, message)


def _check_frame(root: SpecNode, station: Station, context: Context) -> None:
    frame = root["frame"]
    if station.discipline is Discipline.PS:
        context.fail(frame, "a frame can't be combined with PS; delete one of them")
    sources = np.where(station.population < np.inf, station.population, 1)[()]
    for stream in station.streams:
        owner = root.get("classes", stream.name) or root
        message = "a frame needs geometric arrivals and service; write Geo or M for both, or delete the frame"
        context.forbid(~(stream.arrival.is_exponential & stream.service.is_exponential), [frame], message)
        message = "the frame is longer than the mean time between arrivals, yet holds one at most; shorten the frame"
        blamed = [frame, pace_node(owner.get("arrival")), root.get("population")]
        context.forbid(stream.arrival.rate * sources * station.frame > _CERTAIN, blamed, message)
        message = "the frame is longer than the mean service time, which is one frame at least; shorten the frame"
        blamed = [frame, pace_node(owner.get("service") or root.get("service"))]
        context.forbid((stream.service.mean > 0) & (stream.service.rate * station.frame > _CERTAIN), blamed, message)
        if patience := stream.patience or station.patience:
            too_short = patience.is_exponential & (patience.rate * station.frame > _CERTAIN)
            message = "the frame is longer than the mean patience, which is one frame at least; shorten the frame"
            context.forbid(too_short, [frame, pace_node(owner.get("patience") or root["patience"])], message)
