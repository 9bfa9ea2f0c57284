"""The JSON Schema, which also tells what kind of quantity stands at each path."""

import json
import re
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

Schema: TypeAlias = dict[str, Any]

FORMAT_VERSION = 1


def schema_text() -> str:
    package = Path(__file__).parent.parent
    # A wheel holds the schema inside the package; a checkout, beside it.
    folder = package / "schemas" if (package / "schemas").is_dir() else package.parent / "schemas"
    return (folder / "qspec.schema.json").read_text(encoding="utf-8")


def root_schema() -> Schema:
    return _schemas()[0]


def taken_schema() -> Schema:
    """Of the mapping that takes a number from a file."""
    return _schemas()[1]


@cache
def _schemas() -> tuple[Schema, Schema]:
    """References are written out, which halves the time that a large network takes to check.

    Numbers from files are put in place before a spec is checked, so in the root schema a number is no mapping.
    """
    document = json.loads(schema_text())
    definitions = document.pop("$defs")
    taken, definitions["number"] = definitions["number"], {"type": ["number", "string"]}

    def expand(part: Any) -> Any:
        if not isinstance(part, dict):
            return part
        if "$ref" in part:
            own = {key: value for key, value in part.items() if key != "$ref"}
            return expand(definitions[part["$ref"].rpartition("/")[2]]) | own
        return {key: expand(value) for key, value in part.items()}

    return expand(document), expand(taken)


def child_schema(schema: Schema, key: str) -> Schema | None:
    """The schema of the value under `key`. It is None for an unknown key, and empty where any value is allowed."""
    for pattern, matching in schema.get("patternProperties", {}).items():
        if re.search(pattern, key):
            return dict(matching)
    found = schema.get("properties", {}).get(key, schema.get("additionalProperties", {}))
    return found if isinstance(found, dict) else None


def types_of(schema: Schema) -> list[str]:
    types = schema.get("type", [])
    return [types] if isinstance(types, str) else list(types)
