"""A distribution given by percentiles, such as `{p50: 40 ms, p99: 400 ms}`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qspec.model import distributions as model
from qspec.model.batch import Number
from qspec.model.distributions import Distribution
from qspec.numerics.percentile_shapes import FAMILIES, Family, through
from qspec.spec.builders.context import Context, give_up
from qspec.spec.nodes import SpecNode

_KEY = re.compile(r"median|p[0-9]+(\.[0-9]+)?")
_KINDS: dict[str, type[Distribution]] = {
    "lognormal": model.Lognormal,
    "gamma": model.Gamma,
    "weibull": model.Weibull,
    "pareto": model.Pareto,
    "uniform": model.Uniform,
    "hyperexponential": model.BalancedHyperexponential,
}
_LARGEST_SCV = 1e6


@dataclass(frozen=True)
class _Fact:
    """A time that was given, and what it would be at a mean of 1 for each shape of a family."""

    node: SpecNode
    time: Number
    at_unit_mean: Callable[[Number], Number]


def percentile_keys(node: SpecNode) -> list[str]:
    """In ascending order."""
    return sorted((key for key, _ in node.items() if _KEY.fullmatch(key)), key=_probability)


def _probability(key: str) -> float:
    return 0.5 if key == "median" else float(key[1:]) / 100


def from_percentiles(node: SpecNode, family: str, fixed_scv: Number, context: Context) -> Distribution:
    """`fixed_scv` is that of a family with a single shape, such as the exponential, and otherwise None."""
    keys = _checked_keys(node, context)
    spreads = [key for key in ("scv", "cv", "sd") if key in node]
    if len(keys) + len(spreads) + (fixed_scv is not None) > 2:
        return _through_many(node, keys, spreads, family, context)
    if fixed_scv is not None:
        unit = FAMILIES["gamma"].quantile(np.sqrt(fixed_scv), _probability(keys[0])) if np.any(fixed_scv) else 1
        return model.Gamma(context.number(node[keys[0]]) / unit, fixed_scv)
    if family not in _KINDS:
        message = f"percentiles can't fix {family} times; delete them, or take a 'dist' among {', '.join(_KINDS)}"
        raise give_up(node[keys[0]], message)
    return _from_two_facts(node, keys, family, context)


def _checked_keys(node: SpecNode, context: Context) -> list[str]:
    keys = percentile_keys(node)
    for key in keys:
        if not 0 < _probability(key) < 1:
            raise give_up(node[key], "a percentile is above 0 and below 100; write it like p99 or p99.9")
    for lower, higher in pairwise(keys):
        if _probability(lower) == _probability(higher):
            raise give_up(node[higher], f"is the same percentile as '{lower}'; keep one")
        message = f"{higher} must be above {lower}, since a higher percentile is a longer time; correct one of them"
        is_disordered = context.number(node[higher]) <= context.number(node[lower])
        if np.ndim(is_disordered) == 0 and is_disordered:
            raise give_up(node[higher], message)
        context.forbid(is_disordered, [node[higher], node[lower]], message)
    return keys


def _through_many(node: SpecNode, keys: list[str], spreads: list[str], family: str, context: Context) -> Distribution:
    if spreads:
        raise give_up(node[spreads[-1]], "is one fact too many, since the others fix the shape; delete it")
    if family != "lognormal":
        fix = "delete 'dist'" if "dist" in node else "write G in the notation, without 'stages'"
        message = f"{len(keys)} percentiles are more than {family} times can match; give fewer, or {fix}"
        raise give_up(node[keys[-1]], message)
    distribution = through([_probability(key) for key in keys], [context.number(node[key]) for key in keys])
    message = "these percentiles give a tail past the limit of 1e6 on the scv; check the highest two"
    context.forbid(~(distribution.scv <= _LARGEST_SCV), [node[key] for key in reversed(keys)], message)
    return distribution


def _from_two_facts(node: SpecNode, keys: list[str], name: str, context: Context) -> Distribution:
    family = FAMILIES[name]
    facts = [_percentile(node, key, family, context) for key in keys]
    if "sd" in node:
        facts.append(_Fact(node["sd"], context.number(node["sd"]), lambda theta: np.sqrt(family.scv(theta))))
    if spread := node.get("scv") or node.get("cv"):
        blamed = [spread]
        wanted = context.number(spread) ** (2 if "cv" in node else 1)
        shape = family.shape_where(family.scv, wanted)
        shape = np.where(wanted < family.scv(0.0), np.nan, shape)[()]
    else:
        first, second = facts if len(facts) == 2 else (_mean(node, context), facts[0])
        blamed, wanted = [second.node, first.node], second.time / first.time
        shape = family.shape_where(lambda theta: second.at_unit_mean(theta) / first.at_unit_mean(theta), wanted)
    limit = " of finite variance" if name == "pareto" else ""
    message = f"no {name} distribution{limit} fits both values; check them, name another 'dist', or give 3 percentiles"
    context.forbid(np.isnan(shape) & ~np.isnan(wanted), blamed, message)
    return _KINDS[name](facts[0].time / facts[0].at_unit_mean(shape), family.scv(shape))


def _percentile(node: SpecNode, key: str, family: Family, context: Context) -> _Fact:
    return _Fact(node[key], context.number(node[key]), lambda theta: family.quantile(theta, _probability(key)))


def _mean(node: SpecNode, context: Context) -> _Fact:
    """The mean that fixes the shape is the one in the spec, even where a sweep then scales the distribution."""
    stated = node.get("mean") or node.get("rate")
    if stated is None:
        raise give_up(node, "one percentile needs a second fact; add another, like 'p99: 400 ms', a 'mean' or a 'cv'")
    written = stated.replaces or node
    time = 1 / context.number(written["rate"]) if "rate" in written else context.number(written["mean"])
    return _Fact(stated, time, np.ones_like)
