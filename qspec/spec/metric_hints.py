"""The target that a planner meant, where its metric or its form is unknown."""

import re

from qspec.errors import closest
from qspec.model import metrics
from qspec.model.metrics import Dimension
from qspec.spec.hints import dimension_in, quantity_in, terms_for
from qspec.spec.nodes import SpecNode
from qspec.spec.vocabulary import METRICS

_PERCENTILE = re.compile(
    r"(?<![a-z])p\s?([0-9]{2,4}(?:\.[0-9]+)?)|([0-9]{2}(?:\.[0-9]+)?)(?:th|%)?[ _]?(?:percentile|pct|$)", re.I
)
_SHARE_IN_TIME = re.compile(
    r"(?P<share>[0-9.]+)\s*(?:%[^0-9]*?(?:\b(?:with)?in\b|under|/|@|<=?)|/)\s*(?P<time>[0-9][0-9.:]*\s*[a-z]*)", re.I
)
_OF_COMPLETION = re.compile(r"done|discharg|admit|leave|complet|finish|request|respon|latenc|four|slo\b", re.I)
_NEEDS = {
    "p_abandon": ("patience", "add how long customers will wait, like 'patience: 2 min'"),
    "p_fail": ("timeout", "add 'timeout: {after: 1 s}'"),
}


def share_in_time(text: str) -> tuple[str, str] | None:
    """The measure and the target that `80/20` or `95% done within 4 h` stands for."""
    if not (match := _SHARE_IN_TIME.search(text)) or not quantity_in(match["time"]) or not quantity_in(match["share"]):
        return None
    time = match["time"].strip() + " s" * (dimension_in(match["time"]) is Dimension.NUMBER)
    key, metric = ("done_within", "p_done") if _OF_COMPLETION.search(text) else ("within", "service_level")
    return f"measure: {{{key}: {time}}}", f"{metric} >= {match['share']}%"


def _fits(name: str, bound: str) -> bool:
    metric, quantity = metrics.metric(name), quantity_in(bound)
    if metric is None or quantity is None:
        return True
    is_share = quantity.dimension is Dimension.NUMBER and 0 < quantity.amount < 1
    return metric.dimension is quantity.dimension or (is_share and metric.dimension is Dimension.SHARE)


def meant_metric(word: str, bound: str, root: SpecNode | None, *, by_spelling: bool = True) -> str | None:
    """`bound` is the value beside the word, or "" if there is none."""
    percentile = _PERCENTILE.search(word) if dimension_in(bound) in (None, Dimension.TIME) else None
    names = [term.name for term in terms_for(_PERCENTILE.sub("", word) if percentile else word, METRICS)]
    if by_spelling and (spelled := closest(word, [name for name in metrics.CATALOGUE if "<" not in name], 0.8)):
        names.append(spelled)
    if percentile:
        digits = percentile[1] or percentile[2]
        percent = f"{digits[:2]}.{digits[2:]}" if digits.isdigit() and len(digits) > 2 else digits
        return f"{'Wq' if names and names[0] in ('Wq', 'Wq_served', 'p_wait', 'Lq') else 'W'}_p{percent}"
    fitting = [name for name in names if _fits(name, bound)]
    name = next(iter(fitting or (names if dimension_in(bound) is Dimension.NUMBER else ())), None)
    # Where nobody gives up, the served are everyone.
    return "Wq" if name == "Wq_served" and not (root and _mentions(root, "patience")) else name


def _mentions(node: SpecNode, key: str) -> bool:
    return node.states(key) or any(_mentions(child, key) for _, child in node.items())


def what_it_needs(name: str, root: SpecNode | None) -> str:
    """A sentence on what else the spec must have for a target on this metric, if it lacks that."""
    if root is None:
        return ""
    key, advice = _NEEDS.get(name, ("", ""))
    if name in ("service_level", "p_done") and not (
        root.get("measure", "done_within" if name == "p_done" else "within") or "measure" in root.dropped
    ):
        example = "{done_within: 4 h}" if name == "p_done" else "{within: 20 s}"
        return f" It needs its time, like 'measure: {example}'."
    if name == "p_block" and not (
        _mentions(root, "capacity")
        or re.search(r"(/[^/]*){3}|erlang.b", root["queue"].text if "queue" in root else "Erlang B", re.I)
    ):
        return " For that, write 'queue: Erlang B' where nobody can wait, or else add a 'capacity'."
    return f" For that, {advice}." if key and not _mentions(root, key) else ""


def without_comparison(bound: str) -> str:
    return bound.lstrip("<>=≤≥ ")


def as_target(name: str, bound: str) -> str:
    """A whole target on the metric, with the bound as written if that suits it."""
    example = next((term.example for term in METRICS if term.name == name), "<= 300 ms")
    bound = without_comparison(bound)
    return f"{name} {example.split()[0]} {bound}" if quantity_in(bound) and _fits(name, bound) else f"{name} {example}"


def unknown_metric_fix(word: str, bound: str, root: SpecNode | None) -> str:
    if (name := meant_metric(word, bound, root)) is None:
        usual = [term.name for term in METRICS if _fits(term.name, bound)][:8]
        return f"use one such as {', '.join(usual or ['Wq', 'utilization'])}; the manual's glossary lists them"
    rewritten = f" Write it like '{as_target(name, '')}'." if bound and not _fits(name, bound) else ""
    return f"did you mean '{name}'?{rewritten}{what_it_needs(name, root)}"
