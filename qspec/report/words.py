"""Puts the nouns of `report.words` in place of 'server' and 'customer', in all that a report says.

Reports are written in the usual nouns and reworded last, so that a new sentence or note needs to know nothing of this.
What the spec's author wrote is left alone: names, quoted keys and targets, and column names.
"""

import re
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

from qspec.model.text import Text
from qspec.report.document import Diagram, Picture, Span
from qspec.spec.study import Study

Part = TypeVar("Part")

_USUAL = {"server": "server", "customer": "customer", "job": "customer"}  # Each noun, and the key that replaces it.
_ANY_NOUN = re.compile("|".join(_USUAL), re.IGNORECASE)
_NOUN = rf"(?P<article>\b[Aa] )?(?<![\w.])(?P<noun>(?i:{'|'.join(_USUAL)}))(?P<plural>s?)(?!\w|\.\w)"
_QUOTED = r"(?<!\w)'[^']*'(?!\w)"
_IRREGULAR = {"person": "people", "child": "children", "man": "men", "woman": "women", "staff": "staff"}
_IRREGULAR |= {"aircraft": "aircraft", "craft": "craft", "shelf": "shelves", "midwife": "midwives"}
_SOUNDS_LIKE_A_VOWEL = re.compile(r"[FHLMNRSX][A-Z]|(?!U[A-Z])(?i:(?!uni|us[eu]|eu)[aeiou]|hour)")
_NOT_WORDS = ("key", "style")  # Fields of blocks and charts that no reader sees as text.


def plural_of(noun: str) -> str:
    start, space, last = noun.rpartition(" ")
    if last in _IRREGULAR:
        return start + space + _IRREGULAR[last]
    if re.search("[^aeiou]y$", noun):
        return f"{noun[:-1]}ies"
    return noun + ("es" if noun.endswith(("s", "x", "z", "ch", "sh")) else "s")


class Words:
    def __init__(self, study: Study) -> None:
        written = study.root.get("report", "words")
        self._forms: dict[str, tuple[str, str]] = {}
        for key, node in written.items() if written else ():
            singular, _, plural = map(str.strip, node.text.partition("/"))
            self._forms[key] = singular, plural or plural_of(singular)
        names = {name for name in _names(study) if _ANY_NOUN.search(name)} if self._forms else ()
        kept = (rf"(?<!\w){re.escape(name)}(?!\w)" for name in sorted(names, key=len, reverse=True))
        self._pattern = re.compile("|".join((_QUOTED, *kept, _NOUN)))

    def __call__(self, part: Part) -> Part:
        """Text, or any blocks or charts, reworded."""
        reworded: Part = self._reworded(part) if self._forms else part
        return reworded

    def _reworded(self, part: Any) -> Any:
        if isinstance(part, str):
            return self._pattern.sub(self._noun, part)
        if isinstance(part, list | tuple):
            return type(part)(map(self._reworded, part))
        if isinstance(part, Picture) or (isinstance(part, Span) and (part.code or part.link)):
            return part  # A picture was reworded before it was drawn.
        if isinstance(part, Diagram):
            return Diagram(re.sub(r"(?<=\s)servers?\b", lambda match: self._reworded(match[0]), part.mermaid))
        if is_dataclass(part) and not isinstance(part, type):
            names = (field.name for field in fields(part) if field.name not in _NOT_WORDS)
            return replace(part, **{name: self._reworded(getattr(part, name)) for name in names})
        return part

    def _noun(self, match: re.Match[str]) -> str:
        if not match["noun"] or (forms := self._forms.get(_USUAL[match["noun"].lower()])) is None:
            return match[0]
        noun = forms[bool(match["plural"])]
        noun = noun[:1].upper() + noun[1:] if match["noun"][0].isupper() else noun
        article = match["article"] and match["article"][0] + ("n " if _SOUNDS_LIKE_A_VOWEL.match(noun) else " ")
        return (article or "") + noun


def _names(study: Study) -> Iterator[str]:
    """The names that the spec and its table give to things."""
    for key in ("stations", "classes", "pools", "shifts"):
        yield from (name for name, _ in study.root[key].items()) if key in study.root else ()
    yield from (path.name for path in study.files.paths)
    for one in (one for axis in study.axes for one in axis.inputs):
        yield from [one.name] * one.is_carried
        yield from one.values.labels if isinstance(one.values, Text) else ()
