"""Arrivals given as an offered load, such as `8 Erlangs`. They are built for a unit of work, and then scaled."""

from dataclasses import replace

import numpy as np

from qspec.model.batch import Number
from qspec.model.distributions import Distribution
from qspec.spec.builders.context import Context, give_up
from qspec.spec.nodes import SpecNode


def load_in(arrival: SpecNode | None) -> SpecNode | None:
    return arrival and arrival.get("erlangs")


def per_unit_of_work(node: SpecNode, key: str) -> SpecNode:
    """The distribution's keys with the load in place of a rate. `key` says what the distribution is for."""
    if (load := load_in(node)) is None:
        return node
    if key != "arrival":
        raise give_up(load, f"only arrivals can be given in Erlangs; write the {key} as a time, like '3 min'")
    for other, fix in (("mean", "keep one"), ("rate", "keep one"), ("sd", "give the spread as 'cv' or 'scv'")):
        if other in node:
            raise give_up(node[other], f"can't be combined with a load in Erlangs; {fix}")
    # Like a swept rate, it scales a shape that has a mean of its own.
    return node.without("erlangs").with_child("rate", replace(load, varied=True))


def unit_service(arrival: SpecNode | None, context: Context) -> SpecNode | None:
    """The service of a spec that has none, where that is a spec in Erlangs and without units."""
    load = load_in(arrival)
    if load is None or context.time_unit is not None:
        return None
    return SpecNode({"mean": SpecNode(np.float64(1), load.place, "service.mean", "1")}, load.place, "service")


def with_load(arrival: Distribution, node: SpecNode | None, work: Number) -> Distribution:
    """The arrivals at their real rate, when each brings this much work on average."""
    if load_in(node) is None:
        return arrival
    return replace(arrival, mean=np.where(arrival.mean == np.inf, np.inf, arrival.mean * work)[()])
