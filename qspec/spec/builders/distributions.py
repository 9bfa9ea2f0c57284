"""A distribution from its keys and its letter in the notation."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qspec.errors import SpecError
from qspec.model import distributions as model
from qspec.model.arrivals import GeneralMap, MarkovianArrivals
from qspec.model.batch import Flag, Number
from qspec.model.distributions import Distribution
from qspec.spec.builders import bursts, samples, shapes
from qspec.spec.builders.context import Context, give_up
from qspec.spec.builders.erlangs import per_unit_of_work
from qspec.spec.builders.percentiles import from_percentiles, percentile_keys
from qspec.spec.kendall import BURSTY_LETTERS, Process
from qspec.spec.nodes import SpecNode

_SPREAD = ("scv", "cv", "sd")
_TABLE = ("file", "column", "unit", "where", "sheet", "separator", "decimal", "encoding")
_BY_MOMENTS: dict[str, type[Distribution]] = {
    "general": model.TwoMoments,
    "gamma": model.Gamma,
    "erlang": model.Gamma,
    "lognormal": model.Lognormal,
    "weibull": model.Weibull,
    "pareto": model.Pareto,
    "hyperexponential": model.BalancedHyperexponential,
}
_FIXED_SCV = {"exponential": 1.0, "deterministic": 0.0}
# Families that are given by parameters of their own, and the keys of those.
_BY_PARAMETERS: dict[str, tuple[Callable[[SpecNode, Context], Distribution], tuple[str, ...]]] = {
    "uniform": (shapes.uniform, ("min", "max")),
    "hyperexponential": (shapes.mixture, ("probabilities", "means")),
    "coxian": (shapes.coxian, ("rates", "continue")),
    "phase_type": (shapes.phase_type, ("start", "generator")),
    "empirical": (samples.empirical, ("values", *_TABLE)),
}
# Arrival processes whose times depend on each other. A mean or rate beside them scales them.
_BURSTY: dict[str, tuple[Callable[[SpecNode, Context], Distribution], tuple[str, ...]]] = {
    "regimes": (bursts.regimes, ("regimes",)),
    "map": (bursts.general_map, ("dist", "d0", "d1")),
}
_OF_LETTER = {"M": "exponential", "GEO": "exponential", "D": "deterministic", "E": "erlang", "H": "hyperexponential"}
_A_SHAPE = "a shape: 'scv' (or 'cv' or 'sd'), as in {mean: 4 min, sd: 1 min}, with 'dist' if you know it"


@dataclass(frozen=True)
class Role:
    """What a distribution is used for, and what the Kendall notation says about it."""

    key: str  # arrival, service, patience or duration.
    process: Process | None = None
    notation: str = ""
    arrivals: SpecNode | None = None  # For a service: the arrivals beside it.
    services: SpecNode | None = None  # For arrivals: the service beside them.


def build_distribution(node: SpecNode, role: Role, context: Context) -> Distribution:
    if node.dropped:
        raise SpecError([])  # Its faults are reported, and anything more would be a guess.
    node = per_unit_of_work(node, role.key)
    family = _family(node, role)
    if family == "trace":
        distribution = _rescaled(_trace(node, role, context), node, context)
        keys: tuple[str, ...] = ("trace",)
    elif family in _BURSTY:
        if role.key != "arrival":
            raise give_up(
                node, "only arrivals can have regimes or be a map; for a mix of times, see 'hyperexponential'"
            )
        build, keys = _BURSTY[family]
        distribution, mean = build(node, context), mean_of(node, context)
        distribution = distribution if mean is None else replace(distribution, mean=mean)
    elif percentiles := percentile_keys(node):
        family = "lognormal" if family == "general" else family
        distribution = from_percentiles(node, family, _implied_scv(node, family, role, context), context)
        distribution = _rescaled(distribution, node, context)
        keys = ("dist", *_SPREAD, *percentiles, *(("stages",) if family == "erlang" else ()))
    elif family in _BY_PARAMETERS and (family not in _BY_MOMENTS or "probabilities" in node or "means" in node):
        build, keys = _BY_PARAMETERS[family]
        keys = ("dist", "values") if family == "empirical" and "values" in node else ("dist", *keys)
        distribution = _rescaled(build(node, context), node, context)
    else:
        distribution = _from_moments(node, family, role, context)
        keys = ("dist", *_SPREAD, *(("stages",) if family == "erlang" else ()))
    for key, child in node.items():
        if key not in (*keys, "mean", "rate"):
            is_listed = family == "empirical" and "values" in node
            why = "beside 'values', which carry their own units" if is_listed else f"for {family} {role.key} times"
            context.pointless(child, "beside 'regimes'" if family == "regimes" else why)
    if role.process and role.process.letter != "G":
        shape = [node.get(key) for key in ("dist", *_SPREAD, "stages")]
        message = f"this {family} shape contradicts the notation {role.notation}; change the shape, or write G"
        if family in _BURSTY:
            message = f"these bursty arrivals contradict the notation {role.notation}; start it with MAP or G"
        context.forbid(~_fits(distribution, family, role.process), [*shape, node], message)
    return distribution


def _family(node: SpecNode, role: Role) -> str:
    if "regimes" in node:
        return "regimes"
    if "trace" in node or "dist" in node:
        return "trace" if "trace" in node else str(node["dist"].value)
    for family, (_, keys) in (_BY_PARAMETERS | _BURSTY).items():
        if any(key in node for key in keys):
            return family
    letter = role.process.letter if role.process else ""
    if "stages" in node:
        return "erlang"
    if letter in _OF_LETTER:
        return _OF_LETTER[letter]
    if letter in BURSTY_LETTERS:
        return "regimes" if letter == "MMPP" else "map"
    if letter == "PH":
        return "phase_type"
    return "general" if letter == "G" or any(key in node for key in _SPREAD) or percentile_keys(node) else "exponential"


def mean_of(node: SpecNode, context: Context) -> Number:
    """The mean, from `mean` or `rate`. None if neither is given."""
    if "mean" in node and "rate" in node:
        raise give_up(node, "has both 'mean' and 'rate'; keep one")
    return 1 / context.number(node["rate"]) if "rate" in node else context.number(node.get("mean"))


def pace_node(node: SpecNode | None) -> SpecNode | None:
    """The node at which to report a fault in a distribution's mean."""
    return node and (node.get("mean") or node.get("rate") or node)


