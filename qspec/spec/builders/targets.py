"""Reads targets such as `stations.db.utilization <= 70%`."""

import math
import re
from typing import Any, cast

from qspec.errors import suggest
from qspec.model import metrics
from qspec.model.forecast import SUMS
from qspec.model.metrics import Dimension
from qspec.model.outlook import HEADROOM
from qspec.model.problem import ALL, Problem, centres_of
from qspec.model.targets import Comparison, Target
from qspec.spec.builders.applicable import FOR_INFORMATION, lacking
from qspec.spec.builders.context import Context, give_up
from qspec.spec.builders.total_targets import check_total_target, is_on_total
from qspec.spec.kinds import read_quantity
from qspec.spec.metric_hints import meant_metric, share_in_time, unknown_metric_fix, what_it_needs
from qspec.spec.nodes import SpecNode
from qspec.spec.quantities import QuantityError
from qspec.spec.schema import Schema

_TARGET = re.compile(r"(?P<subject>[^<>]*[^<>=\s])\s*(?P<comparison>[<>]=?)\s*(?P<bound>[^<>=\s][^<>=]*)")
_METRIC = re.compile(r"(?:^|\.)(pools\..+\.utilization|(?:W\w*|latency)_p[0-9]+\.[0-9]+|[^.]*)$")
_SCOPES = (
    re.compile(r"(?:stations\.(?P<station>.+?))?(?:(?:^|\.)classes\.(?P<class>.+))?"),
    re.compile(r"classes\.(?P<class>.+?)\.stations\.(?P<station>.+)"),
)
_MOST_STATES = 10_000
# `p99` is the chance of 99 in the system, but dashboards use that name for a percentile of latency.
_LIKE_A_PERCENTILE = re.compile(r"(?:^|\.)([pP]([1-9][0-9](?:\.[0-9]+)?|9{3,5}))$")
_USUAL_PERCENTILES = {"p50", "p75", "p80", "p85", "p90", "p95", "p98", "p99", "p999", "p9999"}
_HIGHER_IS_BETTER = {"service_level", "service_level_served", "p_done", *metrics.OF_OUTLOOK}
_LOWER_IS_BETTER = {"W", "Wq", "Wq_served", "response_time", "p_block", "p_busy", "p_balk", "p_abandon"}
_LOWER_IS_BETTER |= {metrics.W_PERCENTILES, metrics.WQ_PERCENTILES}


def named_metric(name: str, node: SpecNode, bound: str = "", root: SpecNode | None = None) -> metrics.Metric:
    """The metric of that name, with a percentile's number written as its column writes it."""
    family, number = metrics.family_of(name)
    found = metrics.metric(metrics.member(family, float(number)) if number else name)
    if found is None or "<" in name:
        raise give_up(node, f"'{name}' is not a metric; {unknown_metric_fix(name, bound, root)}")
    if family == metrics.STATES and float(number) > _MOST_STATES:
        raise give_up(node, f"'{name}' is past the limit of {_MOST_STATES:,} states")
    if number and family != metrics.STATES and not 1 <= float(number) < 100:
        raise give_up(node, f"'{name}' is out of range; a percentile is from 1 to below 100, like Wq_p95")
    return found


