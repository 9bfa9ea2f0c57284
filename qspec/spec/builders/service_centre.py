"""Builds and checks the keys that a station has both under `queue` and under `stations`."""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Number
from qspec.model.servers import Autoscale, ServerPool
from qspec.model.station import UNLIMITED, Discipline, ServiceCentre
from qspec.spec.builders import behaviour
from qspec.spec.builders import servers as server_keys
from qspec.spec.builders.context import Context
from qspec.spec.builders.customers import build_patience
from qspec.spec.nodes import SpecNode

SERVICE_CENTRE_KEYS = (
    "servers",
    "capacity",
    "discipline",
    "patience",
    "balking",
    "batch",
    "retrial",
    "vacation",
    "lines",
    *server_keys.SERVER_KEYS,
)


@dataclass(frozen=True, kw_only=True)
class KendallValues:
    """The servers, capacity, population and discipline: c, K, N and D in the notation A/B/c/K/N/D.

    The caller reads them, since under `queue` they may come from the notation and not from keys.
    """

    servers: Number
    capacity: Number | None  # None if the spec gives none.
    population: Number = UNLIMITED
    discipline: Discipline
    has_waiting_room: bool  # False for a delay station, and where the notation ties the capacity to the servers.
    autoscale: Autoscale | None = None  # With it, `servers` is its most.
    pools: tuple[ServerPool, ...] = ()  # With them, `servers` is their total.


def build_service_centre(node: SpecNode, values: KendallValues, context: Context, name: str = "") -> ServiceCentre:
    """`node` holds the station's keys: the whole spec for a single station, or one entry of `stations`."""
    servers, capacity, has_waiting_room = values.servers, values.capacity, values.has_waiting_room
    concurrency = context.number(node.get("concurrency"), 1)
    if capacity is None and "retrial" in node:
        capacity, has_waiting_room = servers * concurrency, False
    elif capacity is None:
        capacity = UNLIMITED
    message = "the capacity is below the number of servers, yet it counts those in service; raise it, or use fewer"
    blamed = [node.get(key) for key in ("capacity", "servers", "pools", "queue")]
    context.forbid(capacity < (values.autoscale.least if values.autoscale else servers), blamed, message)
    # Even without a waiting room, customers wait in the servers' places during a vacation or a repair.
    can_wait = has_waiting_room or any(key in node for key in ("vacation", "failures", "bulk"))
    if node.states("retrial") and not can_wait:
        context.pointless(node.get("patience"), "without a waiting room, where only 'retrial.rejoin' makes one give up")
        node = node.without("patience")
    most_present = np.minimum(capacity, values.population)
    centre = ServiceCentre(
        name=name,
        servers=servers,
        capacity=capacity,
        discipline=values.discipline,
        patience=build_patience(node.get("patience"), values.discipline, can_wait, context),
        balking=behaviour.build_balking(node["balking"], context) if "balking" in node else None,
        batch=context.attempt(behaviour.build_batch, node["batch"], context) if "batch" in node else None,
        retrial=behaviour.build_retrial(node["retrial"], context) if "retrial" in node else None,
        vacation=behaviour.build_vacation(node["vacation"], most_present, context) if "vacation" in node else None,
        lines=behaviour.build_lines(node["lines"]) if "lines" in node else None,
        concurrency=concurrency,
        slowdown=server_keys.build_slowdown(node["slowdown"], context) if "slowdown" in node else None,
        bulk=server_keys.build_bulk(node["bulk"], most_present, context) if "bulk" in node else None,
        failures=context.attempt(server_keys.build_failures, node["failures"], context) if "failures" in node else None,
        autoscale=values.autoscale,
        pools=values.pools,
    )
    server_keys.check_servers(node, centre, context)
    _check_combination(node, centre, context)
    return centre


def _check_combination(node: SpecNode, centre: ServiceCentre, context: Context) -> None:
    if centre.lines:
        context.forbid(centre.servers == np.inf, [node["lines"]], "infinitely many servers have no lines; delete it")
    if centre.retrial and np.all(centre.capacity == np.inf):
        context.pointless(node["retrial"], "where the system is never full")
