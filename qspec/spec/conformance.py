"""A quick test that a tree has nothing for the JSON Schema validator to report.

The validator takes longer to import, and to run, than a small model takes to solve. So it is called only to say what
is wrong. This test errs on one side: whatever it doesn't know, such as a new keyword, is left to the validator.
"""

import re
from collections.abc import Callable
from typing import Any

from qspec.spec.nodes import SpecNode
from qspec.spec.schema import Schema, child_schema, types_of

# These rules are checked after units are converted, which JSON Schema can't do.
LEFT_TO_QUANTITIES = {"minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum"}

_TYPES = {dict: "object", list: "array", str: "string", int: "number", float: "number", bool: "boolean"}
_RULES: dict[str, Callable[[Any, Schema], bool]] = {
    "type": lambda value, schema: _TYPES.get(type(value)) in types_of(schema),
    "enum": lambda value, schema: any(type(one) is type(value) and one == value for one in schema["enum"]),
    "pattern": lambda value, schema: not isinstance(value, str) or bool(re.search(schema["pattern"], value)),
    "required": lambda value, schema: not isinstance(value, dict) or all(key in value for key in schema["required"]),
    "minProperties": lambda value, schema: not isinstance(value, dict) or len(value) >= schema["minProperties"],
    "minItems": lambda value, schema: not isinstance(value, list) or len(value) >= schema["minItems"],
    "maxItems": lambda value, schema: not isinstance(value, list) or len(value) <= schema["maxItems"],
}
_OF_CHILDREN = {"properties", "patternProperties", "additionalProperties", "items"}
_NO_RULES = {"$schema", "title", "description", "default", "examples", "format", *LEFT_TO_QUANTITIES, *_OF_CHILDREN}


def surely_conforms(node: SpecNode, schema: Schema) -> bool:
    value = node.value
    for keyword in schema.keys() - _NO_RULES:
        if not (_RULES[keyword](value, schema) if keyword in _RULES else keyword.startswith("x-")):
            return False
    if isinstance(value, list):
        return all(surely_conforms(item, schema.get("items", {})) for item in value)
    return all(
        (inner := child_schema(schema, key)) is not None and surely_conforms(child, inner)
        for key, child in node.items()
    )
