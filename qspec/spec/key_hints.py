"""The key that a planner meant, where the spec has one that qspec doesn't know, and how to write it."""

import re

from qspec.errors import closest
from qspec.model.metrics import Dimension
from qspec.spec.hints import dimension_in, quantity_in, terms_for, tokens, unit_in
from qspec.spec.kinds import is_in_erlangs, read_quantity
from qspec.spec.metric_hints import as_target, meant_metric, share_in_time, what_it_needs, without_comparison
from qspec.spec.model_hints import Hint, model_hint
from qspec.spec.nodes import SpecNode
from qspec.spec.quantities import QuantityError
from qspec.spec.schema import Schema, child_schema, types_of
from qspec.spec.vocabulary import KEYS, Term

_MOST_LISTED = 10
_SPELLINGS = {
    **dict.fromkeys(("std", "stdev", "stddev", "stdeviation", "standarddeviation", "sigma", "deviation"), "sd"),
    **dict.fromkeys(("avg", "average"), "mean"),
    **dict.fromkeys(("distribution", "type", "shape"), "dist"),
    **dict.fromkeys(("then", "routing", "routes", "to", "goesto"), "next"),
    "coefficientofvariation": "cv",
    "cov": "cv",
    "start": "from",
    "stop": "to",
    "end": "to",
}
_WHOLE_SYSTEM = {"k", "wip", "kanban", "system"}
_RATES = {"rps": "/s", "qps": "/s", "bhca": "/h", "hourly": "/h", "daily": "/day"}
_A_GOAL = re.compile(r"\b(max|maximum|min|minimum|target|goal|sla|slo|limit)\b")


def hint_for(key: str, schema: Schema, parent: SpecNode | None = None) -> Hint:
    """`parent` holds the key and those beside it. Without it there is only the word to go by."""
    known = schema.get("properties", {})
    if ":" in key:
        return Hint((key.partition(":")[0],), "put a space after the colon")
    if "." in key and key.partition(".")[0] in known:
        nested = key.replace(".", ": {", 1)
        return Hint((key.partition(".")[0],), f"outside 'sweep' and 'scenarios', write it nested: {nested}: …}}")
    spelled = next(
        (one for one in (_SPELLINGS.get(re.sub(r"[\W_]", "", key.lower())), closest(key, known, 0.85)) if one in known),
        None,
    )
    found = (
        _by_meaning(key, schema, parent)
        if "service" in known and not (spelled and _is_plain(spelled, parent, key))
        else None
    )
    if found := found or _did_you_mean(spelled or closest(key, known)) or _nested(key, known):
        return found
    if "scv" in known:
        return Hint(
            ("sd",), "a time takes a 'mean' with 'sd' (the root of the variance) or 'cv', or percentiles such as 'p99'"
        )
    if len(known) <= _MOST_LISTED:
        return Hint((), f"delete it, or use one of {', '.join(known)}")
    return Hint((), "delete it, or look up qspec's word for it in the manual's glossary")


def _is_plain(meant: str, parent: SpecNode | None, key: str) -> bool:
    """Whether mending the spelling is all that it takes."""
    return parent is None or meant not in ("arrival", "service", "targets", "costs") or not parent[key].text


def _did_you_mean(key: str | None, more: str = "") -> Hint | None:
    return Hint((key.partition(".")[0],), f"did you mean '{key}'?{more}") if key else None


def _nested(key: str, known: Schema) -> Hint | None:
    for section in ("measure", "service", "simulation", "report", "timeline", "costs"):
        if key in known.get(section, {}).get("properties", {}) or (
            section == "service" and section in known and re.fullmatch(r"p[0-9.]+", key)
        ):
            return Hint((section,), f"it goes under '{section}', as in '{section}: {{{key}: …}}'")
    return None


