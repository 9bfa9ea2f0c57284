"""A station's optional behaviour: balking, batches, retrials, vacations and separate queues."""

import numpy as np

from qspec import limits
from qspec.errors import SpecError
from qspec.model.batch import Number
from qspec.model.station import ONE, Balking, GeometricBatch, Lines, ListedBatch, Retrial, Vacation
from qspec.spec.builders.context import SUM_TOLERANCE, Context, give_up
from qspec.spec.builders.customers import build_times
from qspec.spec.builders.distributions import Role, pace_node
from qspec.spec.nodes import SpecNode


def build_balking(node: SpecNode, context: Context) -> Balking:
    return Balking(tuple(context.numbers(node["join"]).tolist()) if "join" in node else None)


def build_batch(node: SpecNode, context: Context) -> ListedBatch | GeometricBatch:
    if node.dropped or ("pmf" in node and node["pmf"].dropped):
        raise SpecError([])
    if len(node.value) > 1:
        raise give_up(node, "only one of size, mean and pmf can be given; keep one")
    ((key, child),) = node.items()
    batch: ListedBatch | GeometricBatch
    if key == "pmf":
        batch = _listed(child, context)
    else:
        batch = (
            GeometricBatch(context.number(child)) if key == "mean" else ListedBatch((context.number(child),), (ONE,))
        )
    largest = max(batch.sizes) if isinstance(batch, ListedBatch) else batch.mean
    context.forbid(largest > limits.BATCH_SIZE, [child], f"is past the limit of {limits.BATCH_SIZE:,} to a batch")
    return batch


def _listed(node: SpecNode, context: Context) -> ListedBatch:
    for size, probability in node.items():
        if not (size.isascii() and size.isdigit() and len(size) < 20 and int(size) > 0):
            raise give_up(probability, f"'{size}' can't be a batch's size; write a whole number from 1")
    probabilities = [context.number(probability) for _, probability in node.items()]
    total = sum(probabilities)
    blamed = [node, *node.value.values()]
    context.forbid(np.abs(total - 1) > SUM_TOLERANCE, blamed, "the probabilities don't add up to 1; correct them")
    return ListedBatch(
        tuple(np.float64(size) for size in node.value), tuple(probability / total for probability in probabilities)
    )


def build_lines(node: SpecNode) -> Lines:
    return Lines(node.setting("join", "shortest"), node.setting("jockeying", False))


def build_retrial(node: SpecNode, context: Context) -> Retrial:
    context.missing(node, "rate", "add how often each customer retries, like 'rate: 2/min'")
    rate = context.number(node.get("rate"), np.nan)
    return Retrial(rate, context.number(node.get("join"), 1), context.number(node.get("rejoin"), 1))


def build_vacation(node: SpecNode, room: Number, context: Context) -> Vacation:
    """`room` is the most customers that can ever be present."""
    threshold, at_most = context.number(node.get("threshold"), 1), context.number(node.get("at_most"), np.inf)
    if node.setting("policy") == "single":
        message = "contradicts 'policy: single', which is one vacation; delete one of them"
        context.forbid("at_most" in node and at_most != 1, [node.get("at_most")], message)
        at_most = ONE
    message = "the threshold is more than the station can hold, so the server would never return; lower it"
    context.forbid((threshold > room) & (at_most == np.inf), [node.get("threshold"), node], message)
    if "duration" in node and np.all(at_most == 1) and np.any(threshold > 1):
        context.pointless(node["threshold"], "where the server stays after one vacation, however few wait")
    if "duration" not in node:
        if not node.states("threshold"):
            context.missing(node, "duration", "add a vacation's length, or a 'threshold' of customers to wait for")
        elif not node.states("duration") and np.any(at_most < np.inf):
            context.pointless(node.get("at_most") or node.get("policy"), "without a vacation's duration")
        return Vacation(None, threshold)
    duration = build_times(node["duration"], Role("duration"), context)
    message = "a vacation must take a finite time above 0; correct it"
    context.forbid((duration.mean == 0) | (duration.mean == np.inf), [pace_node(node["duration"])], message)
    return Vacation(duration, threshold, at_most)
