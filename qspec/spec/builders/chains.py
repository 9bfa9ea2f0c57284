"""The two models given without a station: a birth-death chain, and Little's law."""

import numpy as np

from qspec.errors import SpecError
from qspec.model.station import BirthDeath, Little
from qspec.spec.builders.context import Context, give_up
from qspec.spec.builders.distributions import mean_of
from qspec.spec.nodes import SpecNode


def build_birth_death(root: SpecNode, context: Context) -> BirthDeath:
    node = root["birth_death"]
    for key in ("births", "deaths"):
        context.missing(node, key, f"add a list of rates, like '{key}: [3, 2, 1]'")
    if node.dropped or "births" not in node or "deaths" not in node:
        raise SpecError([])
    births, deaths = (tuple(context.numbers(node[key]).tolist()) for key in ("births", "deaths"))
    repeat_last = node.setting("repeat_last", False)
    if len(births) != len(deaths) and not repeat_last:
        message = f"{len(deaths)} deaths don't match {len(births)} births; give one for each, or 'repeat_last: true'"
        raise give_up(node["deaths"], message)
    servers = context.number(root.get("servers"), 1)
    context.forbid(servers == 0, [root.get("servers")], "a birth-death chain needs 1 or more servers")
    for key in ("within", "done_within", "percentiles"):
        context.pointless(root.get("measure", key), "for a birth-death chain, whose rates don't say who leaves")
    length = max(len(births), len(deaths))
    births, deaths = (rates + rates[-1:] * (length - len(rates)) for rates in (births, deaths))
    return BirthDeath(births, deaths, repeat_last, servers)


def build_little(root: SpecNode, context: Context) -> Little:
    node = root["little"]
    if node.dropped or ("arrival" in node and node["arrival"].dropped):
        raise SpecError([])
    if len(node.value) != 2:
        raise give_up(node, f"takes exactly two of L, arrival and W, not {len(node.value)}; the third is the answer")
    present, time = context.number(node.get("L")), context.number(node.get("W"))
    rate = 1 / mean_of(node["arrival"], context) if "arrival" in node else None
    if present is not None:
        message = "L can't be divided by an arrival rate or a W of 0; give a value above 0"
        divisor = time if rate is None else rate
        context.forbid(np.equal(divisor, 0), [node.get("W"), node.get("arrival", "mean"), node], message)
    return Little(present, rate, time)