def split_target(node: SpecNode, root: SpecNode) -> tuple[str, metrics.Metric, Comparison, SpecNode, Schema]:
    """The scope, the metric, the comparison, and the bound as a checked quantity with its schema."""
    match = _TARGET.fullmatch(node.text.strip().replace("≤", "<=").replace("≥", ">="))
    is_ratio = match and re.search(r"%.*[0-9]|^(?:[5-9][0-9]|100) ?/ ?[0-9]+ ?s?$", match["bound"])
    if (match is None or is_ratio or re.match(r"[0-9.]+ ?%", match["subject"])) and (found := share_in_time(node.text)):
        raise give_up(node, f"can't read '{node.text}'; write '{found[1]}' here, and add '{found[0]}'")
    if match is None:
        raise give_up(node, f"can't read '{node.text}'; write a metric, one of <= >= < >, and a value: 'Wq <= 30 s'")
    like_percentile = _LIKE_A_PERCENTILE.search(match["subject"])
    if like_percentile and not (like_percentile[1][0] == "p" and like_percentile[2].isdigit()):
        raise give_up(node, f"'{like_percentile[1]}' is not a metric; {_percentile_hint(like_percentile[2])}")
    name = cast(re.Match[str], _METRIC.search(match["subject"]))
    metric = (
        SUMS[name[1]] if is_on_total(node) and name[1] in SUMS else named_metric(name[1], node, match["bound"], root)
    )
    if metric.name.endswith("_ci"):
        raise give_up(node, "a half-width can't have a target; set 'simulation: {precision: …}' to narrow it")
    schema = {"x-quantity": metric.dimension.value, "minimum": 0}
    schema |= {"maximum": 1} if metric.dimension is Dimension.SHARE and metric.name != HEADROOM else {}
    try:
        bound = SpecNode(read_quantity(match["bound"], schema), node.place, node.path, match["bound"])
    except QuantityError as error:
        if like_percentile:
            raise give_up(node, _state_or_percentile(metric)) from None
        other = meant_metric(metric.label, match["bound"], root, by_spelling=False)
        hint = f", or did you mean '{other}'?" if other not in (None, metric.name) else ""
        raise give_up(node, f"for {metric.name}, {error}{hint}") from None
    return match["subject"][: name.start()], metric, cast(Comparison, match["comparison"]), bound, schema


def _percentile_hint(number: str) -> str:
    percent = f"{number[:2]}.{number[2:]}" if number.isdigit() and len(number) > 2 else number
    return f"for a percentile, write W_p{percent} (time in the system) or Wq_p{percent} (the wait)"


def _state_or_percentile(metric: metrics.Metric) -> str:
    return f"{metric.name} is the {metric.meaning}; {_percentile_hint(metric.name[1:])}"


def _has_retrials(problem: Problem[Any], station: str | None) -> bool:
    return any(centre.retrial and station in (None, centre.name) for centre in centres_of(problem.system))


def _warn_of_other_meanings(node: SpecNode, target: Target, metric: metrics.Metric, problem: Problem[Any]) -> None:
    family, number = metrics.family_of(metric.name)
    if metric.name in _USUAL_PERCENTILES and (problem.measure.states or 0) < int(number):
        node.warn(f"{_state_or_percentile(metric)}. If you mean the state, add 'measure: {{states: {number}}}'")
    if family == "p_block" and _has_retrials(problem, target.station):
        node.warn("with 'retrial', p_block counts only those who don't try again; for busy signals, use p_busy")
    if family in (_HIGHER_IS_BETTER if target.is_ceiling else _LOWER_IS_BETTER):
        other = ">=" if target.is_ceiling else "<="
        node.warn(f"'{target.text}' is met by worse service and missed by better; did you mean '{other}'?")


