"""Checks a tree against the schema and reads its quantities. Faulty values are dropped, so that the rest is checked."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qspec.errors import Fault, suggest
from qspec.spec.commas import warn_of_split_numbers
from qspec.spec.conformance import LEFT_TO_QUANTITIES, surely_conforms
from qspec.spec.kendall import KendallError, parse_kendall
from qspec.spec.key_hints import hint_for
from qspec.spec.kinds import is_in_erlangs, pace_key, read_quantity
from qspec.spec.nodes import SpecNode, child_path
from qspec.spec.quantities import QuantityError, parse_growth
from qspec.spec.schema import Schema, child_schema, types_of
from qspec.spec.value_hints import value_fix

if TYPE_CHECKING:
    from jsonschema import ValidationError

# A value whose fault has been reported already. It is dropped without another message.
FAULTY = frozenset({"faulty"})
_MOST_UNKNOWN_KEYS = 100
_TYPE_WORDS = {
    "object": "a mapping (key: value)",
    "array": "a list ([a, b])",
    "string": "text",
    "number": "a number",
    "boolean": "true or false",
}


def long_form(node: SpecNode, schema: Schema) -> SpecNode:
    """The mapping that a short form stands for. Anything else, a faulty short form too, stays as it is."""
    key = schema.get("x-short-form")
    if key is None or isinstance(node.value, dict | list | None):
        return node
    if key == "key":
        return replace(node, value={node.text: replace(node, value=1, text="1", key_place=node.place)})
    with suppress(QuantityError):
        key = pace_key(node.text) if key == "pace" else key
        return node.holding({key: node.holding(node.text)})
    return node


def check(node: SpecNode, schema: Schema, faults: list[Fault]) -> SpecNode | None:
    """The node in long form with its quantities read, or None if nothing of it is usable."""
    node = _normalised(node, schema)
    faulty: set[int] = set()
    if ("x-quantity" in schema and type(node.value) in (int, float, str)) or surely_conforms(node, schema):
        return _read(node, schema, faulty, faults)
    from jsonschema import Draft202012Validator

    for error in Draft202012Validator(schema).iter_errors(node.plain()):
        culprit = node
        for step in error.absolute_path:
            culprit = culprit.value[step]
        if error.validator == "additionalProperties":
            faults.extend(_unknown_keys(culprit, error.schema))
        elif error.validator not in LEFT_TO_QUANTITIES and culprit.value is not FAULTY:
            faulty.add(id(culprit))
            faults.extend(culprit.fault(message) for message in _messages(error, culprit))
    return _read(node, schema, faulty, faults)


def _normalised(node: SpecNode, schema: Schema) -> SpecNode:
    if node.value is FAULTY:
        return node
    node = long_form(node, schema)
    if "erlangs" in schema.get("properties", {}) and "rate" in node and is_in_erlangs(node["rate"].text):
        node = node if "erlangs" in node else node.without("rate").with_child("erlangs", node["rate"])
    if isinstance(node.value, dict):
        # A blank service time counts as absent, since it is needed only where somebody arrives.
        kept = ((key, child) for key, child in node.items() if (key, child.value) != ("service", None))
        return node.holding({key: _normalised(child, child_schema(schema, key) or {}) for key, child in kept})
    if isinstance(node.value, list):
        warn_of_split_numbers(node.value)
        return node.holding([_normalised(item, schema.get("items", {})) for item in node.value])
    for choice in (*schema.get("enum", ()), *schema.get("x-words", ())):
        if _loosely(node.text) == _loosely(str(choice)):
            return replace(node, value=choice)
    types = types_of(schema)
    if node.value is not None and "string" in types and "number" not in types:
        return node.holding(node.text)
    return node


def _loosely(word: str) -> str:
    return word.strip().lower().replace("-", "_")


def unknown_key_message(key: str, schema: Schema, parent: SpecNode | None = None) -> str:
    return f"unknown key '{key}'; {hint_for(key, schema, parent).fix}"


def _unknown_keys(node: SpecNode, schema: Any) -> Iterator[Fault]:
    unknown = [(key, child) for key, child in node.items() if child_schema(schema, key) is None]
    for key, child in unknown[:_MOST_UNKNOWN_KEYS]:
        yield replace(node, place=child.key_place or child.place).fault(unknown_key_message(key, schema, node))
    if len(unknown) > _MOST_UNKNOWN_KEYS:
        yield node.fault(f"has {len(unknown):,} unknown keys, of which the first are listed; check that this is a spec")


def _messages(error: "ValidationError", node: SpecNode) -> Iterator[str]:
    schema: Any = error.schema
    wanted: Any = error.validator_value
    if error.validator == "required":
        unknown = (key for key, _ in node.items() if child_schema(schema, key) is None)
        misspelt = {meant for key in unknown for meant in hint_for(key, schema, node).keys}
        for key in sorted(set(wanted) - misspelt - set(node.value)):
            yield f"'{key}' is missing; add it. {schema['properties'][key]['description']}"
    elif node.value is None:
        yield "has no value; give it one, or delete the key"
    elif fix := value_fix(node):
        yield fix
    elif error.validator == "enum":
        yield f"'{node.text or '…'}' is not a choice here; {suggest(node.text, map(str, wanted))}"
    elif error.validator == "type":
        words = " or ".join(_TYPE_WORDS[name] for name in types_of(schema) if name in _TYPE_WORDS)
        if isinstance(node.value, list) and _can_be_swept(node, schema):
            yield f"takes one value; to try each of these, list them under 'sweep': 'sweep: {{{node.path}: […]}}'"
            return
        yield f"must be {words}. {schema.get('description', '')}".strip()
    elif error.validator in ("minItems", "minProperties"):
        yield "is empty; fill it in, or delete the key"
    elif error.validator == "maxItems":
        yield f"is past the limit of {wanted} entries; shorten it"
    else:
        yield f"can't read '{node.text}'. {schema['description']}"


def _can_be_swept(node: SpecNode, schema: Schema) -> bool:
    is_value = "x-quantity" in schema or "x-short-form" in schema or "format" in schema
    return is_value and not node.path.startswith(("sweep", "scenarios", "solve", "measure.percentiles", "transient"))


def _read(node: SpecNode, schema: Schema, faulty: set[int], faults: list[Fault]) -> SpecNode | None:
    if id(node) in faulty or node.value is FAULTY:
        return None
    if isinstance(node.value, dict):
        return _read_mapping(node, schema, faulty, faults)
    if isinstance(node.value, list):
        items = [_read(item, schema.get("items", {}), faulty, faults) for item in node.value]
        return None if None in items else replace(node, value=items)
    try:
        if schema.get("x-short-form") == "pace":
            pace_key(node.text)  # The short form was not expanded, so this raises the reason.
        if schema.get("format") == "kendall":
            return node.holding(parse_kendall(node.text))
        if schema.get("format") == "growth":
            return node.holding(parse_growth(node.text))
        is_quantity = "x-quantity" in schema and node.value not in schema.get("x-words", ())
        return node.holding(read_quantity(node.text, schema)) if is_quantity else node
    except (KendallError, QuantityError) as error:
        message = ", or ".join([str(error), *(f"'{word}'" for word in schema.get("x-words", ()))])
        faults.append(node.fault(value_fix(node) or message))
        return None


def _read_mapping(node: SpecNode, schema: Schema, faulty: set[int], faults: list[Fault]) -> SpecNode:
    children = {}
    dropped: set[str] = set()
    for key, child in node.items():
        inner = child_schema(schema, key)
        if inner is None:
            meant = hint_for(key, schema, node).keys if len(dropped) < _MOST_UNKNOWN_KEYS else ()
            dropped.update(meant or [child_path("unknown", key)])
        elif read := _read(child, inner, faulty, faults):
            children[key] = read
        else:
            dropped.update({key, "servers"} if key == "lines" and child.text.isdigit() else {key})
    return (
        replace(node, value=children, dropped=frozenset(dropped)) if dropped or node.dropped else node.holding(children)
    )
