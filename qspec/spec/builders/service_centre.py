"""Builds and checks the keys that a station has both under `queue` and under `stations`."""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Number
from qspec.model.station import UNLIMITED, Discipline, ServiceCentre
from qspec.spec.builders import behaviour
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


def build_service_centre(node: SpecNode, values: KendallValues, context: Context, name: str = "") -> ServiceCentre:
    """`node` holds the station's keys: the whole spec for a single station, or one entry of `stations`."""
    servers, capacity, has_waiting_room = values.servers, values.capacity, values.has_waiting_room
    if capacity is None and "retrial" in node:
        capacity, has_waiting_room = servers, False
    elif capacity is None:
        capacity = UNLIMITED
    message = "the capacity is below the number of servers, yet it counts those in service; raise it, or use fewer"
    context.forbid(capacity < servers, [node.get(key) for key in ("capacity", "servers", "queue")], message)
    # Even without a waiting room, customers wait in the servers' places during a vacation.
    can_wait = has_waiting_room or "vacation" in node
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
    )
    _check_combination(node, centre, context)
    return centre


def _check_combination(node: SpecNode, centre: ServiceCentre, context: Context) -> None:
    if centre.lines:
        context.forbid(centre.servers == np.inf, [node["lines"]], "infinitely many servers have no lines; delete it")
    if centre.retrial and np.all(centre.capacity == np.inf):
        context.pointless(node["retrial"], "where the system is never full")