def _rescaled(distribution: Distribution, node: SpecNode, context: Context) -> Distribution:
    """Scales the distribution to a swept or searched mean. A fixed mean must agree with the other parameters."""
    mean, stated = mean_of(node, context), node.get("mean") or node.get("rate")
    if stated is None:
        return distribution
    if stated.varied:
        return replace(distribution, mean=mean)
    message = "contradicts the mean that the other parameters fix; delete it"
    differs = ~np.isclose(mean, distribution.mean, rtol=1e-6, atol=0) & ~np.isnan(distribution.mean)
    context.forbid(differs, [stated], message)
    return distribution


def _trace(node: SpecNode, role: Role, context: Context) -> Distribution:
    trace = node["trace"]
    if trace.dropped:
        raise SpecError([])
    if role.key == "arrival":
        return samples.arrival_trace(trace, role.services and role.services.get("trace"), context)
    if role.key == "service":
        return samples.service_trace(trace, role.arrivals and role.arrivals.get("trace"), context)
    raise give_up(trace, "only arrivals and services can be replayed; use 'dist: empirical' with a file")


def _from_moments(node: SpecNode, family: str, role: Role, context: Context) -> Distribution:
    mean = mean_of(node, context)
    if mean is None:
        raise give_up(node, "needs 'mean' or 'rate'; add one, like 'mean: 3 min'")
    spreads = [node[key] for key in _SPREAD if key in node]
    if len(spreads) > 1:
        raise give_up(spreads[1], "only one of scv, cv and sd can be given; keep one")
    scv = _scv(node, mean, context)
    implied = _implied_scv(node, family, role, context)
    if implied is not None:
        if scv is not None:
            origin = f"the notation {role.notation}" if role.notation and "dist" not in node else "the other keys"
            message = f"this scv contradicts {origin}, by which the times are {family}; delete it, or write G"
            context.forbid(np.abs(scv - implied) > 1e-6, spreads, message)
        return model.Gamma(mean, implied)
    if scv is None:
        wanted = {"erlang": "'stages'", "general": _A_SHAPE}
        raise give_up(node, f"the {family} distribution needs {wanted.get(family, 'one of scv, cv and sd')}; add it")
    distribution = _BY_MOMENTS[family](mean, scv)
    impossible, rule = _impossible_scv(distribution, family)
    context.forbid(impossible, [*spreads, node.get("mean") if "sd" in node else None], rule)
    return distribution


def _scv(node: SpecNode, mean: Number, context: Context) -> Number:
    if "cv" in node:
        return context.number(node["cv"]) ** 2
    if "sd" in node:
        # Nobody arrives or is served where the mean is infinite or 0, so any shape will do.
        return np.where((mean > 0) & (mean < np.inf), (context.number(node["sd"]) / mean) ** 2, 1.0)[()]
    return context.number(node.get("scv"))


def _implied_scv(node: SpecNode, family: str, role: Role, context: Context) -> Number:
    if family in _FIXED_SCV:
        return np.float64(_FIXED_SCV[family])
    order = role.process.order if role.process and role.process.letter == "E" else None
    stages = context.number(node.get("stages"), order) if family == "erlang" else None
    return None if stages is None else 1 / stages


def _impossible_scv(distribution: Distribution, family: str) -> tuple[Flag, str]:
    scv = distribution.scv
    if family == "erlang":
        return np.isinf(distribution.phases), "an Erlang's scv is 1 / stages; give 'stages', or use 'dist: gamma'"
    if family == "hyperexponential":
        return (scv < 1) | (scv > 1e6), "a hyperexponential's scv is from 1 to 1e6; for less, use 'dist: gamma'"
    too_large = (scv > 1e6) & (np.isfinite(scv) | (family not in ("general", "pareto")))
    too_small = (scv < 1e-12) & ((scv > 0) | (family not in ("general", "gamma")))
    return too_large | too_small, (
        f"the scv of a {family} distribution has a limit of 1e-12 to 1e6; "
        "use 'dist: deterministic' for 0, and 'dist: pareto' for inf"
    )


def _fits(distribution: Distribution, family: str, process: Process) -> Flag:
    if family == "trace":
        return np.False_
    if isinstance(distribution, MarkovianArrivals) or process.letter in BURSTY_LETTERS:
        is_modulated = not isinstance(distribution, GeneralMap) or not np.any(
            distribution.unit_d1 - np.diag(np.diag(distribution.unit_d1))
        )
        return np.bool_(family in _BURSTY and (process.letter == "MAP" or (process.letter == "MMPP" and is_modulated)))
    if process.letter in ("M", "GEO"):
        return distribution.is_exponential
    if process.letter == "D":
        return distribution.is_deterministic
    in_family = {"E": isinstance(distribution, model.Gamma), "H": family == "hyperexponential", "PH": True}
    in_order = np.isfinite(distribution.phases) if process.order is None else distribution.phases == process.order
    is_balanced = isinstance(distribution, model.BalancedHyperexponential) and process.order == 2
    return in_family[process.letter] & (in_order | is_balanced)
