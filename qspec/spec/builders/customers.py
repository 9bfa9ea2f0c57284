"""Arrival, service and patience times, with the rules of each role. Stations and networks share them."""

from dataclasses import replace

import numpy as np

from qspec.model.batch import Flag
from qspec.model.distributions import Distribution, exponential
from qspec.model.station import Discipline
from qspec.spec.builders.context import Context
from qspec.spec.builders.distributions import Role, build_distribution, pace_node
from qspec.spec.nodes import SpecNode

# Stands in for a faulty distribution. No comparison with NaN holds, so no further fault follows from it.
UNKNOWN: Distribution = exponential(np.float64(np.nan))


def build_times(node: SpecNode, role: Role, context: Context) -> Distribution:
    return context.attempt(build_distribution, node, role, context) or UNKNOWN


def build_arrival(node: SpecNode, role: Role, context: Context) -> Distribution:
    arrival = build_times(node, role, context)
    message = "a mean of 0 between arrivals is an infinite rate; for no arrivals, write a rate of 0"
    context.forbid(arrival.mean == 0, [pace_node(node)], message)
    return replace(arrival, mean=arrival.mean / context.demand)


def build_service(node: SpecNode, role: Role, has_arrivals: Flag, context: Context) -> Distribution:
    service = build_times(node, role, context)
    message = "the service time is blank or 0, yet customers arrive; give a time above 0"
    context.forbid((service.mean == 0) & has_arrivals, [pace_node(node)], message)
    context.forbid(service.mean == np.inf, [pace_node(node)], "service would never end; give a rate above 0")
    return service


def build_patience(
    node: SpecNode | None, discipline: Discipline, can_wait: bool, context: Context
) -> Distribution | None:
    if node is None:
        return None
    patience = build_times(node, Role("patience"), context)
    message = "a patience of 0 leaves no waiting room; give a time above 0, or set capacity to the servers"
    context.forbid(patience.mean == 0, [pace_node(node)], message)
    if discipline is Discipline.PS or not can_wait:
        context.pointless(node, "where nobody waits" + (", as under PS" if can_wait else ""))
        return None
    return None if np.all(patience.mean == np.inf) else patience
