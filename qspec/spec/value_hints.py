"""Messages for the values that newcomers often give to a key that qspec does know."""

import re

from qspec.spec.hints import quantity_in
from qspec.spec.metric_hints import as_target, meant_metric, share_in_time, without_comparison
from qspec.spec.model_hints import RANGE, listed_metrics_fix
from qspec.spec.nodes import SpecNode

_CALL = re.compile(r"([A-Za-z]+)\s*[( ]\s*([0-9].*?)\)?")
_FAMILIES = {"poisson": "exponential", "constant": "deterministic", "fixed": "deterministic"}
_TO_BE_FOUND = re.compile(r"\?+|auto|solve|find|tbd|unknown|min(imum)?|[cnx]", re.IGNORECASE)


def value_fix(node: SpecNode) -> str | None:
    """What to say of a faulty value in place of the general message, if there is something better."""
    key, text = node.path.rpartition(".")[2], node.text.strip()
    if key == "dist" and text.lower() in ("normal", "gaussian", "triangular"):
        why = "isn't offered" if text.lower() == "triangular" else "can be negative"
        return f"a {text} time {why}; use 'gamma' with a mean and an sd, which has nearly the same shape"
    if key == "dist" and text.lower() in _FAMILIES:
        return f"'{text}' is not a choice here; did you mean '{_FAMILIES[text.lower()]}'?"
    if key == "lines" and text.isdigit():
        return f"this says how customers choose among lines; for {text} trunks or circuits, did you mean 'servers'?"
    if node.path == "servers" and _TO_BE_FOUND.fullmatch(text):
        return "to have the number found, delete this key and write 'solve: servers' beside 'targets'"
    if node.path == "timeout" and quantity_in(text):
        return f"must be a mapping; write 'timeout: {{after: {text}}}'"
    if node.path in ("measure", "solve") and not isinstance(node.value, dict):
        return listed_metrics_fix(node)
    if (call := _CALL.fullmatch(text)) and key in ("arrival", "service", "patience"):
        return _long_form(key, call[1].lower(), [part.strip() for part in call[2].split(",")])
    if ends := RANGE.fullmatch(text) if key in ("servers", "capacity", "population") else None:
        sweep = f"sweep: {{{node.path}: {{from: {ends[1]}, to: {ends[2]}}}}}"
        return f"takes one value; to try a range, delete it and write '{sweep}'"
    if node.path == "queue" and re.search(r"repair|finite|engset|interference", text, re.IGNORECASE):
        return "for a finite source, write 'queue: M/M/c' with a 'population'; 'arrival' is then that of one member"
    if node.path == "targets" and not isinstance(node.value, list):
        return _targets_fix(node)
    if node.path.startswith("targets") and isinstance(node.value, dict):
        return _targets_fix(node)
    return None


def _long_form(key: str, family: str, values: list[str]) -> str | None:
    """For a distribution written as in other tools, such as `uniform(2 min, 6 min)`."""
    family = {"exp": "exponential", "normal": "gamma", "u": "uniform", **_FAMILIES}.get(family, family)
    if family == "uniform" and len(values) == 1:
        values = re.split(r"\s*(?:-|to)\s*", values[0])
    names = ("min", "max") if family == "uniform" else ("rate",) if "/" in values[0] else ("mean", "sd")
    parameters = ", ".join(f"{name}: {value}" for name, value in zip(names, values, strict=False))
    letter = ", with G for it in 'queue'" if family != "exponential" else ""
    return f"write it as '{key}: {{dist: {family}, {parameters}}}'{letter}"


def _targets_fix(node: SpecNode) -> str:
    written = [f"{key} {child.text}" for key, child in node.items()] or [node.text]
    targets, measures = [], []
    for (key, child), text in zip(list(node.items()) or [("", node)], written, strict=True):
        if found := share_in_time(text):
            measures.append(f" and '{found[0]}'")
            targets.append(found[1])
        elif key and (name := meant_metric(key, without_comparison(child.text), None)):
            targets.append(as_target(name, child.text))
        elif re.search(r"\w\s*[<>]", text):
            targets.append(text)
    if not measures and any(target.startswith("service_level") for target in targets):
        measures.append(", with its time under 'measure', like 'measure: {within: 20 s}'")
    listed = ", ".join(targets) or "Wq <= 30 s"
    return f"must be a list of bounds; write 'targets: [{listed}]'{''.join(measures[:1])}"