def build_target(node: SpecNode, problem: Problem[Any], root: SpecNode, context: Context) -> Target:
    scope, metric, comparison, bound, _ = split_target(node, root)
    if is_on_total(node):
        check_total_target(node, scope, metric.name, root)
        scope = ""
    station, customer_class = _scope(scope, node, problem)
    station = None if station == ALL else station
    family = metrics.family_of(metric.name)[0]
    if family not in SUMS and (need := lacking(family, problem.system, root, station)):
        context.unused.append(node.fault(f"this model has no {metric.name}{_instead(metric.name, need, root)}"))
    if family.startswith("service_level") and problem.measure.within is None and not _faulty(root, "measure"):
        raise give_up(node, "a service level needs its time; add it, like 'measure: {within: 20 s}'")
    if family == "p_done" and problem.measure.done_within is None and not _faulty(root, "measure"):
        raise give_up(node, "p_done needs its time; add it, like 'measure: {done_within: 4 h}'")
    if family == "response_time" and station is not None:
        raise give_up(node, "response_time belongs to the whole network; leave out the station, or use its W")
    if family in metrics.OF_REQUESTS and station is not None:
        raise give_up(node, f"{metric.name} belongs to whole requests; leave out the station")
    if family in metrics.OF_OUTLOOK and (station or customer_class not in (None, ALL)):
        raise give_up(node, f"{metric.name} belongs to the whole model; name it alone")
    if family == "retry_load" and customer_class not in (None, ALL):
        raise give_up(node, "retry_load belongs to all classes together; leave out the class")
    if family == metrics.POOL_UTILIZATION:
        _check_pool(node, metric.name, problem, station, customer_class)
    limit = float(context.number(bound))
    target = Target(metric.name, comparison, limit, station, customer_class, " ".join(node.text.split()))
    if math.isnan(limit) or not problem.parts_judged_by(target):
        raise give_up(node, f"class '{customer_class}' never visits '{station}'; name a station that it does")
    _warn_of_other_meanings(node, target, metric, problem)
    return target


def _instead(name: str, need: str, root: SpecNode) -> str:
    """The end of the message for a metric that the model lacks."""
    if other := re.fullmatch(r"(?:response_time|latency)(_p.*)?|(Wq|service_level)_served", name):
        return f"; did you mean '{other[2] or 'W' + (other[1] or '')}'?"
    advice = what_it_needs(name, root)
    return f", which needs {need}" + (f".{advice}" if advice else "; change the target")


def _check_pool(
    node: SpecNode, column: str, problem: Problem[Any], station: str | None, customer_class: str | None
) -> None:
    names = [pool.name for one in centres_of(problem.system) if station in (None, one.name) for pool in one.pools]
    if (name := metrics.pool_of(column)) not in names:
        raise give_up(node, f"there is no pool '{name}'; {suggest(name, names) if names else 'define it'}")
    if customer_class not in (None, ALL):
        raise give_up(node, "a pool's utilization belongs to all classes together; leave out the class")


def check_reported(node: SpecNode, problem: Problem[Any], root: SpecNode, context: Context) -> None:
    """A metric that `report` names must be one that the results can have."""
    name, measure = named_metric(node.text, node).name.removesuffix("_ci"), problem.measure
    family, number = metrics.family_of(name)
    if family == metrics.POOL_UTILIZATION:
        _check_pool(node, name, problem, None, None)
    is_measured = not number or name in (*measure.state_columns, *measure.percentile_columns(family))
    is_measured &= family != "p_done" or measure.done_within is not None
    if not is_measured or (family.startswith("service_level") and measure.within is None):
        context.unused.append(node.fault(f"{name} is not measured; ask for it under 'measure'"))
    elif family not in FOR_INFORMATION and (need := lacking(family, problem.system, root)):
        context.unused.append(node.fault(f"this model has no {name}, which needs {need}; delete it"))


def _faulty(root: SpecNode, key: str) -> bool:
    return key in root.dropped or (key in root and bool(root[key].dropped))


def _scope(scope: str, node: SpecNode, problem: Problem[Any]) -> tuple[str | None, str | None]:
    match = _SCOPES[1].fullmatch(scope) or _SCOPES[0].fullmatch(scope)
    if match is None:
        raise give_up(node, f"can't read '{scope}'; write stations.NAME.metric or classes.NAME.metric")
    known = {
        "station": list(dict.fromkeys(part.station for part in problem.parts if part.station)),
        "class": list(dict.fromkeys(part.customer_class for part in problem.parts if part.customer_class)),
    }
    for noun, names in known.items():
        if match[noun] is not None and match[noun] not in names:
            fix = suggest(match[noun], names) if names else "this model has none, so name the metric alone"
            raise give_up(node, f"there is no {noun} '{match[noun]}'; {fix}")
    return match["station"], match["class"]
