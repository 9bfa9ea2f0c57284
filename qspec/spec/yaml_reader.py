"""YAML to nodes. PyYAML only parses: its YAML 1.1 readings of `3:15`, `010` and `no` never come into play."""

import re
from dataclasses import replace
from typing import Any

import yaml

from qspec import limits
from qspec.errors import Fault, Place, SpecError
from qspec.spec.nodes import SpecNode, child_path

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq"))}
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
# What word processors and web pages leave in pasted text.
_PASTED = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\u200b\ufeff"))


def read_yaml(text: str, file: str) -> tuple[SpecNode, list[Fault]]:
    """The tree, and the faults that leave it usable. Raises `SpecError` for those that don't."""
    text = text.translate(_PASTED)
    if match := _UNPRINTABLE.search(text):
        before = text[: match.start()].split("\n")
        message = f"the control character {match[0]!a} can't stand in YAML; delete it, and save the file as plain text"
        raise SpecError([Fault(Place(file, len(before), len(before[-1]) + 1), message)])
    try:
        composer = _Composer(text, file)
        return composer.document(), composer.faults
    except yaml.MarkedYAMLError as error:
        raise SpecError([_syntax_fault(error, text, file)]) from None


def _syntax_fault(error: yaml.MarkedYAMLError, text: str, file: str) -> Fault:
    mark = error.problem_mark or error.context_mark
    line, column = (mark.line, mark.column) if mark else (0, 0)
    text_of_line = "".join(text.splitlines()[line : line + 1])
    fix = "check the indentation, put a space after each colon, and quote text that holds ': '"
    if "nesting" in (error.problem or ""):  # The parser looks ahead, and may meet its own limit before ours.
        fix = f"the limit is {limits.NESTING} levels"
    elif text_of_line.startswith("```"):
        fix = "delete the ``` lines, which are Markdown"
    elif "\t" in text_of_line:
        fix = "indent with spaces, not tabs"
    elif error.context_mark and re.search("flow|quoted", error.context or ""):
        fix = f"close the bracket or quote opened on line {error.context_mark.line + 1}, or quote text that holds [ ] ,"
    return Fault(Place(file, line + 1, column + 1), f"this is not valid YAML ({error.problem}); {fix}")


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style or (event.tag or "").endswith(":str"):
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


class _Composer:
    def __init__(self, text: str, file: str) -> None:
        self.events = yaml.parse(text, _LOADER)
        self.file = file
        self.faults: list[Fault] = []
        self.anchors: dict[str, tuple[SpecNode, int, int]] = {}  # Each with its size and height.
        self.size = 0
        self.deepest = 0

    def document(self) -> SpecNode:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                documents.append(self._node(event, "", 0))
        documents = [document for document in documents if document.value is not None]
        if len(documents) > 1:
            raise SpecError([documents[1].fault("a second YAML document starts here; keep one spec to a file")])
        return documents[0] if documents else SpecNode(None, Place(self.file, 1, 1))

    def _node(self, event: Any, path: str, depth: int) -> SpecNode:
        place = Place(self.file, event.start_mark.line + 1, event.start_mark.column + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                message = f"'*{event.anchor}' refers to no finished '&{event.anchor}'; define it first, or add quotes"
                raise SpecError([Fault(place, message)])
            node, size, height = self.anchors[event.anchor]
            self._grow(size, depth + height, place)
            return replace(node, path=path)
        if event.tag not in _TAGS:
            self.faults.append(Fault(place, f"the tag '{event.tag}' means nothing in a spec; delete it"))
        size_before, deepest_before, self.deepest = self.size, self.deepest, 0
        self._grow(1, depth, place)
        if isinstance(event, yaml.ScalarEvent):
            node = SpecNode(_scalar(event), place, path, event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = SpecNode([self._node(item, path, depth + 1) for item in iter(self._next_inside, None)], place, path)
        else:
            node = SpecNode(self._mapping(path, depth + 1), place, path)
        if event.anchor:
            self.anchors[event.anchor] = node, self.size - size_before, self.deepest - depth
        self.deepest = max(self.deepest, deepest_before)
        return node

    def _next_inside(self) -> Any:
        event = next(self.events)
        return None if isinstance(event, yaml.CollectionEndEvent) else event

    def _grow(self, size: int, depth: int, place: Place) -> None:
        self.size += size
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            raise SpecError([Fault(place, f"nesting is past the limit of {limits.NESTING} levels; flatten it")])
        if self.size > limits.VALUES:
            message = (
                f"the spec is past the limit of {limits.VALUES:,} values, aliases expanded; use a range or a table"
            )
            raise SpecError([Fault(place, message)])

    def _mapping(self, path: str, depth: int) -> dict[str, SpecNode]:
        children: dict[str, SpecNode] = {}
        for event in iter(self._next_inside, None):
            key = self._node(event, path, depth)
            if isinstance(key.value, dict | list):
                raise SpecError([key.fault("a key must be a plain word; check the brackets and the indentation")])
            child = self._node(next(self.events), child_path(path, key.text), depth)
            if key.text in children:
                first = (children[key.text].key_place or key.place).line
                self.faults.append(key.fault(f"'{key.text}' is given twice, first on line {first}; keep one"))
                continue
            is_scalar = not isinstance(child.value, dict | list | None)
            children[key.text] = replace(child, key_place=key.place, place=child.place if is_scalar else key.place)
        return self._merged(children) if "<<" in children else children

    def _merged(self, children: dict[str, SpecNode]) -> dict[str, SpecNode]:
        merge = children.pop("<<")
        inherited: dict[str, SpecNode] = {}
        for source in reversed(merge.value if isinstance(merge.value, list) else [merge]):
            if not isinstance(source.value, dict):
                self.faults.append(merge.fault("only a mapping can be merged; point the alias at one"))
            inherited |= source.items()
        return inherited | children