def _by_meaning(key: str, schema: Schema, parent: SpecNode | None) -> Hint | None:
    known, words = schema["properties"], " ".join(tokens(key))
    text = parent[key].text if parent else ""
    terms = [term for term in terms_for(key, KEYS) if term.name.partition(".")[0] in known]
    if parent is None:
        return _did_you_mean(next((term.name for term in terms), None))
    if found := model_hint(key, parent):
        return found
    fitting = [(term, value) for term in terms if (value := _value_for(term, key, schema, parent))]
    free = [pair for pair in fitting if not _is_taken(pair[0], key, parent)]
    is_goal = (
        not free
        or free[0][0].name == "targets"
        or (_A_GOAL.search(words) and free[0][0].name in ("arrival", "service", "arrival.erlangs"))
    )
    if "targets" in known and is_goal and (goal := _as_goal(key, text, parent)):
        return goal
    if free or fitting:
        return _written(*(free or fitting)[0], key, parent)
    return _written(terms[0], terms[0].example, key, parent) if terms else _by_value(key, text, known, parent)


def _as_goal(key: str, text: str, parent: SpecNode) -> Hint | None:
    if found := share_in_time(f"{key} {text}" if re.match(r"[0-9]", text) else text):
        return Hint(("measure", "targets"), f"write it as '{found[0]}' and 'targets: [{found[1]}]'")
    if re.search(r"\w\s*[<>]", text):
        return Hint(("targets",), f"did you mean 'targets'? Write 'targets: [{text}]'.")
    bound = without_comparison(text)
    bound += f" {unit}" if dimension_in(bound) is Dimension.NUMBER and (unit := unit_in(key)) else ""
    word = re.sub(r"(?i)slo|target|goal", "", key) or "response time"
    if quantity_in(bound) and (name := meant_metric(word, bound, parent)):
        fix = f"a bound on '{name}' goes under 'targets', as in 'targets: [{as_target(name, bound)}]'."
        return Hint(("targets",), fix + what_it_needs(name, parent))
    return None


def _by_value(key: str, text: str, known: Schema, parent: SpecNode) -> Hint | None:
    """A word of no known trade may yet be the one thing that the spec lacks."""
    meant = {Dimension.RATE: "arrival", Dimension.TIME: "service", Dimension.NUMBER: "servers"}.get(
        dimension_in(text) or Dimension.SHARE
    )
    term = next((term for term in KEYS if term.name == meant), None)
    is_rival = term and any(term in terms_for(other, KEYS)[:1] for other, _ in parent.items())
    return (
        None
        if is_rival or closest(key, known) or _nested(key, known) or (meant == "servers" and not text.isdigit())
        else _did_you_mean(meant)
    )


def _is_taken(term: Term, key: str, parent: SpecNode) -> bool:
    """Whether the spec already gives this, under its own key or under a word that can mean nothing else."""
    if parent.get(*term.name.split(".")) and term.name != "targets":
        return True
    is_numbered = (queue := parent.get("queue")) and re.search(r"/.*/\s*[0-9]", queue.text)
    is_sought = (solve := parent.get("solve", "for")) and term in terms_for(solve.text, KEYS)
    if term.name == "servers" and (is_numbered or is_sought):
        return len(terms_for(key, KEYS)) > 1
    rivals = (terms_for(other, KEYS) for other, _ in parent.items() if other != key)
    return len(terms_for(key, KEYS)) > 1 and any(found == [term] for found in rivals)


def _period(parent: SpecNode) -> str:
    interval = parent.get("interval")
    return interval.text.replace(" ", "") if interval and dimension_in(interval.text) is Dimension.TIME else ""


def _value_for(term: Term, key: str, schema: Schema, parent: SpecNode) -> str | None:
    """The value as it has to be written under the term's key, or None if it doesn't suit that key."""
    node, inner = parent[key], schema
    for part in term.name.split("."):
        inner = child_schema(inner, part) or {}
    if isinstance(node.value, dict | list):
        is_swept = isinstance(node.value, list) and "x-quantity" in inner
        return "…" if is_swept or {dict: "object", list: "array"}[type(node.value)] in types_of(inner) else None
    if term.name == "arrival.erlangs":
        return _as_load(key, node.text, parent)
    if inner.get("x-short-form") == "pace":
        return _as_pace(term, key, node.text, parent)
    return _as_scalar(key, node.text, inner)


