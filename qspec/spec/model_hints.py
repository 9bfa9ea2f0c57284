"""Hints for words that stand for no one key, but for another way to describe the model.

Renaming such a word would give a valid spec that answers the wrong question, so these come before any other hint.
"""

import re
from dataclasses import dataclass

from qspec.model.metrics import Dimension
from qspec.spec.hints import dimension_in, terms_for, tokens
from qspec.spec.metric_hints import meant_metric
from qspec.spec.nodes import SpecNode
from qspec.spec.vocabulary import KEYS

CHEAPEST = "to find the cheapest number of servers, write 'solve: {for: servers, minimize: cost}' beside 'costs'"
ALWAYS_GIVEN = "L, Lq, W, Wq, utilization and the other usual figures are always reported"

RANGE = re.compile(r"([0-9]+)\s*(?:-|–|\.\.+|to)\s*([0-9]+)")

_PART_OF_SERVICE = re.compile(r"wrap|\bacw\b|after call|setup|set up|changeover|clean|turnaround")
_OF_A_LINK = re.compile(r"(packet|frame|message) (size|length)|bandwidth|bit ?rate|(link|line) (rate|speed|capacity)")
_PER_SERVER = re.compile(r"(worker|thread|slot|connection|chat|request|job|session|core) per (?!(sec|min|h|day))")
_MACHINE_REPAIR = {
    "failures.every": ("arrival", "the mean time until one machine fails"),
    "failures.repair": ("service", "the mean time of a repair"),
}


@dataclass(frozen=True)
class Hint:
    keys: tuple[str, ...]  # The keys that the spec will have once it is mended, and so doesn't lack.
    fix: str


def _names(word: str) -> list[str]:
    return [term.name for term in terms_for(word, KEYS)]


def model_hint(key: str, parent: SpecNode) -> Hint | None:
    words, text = " ".join(tokens(key)), parent[key].text
    if _PART_OF_SERVICE.search(words) and dimension_in(text) in (Dimension.TIME, Dimension.NUMBER):
        return Hint((), "it keeps a server busy, so add it to the time under 'service', and delete this key")
    if _OF_A_LINK.search(words):
        fix = "give the time to send one packet, which is its bits over the link's bits a second, as 'service'"
        return Hint(("service",), f"{fix}, and delete this key")
    if _PER_SERVER.search(words) and text.isdigit():
        return Hint(("concurrency",), "did you mean 'concurrency'?")
    if key == "interval" and not parent.states("scenarios"):
        return Hint((), f"it goes into the rate, as in 'arrival: 100/{text.replace(' ', '')}'; delete this key")
    if re.match(r"minimi[sz]e|optimi[sz]e|objective", words) and "cost" in text.lower():
        return Hint(("solve", "targets"), f"{CHEAPEST}, and delete this key")
    if re.match(r"find|calculate|compute|output|metric|result|show|report", words) and _lists_metrics(parent[key]):
        return Hint((), listed_metrics_fix(parent[key]))
    if (ends := RANGE.fullmatch(text)) and (name := next(iter(_names(key)), "")) in ("servers", "population"):
        return Hint(
            (name,), f"to try a range of '{name}', write 'sweep: {{{name}: {{from: {ends[1]}, to: {ends[2]}}}}}'"
        )
    if re.match(r"priorit|triage|acuit", words) and not parent.states("classes") and parent.path == "":
        example = "'classes: {urgent: {arrival: 2/h, priority: 1}, routine: {arrival: 5/h, priority: 2}}'"
        return Hint(("classes",), f"did you mean 'classes'? Each needs its 'priority', lowest first, as in {example}.")
    return _of_machine_repair(key, parent)


def listed_metrics_fix(node: SpecNode) -> str:
    """For a list of the figures that are wanted: what `measure` has to say to get them."""
    texts = [item.text for item in (node.value if isinstance(node.value, list) else [node])]
    if tail := re.search(r"[Pp]\w*\(\s*(\w+)\s*[<>]=?\s*([0-9][^)]*)\)", " ".join(texts)):
        key, name = ("done_within", "p_done") if tail[1].upper() in ("W", "T") else ("within", "service_level")
        return f"write 'measure: {{{key}: {tail[2]}}}' in its place; {name} is then the share within that time"
    numbers = [int(match[1]) for text in texts if (match := re.fullmatch(r"[pP]_?([1-9][0-9]?)", text))]
    named = (meant_metric(text, "", None) or "" for text in texts)
    percents = sorted({name.rpartition("_p")[2] for name in named if re.search(r"_p[0-9]", name)})
    asked = [f"states: {max(states)}"] if (states := [number for number in numbers if number < 50]) else []
    asked += [f"percentiles: [{', '.join(percents)}]"] if percents else []
    asked += ["within: 20 s"] if any(meant_metric(text, "", None) == "service_level" for text in texts) else []
    fix = f"write 'measure: {{{', '.join(asked)}}}' in its place" if asked else "delete it"
    return f"{fix}: {ALWAYS_GIVEN}"


def _lists_metrics(node: SpecNode) -> bool:
    items = node.value if isinstance(node.value, list) else [node]
    return any(meant_metric(item.text, "", None) and "servers" not in _names(item.text) for item in items)


def _of_machine_repair(key: str, parent: SpecNode) -> Hint | None:
    """Where things fail and nothing else arrives, the machines are the customers, and whoever mends them serves."""
    meanings = {name for other, _ in parent.items() for name in _names(other)[:1]}
    if parent.path or "failures.every" not in meanings or meanings & {"arrival", "arrival.erlangs", "classes"}:
        return None
    if re.search(r"machine|fleet|loom|truck|vehicle|unit", key.lower()):
        return Hint(
            ("population",), "did you mean 'population'? The machines are the customers of those who mend them."
        )
    meant, what = _MACHINE_REPAIR.get(next(iter(_names(key)), ""), ("", ""))
    return (
        Hint((meant,), f"did you mean '{meant}'? With a 'population' of machines, that is {what}.") if meant else None
    )
