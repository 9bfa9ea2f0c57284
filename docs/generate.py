"""Rewrites the reference tables in these pages from the code. Run it with `make docs`."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from qspec.cli import qspec
from qspec.model import metrics
from qspec.results import columns
from qspec.solvers.table import solvers
from qspec.spec import vocabulary
from qspec.spec.schema import Schema, schema_text
from qspec.spec.vocabulary import Term

PAGES = ("spec.md", "columns.md", "glossary.md", "commands.md", "models.md")
_GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_SCHEMA = json.loads(schema_text())
_DEFINITIONS = _SCHEMA["$defs"]
_TABLE_KEYS = ("sheet", "separator", "decimal", "encoding")


def _table(header: Sequence[str], rows: Iterator[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def _keys(schema: Schema, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    for key, own in schema.get("properties", {}).items():
        reference = own.get("$ref", "").rpartition("/")[2]
        if prefix == "stations.NAME." and own == _SCHEMA["properties"].get(key):
            continue  # It is listed at the top level, and spec.md names the keys that both places share.
        whole = _DEFINITIONS.get(reference, {}) | own
        whole = own if reference == "number" else whole
        is_distribution = reference in ("distribution", "patience")
        kind = "distribution" if is_distribution else whole.get("x-quantity", "")
        values = ", ".join(f"`{choice}`" for choice in whole.get("enum", ())) or kind
        default = f" Default: `{json.dumps(whole['default']).strip(chr(34))}`." if "default" in whole else ""
        if key not in _TABLE_KEYS:
            yield f"`{prefix}{key}`", values, whole["description"] + default
        if not is_distribution and key not in ("times", "sweep"):
            yield from _keys(whole, f"{prefix}{key}.")
    if isinstance(named := schema.get("additionalProperties"), dict):
        yield from _keys(named, f"{prefix}NAME.")


def _key_table(schema: Schema) -> str:
    """The kind of a value is given only where it is a choice of words, since the meaning shows the rest."""
    rows = ((key, f"{meaning} {values}." if "`" in values else meaning) for key, values, meaning in _keys(schema))
    return _table(("key", "meaning"), rows)


def spec_keys() -> str:
    return _key_table(_SCHEMA)


def distribution_keys() -> str:
    return _key_table(_DEFINITIONS["distribution"])


def remarks() -> str:
    meanings = columns.PARTS | columns.LEADING_REMARKS | columns.TRAILING_REMARKS
    return _table(("column", "meaning"), ((f"`{name}`", meaning) for name, meaning in meanings.items()))


def catalogue() -> str:
    rows = ((f"`{one.name}`", re.sub("<(N|NAME)>", r"\1", one.meaning)) for one in metrics.CATALOGUE.values())
    return _table(("column", "meaning"), rows)


def _glossary(terms: Sequence[Term], first: str) -> str:
    return _table((first, "also called"), ((f"`{term.name}`", ", ".join(term.words)) for term in terms))


def key_words() -> str:
    return _glossary(vocabulary.KEYS, "key")


def metric_words() -> str:
    return _glossary(vocabulary.METRICS, "column")


def commands() -> str:
    def options(command: click.Command) -> str:
        return ", ".join(f"`{max(one.opts, key=len)}`" for one in command.params if isinstance(one, click.Option))

    rows = ((f"`{name}`", one.get_short_help_str(200), options(one)) for name, one in qspec.commands.items())
    return _table(("command", "does", "options"), rows)


def models() -> str:
    ordered = sorted(solvers(), key=lambda solver: solver.method)
    rows = ((f"`{one.name}`", one.method.name.lower(), one.covers) for one in ordered)
    return _table(("solver", "method", "covers"), rows)


_MAKERS = {
    maker.__name__: maker
    for maker in (spec_keys, distribution_keys, remarks, catalogue, key_words, metric_words, commands, models)
}


def regenerated(text: str) -> str:
    return _GENERATED.sub(lambda match: f"{match[1]}\n{_MAKERS[match[2]]()}\n{match[3]}", text)


if __name__ == "__main__":
    for page in map(Path(__file__).with_name, PAGES):
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