def _as_scalar(key: str, text: str, schema: Schema) -> str | None:
    if "x-quantity" not in schema:
        is_word = "string" in types_of(schema) and not (quantity_in(text) and "format" not in schema)
        return text if is_word or text in schema.get("enum", ()) else None
    if schema["x-quantity"] == "time" and dimension_in(text) is Dimension.NUMBER:
        text += f" {unit_in(key) or 's'}"
    try:
        read_quantity(text, schema)
    except QuantityError:
        return None
    return text


def _as_pace(term: Term, key: str, text: str, parent: SpecNode) -> str | None:
    dimension, words = dimension_in(text), tokens(key)
    if dimension is not Dimension.NUMBER:
        return text if dimension in (Dimension.TIME, Dimension.RATE) else None
    is_rate = bool({"rate", "mu", "theta", "per"} & set(words)) or (term.name == "arrival" and "time" not in words)
    unit = unit_in(key) or (_period(parent) if is_rate else "")
    if per := next((_RATES[word] for word in words if word in _RATES), f"/{unit}" if unit and is_rate else ""):
        return text + per
    if unit:
        return f"{text} {unit}"
    if key.lower() in ("traffic", "load"):
        return None
    has_units = any(dimension_in(other.text) in (Dimension.TIME, Dimension.RATE) for _, other in parent.items())
    is_textbook = not has_units and bool({"lambda", "mu", "theta", "rate"} & set(words))
    return f"{{{'rate' if is_rate else 'mean'}: {text}}}" if is_textbook else term.example


def _as_load(key: str, text: str, parent: SpecNode) -> str | None:
    quantity = quantity_in(text)
    if is_in_erlangs(text) or not quantity or quantity.dimension in (Dimension.TIME, Dimension.RATE):
        return text if is_in_erlangs(text) else None
    if key.lower() != "rho" and quantity.dimension is Dimension.NUMBER:
        return f"{text} Erlangs"
    return f"{float(quantity.amount) * (_servers(parent) or 1):.10g} Erlangs"


def _servers(parent: SpecNode) -> int | None:
    for key, node in parent.items():
        if node.text.isdigit() and [term.name for term in terms_for(key, KEYS)[:1]] == ["servers"]:
            return int(node.text)
        if match := re.match(r"[^/]+/[^/]+/\s*([0-9]+)", node.text if key in ("queue", "model") else ""):
            return int(match[1])
    return None if parent.path == "" else 1


def _written(term: Term, value: str, key: str, parent: SpecNode) -> Hint:
    name = term.name.removesuffix(".erlangs")
    first, _, inner = name.partition(".")
    servers, text, advice = _servers(parent), parent[key].text, f" Write '{_entry(first, inner, value)}'."
    if name == "capacity" and text.isdigit() and not _WHOLE_SYSTEM & set(tokens(key)):
        advice = f" It counts those in service too, so it is {text} plus the servers."
        if servers is not None:
            advice = f" Write 'capacity: {int(text) + servers}', since it counts the {servers} in service too."
    elif term.name == "arrival.erlangs" and quantity_in(text) and value.split()[0] != text.split()[0]:
        advice = f" Write 'arrival: {value}': the load on each server, times the servers."
    elif value == term.example != text:
        unit = " with its unit," if dimension_in(value) in (Dimension.TIME, Dimension.RATE) else ""
        advice = f" Write it{unit} like '{_entry(first, inner, value)}'."
    elif isinstance(parent[key].value, list) and name not in ("targets", "scenarios"):
        advice = f" To try each of these, write 'sweep: {{{name}: […]}}'."
    elif name == "classes":
        advice = " They share one line in order of arrival, unless each has a 'priority'."
    elif not inner and value in (text, "…"):
        advice = ""
    return Hint((first,), f"did you mean '{name}'?{advice}")


def _entry(first: str, inner: str, value: str) -> str:
    return f"{first}: {{{inner}: {value}}}" if inner else f"{first}: {value}"
