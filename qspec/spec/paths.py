"""Dotted paths into a spec, as `sweep`, `scenarios`, `solve` and `--set` use them."""

from dataclasses import dataclass, replace

from qspec.errors import suggest
from qspec.model.metrics import Dimension
from qspec.spec.checking import long_form, unknown_key_message
from qspec.spec.kinds import dimension_of, is_in_erlangs
from qspec.spec.nodes import Keys, SpecNode, child_path
from qspec.spec.schema import Schema, child_schema, root_schema, types_of

# Alternative ways to give one value. Setting a key removes the others of its group.
_ALTERNATIVES = (
    {"mean", "rate", "erlangs"},
    {"scv", "cv", "sd"},
    {"size", "mean", "pmf"},
    {"step", "count"},
    {"median", "p50"},
)
_REGIMES = ("arrival", "regimes")


class PathError(ValueError):
    """The message says what is wrong with the path, and the fix."""


@dataclass(frozen=True)
class Address:
    keys: Keys
    schema: Schema
    in_list: bool = False

    def __str__(self) -> str:
        return ".".join(self.keys)

    @property
    def is_distribution(self) -> bool:
        return self.schema.get("x-short-form") in ("pace", "mean")

    @property
    def is_number(self) -> bool:
        """Whether a model can hold an array of values here."""
        return "x-quantity" in self.schema and not self.in_list and not self.schema.get("x-structural")

    @property
    def is_rate_of_distribution(self) -> bool:
        return self.keys[-1] == "rate" and self.keys[-2] != "retrial" and self.keys[-4:-2] != _REGIMES

    @property
    def slot(self) -> Keys:
        """The keys under which a number is stored: a distribution's rate is kept as its mean."""
        return (*self.keys[:-1], "mean") if self.is_rate_of_distribution else self.keys

    def inside(self, key: str) -> "Address":
        return Address((*self.keys, key), self.schema["properties"][key])


def locate(path: str, root: SpecNode) -> Address:
    """Splits a path into keys. Stations and classes must exist, and their names may hold dots."""
    address, words = Address((), root_schema()), path.strip().split(".")
    node: SpecNode | None = root
    while words:
        if isinstance(node and node.value, list) and node:
            address, node = _list_entry(address, node, words.pop(0))
            continue
        key = _take_key(words, address, node, root)
        schema = child_schema(address.schema, key)
        if "object" not in types_of(address.schema):
            raise PathError(f"'{address}' has no part '{key}'; end the path at '{address}'")
        if schema is None:
            raise PathError(unknown_key_message(key, address.schema))
        address, node = Address((*address.keys, key), schema, address.in_list), node and node.get(key)
    return address


def dimension_at(path: str) -> Dimension | None:
    """The dimension of the number at a path, going by its last keys alone. None if it names no number."""
    keys = path.split(".")
    for first in range(max(len(keys) - 3, 0), len(keys)):
        schema: Schema | None = root_schema()
        for key in keys[first:]:
            schema = child_schema(schema, key) if schema and "properties" in schema else None
        if schema and "x-quantity" in schema:
            return dimension_of(schema)
    return None


def _list_entry(address: Address, node: SpecNode, word: str) -> tuple[Address, SpecNode]:
    if word not in map(str, range(len(node.value))):
        raise PathError(f"'{address}' is a list; name an entry by its position, from 0 to {len(node.value) - 1}")
    return Address((*address.keys, word), address.schema.get("items", {}), in_list=True), node.value[int(word)]


def _take_key(words: list[str], address: Address, node: SpecNode | None, root: SpecNode) -> str:
    section = address.keys[-1] if address.keys and "properties" not in address.schema else ""
    if section in ("stations", "next", "classes", "regimes", "pools"):
        owner, noun = {"classes": (root.get("classes"), "class"), "pools": (node, "pool")}.get(
            section, (root.get("stations"), "station")
        )
        if _REGIMES in (address.keys[-2:], address.keys[-4:-2]):
            owner, noun = inherited(root, address.keys if section == "regimes" else address.keys[:-2]), "regime"
        names = [name for name, _ in owner.items()] if owner else []
        length = next((n for n in range(len(words), 0, -1) if ".".join(words[:n]) in names), 0)
        if not length:
            raise PathError(f"there is no {noun} '{words[0]}'; {suggest(words[0], names) if names else 'define it'}")
    elif section in ("sweep", "columns", "uncertain") or (address.keys[:1] == ("scenarios",) and address.in_list):
        # These keys are dotted paths themselves.
        length = next((n for n in range(len(words), 0, -1) if node and ".".join(words[:n]) in node), len(words))
    elif "patternProperties" in address.schema and child_schema(address.schema, ".".join(words)):
        length = len(words)  # A percentile such as p99.9.
    else:
        length = 1
    key = ".".join(words[:length])
    del words[:length]
    return key


def inherited(root: SpecNode, keys: Keys) -> SpecNode | None:
    """The node at `keys`, or what a class inherits there."""
    return root.get(*keys) or (root.get(*keys[2:]) if keys[0] == "classes" and len(keys) > 2 else None)


def assign(root: SpecNode, keys: Keys, value: SpecNode) -> SpecNode:
    """A copy of the tree with `value` at `keys`."""
    return _assign_inside(root, root_schema(), 0, root, keys, value)


def _assign_inside(node: SpecNode, schema: Schema, depth: int, root: SpecNode, keys: Keys, value: SpecNode) -> SpecNode:
    # This is not nested in `assign`, since a recursive closure is a reference cycle that keeps large arrays alive.
    if depth == len(keys):
        return value
    key, node = keys[depth], long_form(node, schema)
    if isinstance(node.value, list):
        items = list(node.value)
        items[int(key)] = _assign_inside(items[int(key)], schema.get("items", {}), depth + 1, root, keys, value)
        return replace(node, value=items)
    # Changing one number of an inherited distribution keeps the rest of it.
    child = inherited(root, keys[: depth + 1]) if key in ("arrival", "service", "patience", "next") else None
    child = node.get(key) or child or SpecNode({}, value.place, child_path(node.path, key))
    rivals = {rival for group in _ALTERNATIVES if key in group and "properties" in schema for rival in group}
    changed = _assign_inside(child, child_schema(schema, key) or {}, depth + 1, root, keys, value)
    if key in ("mean", "rate") and changed.varied and (stated := node.get("mean") or node.get("rate")):
        changed = replace(changed, replaces=stated.replaces if stated.varied else node)
    return node.without(*(rivals - {key})).with_child(key, changed)


def load_address(address: Address) -> Address | None:
    """Where a load in Erlangs goes that is given for arrivals, or for their rate."""
    keys = address.keys[:-1] if address.keys[-1] in ("rate", "erlangs") else address.keys
    if keys[-1:] != ("arrival",) or keys[0] == "little":
        return None
    return Address(keys, root_schema()["properties"]["arrival"]).inside("erlangs")


def narrowed(address: Address, value: SpecNode) -> tuple[Address, SpecNode]:
    """Points a short form such as `3 min` at the distribution's mean or rate, so that its shape is kept."""
    if is_in_erlangs(value.text) and (load := load_address(address)):
        return load, value
    expanded = long_form(value, address.schema) if address.is_distribution else value
    if expanded is value:
        return address, value
    ((key, inner),) = expanded.items()
    return address.inside(key), inner


def are_rivals(first: Keys, second: Keys) -> bool:
    """Whether two paths set the same value, as `service.mean` and `service.rate` do."""
    pair = {first[-1], second[-1]}
    return first[:-1] == second[:-1] and (len(pair) == 1 or any(pair <= group for group in _ALTERNATIVES))
