"""Reconciles Kendall notation with the keys beside it: a key may fill or add to it, but not contradict it."""

import numpy as np

from qspec.model.batch import Number
from qspec.model.station import Discipline
from qspec.spec.builders.context import Context
from qspec.spec.kendall import BERNOULLI, COUNT_KEYS, DISCIPLINES, Kendall
from qspec.spec.nodes import SpecNode


def build_counts(root: SpecNode, kendall: Kendall, pooled: Number | None, context: Context) -> dict[str, Number]:
    """Servers, capacity and population. `pooled` is the total of the servers in `pools`, if there are any."""
    # Counts that share a letter are one number, which any of their keys may give.
    owners = {key: count if isinstance(count := kendall.counts.get(key), str) else key for key in COUNT_KEYS}
    values: dict[str, Number] = {}
    for owner in dict.fromkeys(owners.values()):
        keys = [key for key in COUNT_KEYS if owners[key] == owner]
        is_pooled = pooled is not None and "servers" in keys
        values |= dict.fromkeys(keys, pooled if is_pooled else _count(root, keys, kendall, context))
    if pooled is not None and isinstance(written := kendall.counts["servers"], float) and np.any(pooled != written):
        context.fail(
            root["queue"], f"{kendall.text} fixes the servers, which 'pools' sets; write a letter, as in M/M/c"
        )
    if pooled is not None and "capacity" in root and kendall.counts.get("capacity") == "servers":
        context.fail(root["capacity"], f"{kendall.text} has a place for each server; delete it, or write M/M/c/K")
    is_fixed = isinstance(kendall.counts["servers"], float) or list(owners.values()).count(owners["servers"]) > 1
    if root.states("autoscale") and is_fixed:
        fix = "give the servers a letter of their own, as in M/M/c"
        context.fail(root["queue"], f"{kendall.text} fixes the servers, which 'autoscale' sets; {fix}")
    if "concurrency" in root and fills_slots(root, kendall):
        if "capacity" in root:
            context.fail(root["capacity"], f"{kendall.text} has a place for each slot; delete it, or write M/M/c/K")
        values["capacity"] = values["servers"] * context.number(root["concurrency"])
    return values


def fills_slots(root: SpecNode, kendall: Kendall) -> bool:
    """Whether the notation leaves no waiting room: M/M/c/c, or beside `concurrency` also M/M/3/3."""
    capacity = kendall.counts.get("capacity")
    return capacity == "servers" or ("concurrency" in root and capacity == kendall.counts["servers"])


def _count(root: SpecNode, keys: list[str], kendall: Kendall, context: Context) -> Number:
    written, stated = kendall.counts.get(keys[0]), [root[key] for key in keys if key in root]
    if isinstance(written, float):
        value = np.float64(written)
    elif stated:
        value = context.number(stated.pop(0))
    elif written is None:
        return np.float64(np.inf)
    elif kendall.name == BERNOULLI and not root.states("servers"):
        return np.float64(1)
    else:
        if not any(map(root.states, keys)) and not (
            "servers" in keys and any(map(root.states, ("autoscale", "pools")))
        ):
            in_notation = "" if kendall.name else " write the number in the notation,"
            fix = f"add '{keys[0]}: 4',{in_notation} or sweep or solve for it"
            context.fail(root["queue"], f"{kendall.text} needs '{keys[0]}'; {fix}")
        return np.float64(np.nan)
    for node in stated:
        fix = "delete it" if len(keys) > 1 else "delete it, or put a letter in the notation (M/M/c, M/M/c/K)"
        if node.varied or np.any(context.number(node) != value):
            context.fail(node, f"contradicts the notation {kendall.text}; {fix}")
    return value


def build_discipline(root: SpecNode, kendall: Kendall, context: Context) -> Discipline:
    stated = DISCIPLINES.get(root.setting("discipline"))
    if stated and kendall.discipline and stated is not kendall.discipline:
        context.fail(root["discipline"], f"contradicts the notation {kendall.text}; keep one of them")
    return kendall.discipline or stated or Discipline.FCFS
