"""A report as blocks of plain text. Each format escapes the text itself, so none can turn into markup."""

from dataclasses import dataclass, field
from typing import TypeAlias


@dataclass(frozen=True)
class Span:
    text: str
    strong: bool = False
    code: bool = False
    link: str | None = None  # A file beside the report.


Inline: TypeAlias = str | Span | tuple[str | Span, ...]


def spans(line: Inline) -> list[Span]:
    return [one if isinstance(one, Span) else Span(one) for one in (line if isinstance(line, tuple) else (line,))]


def plain(line: Inline) -> str:
    return printable("".join(span.text for span in spans(line)))


def printable(text: str) -> str:
    """On one line, without characters that would steer a terminal or break an XML file."""
    if text.isprintable():
        return text
    # Zero-width joiners and non-joiners are part of the spelling in Persian, in Indic scripts and in emoji.
    return "".join(letter if letter.isprintable() or letter in "\u200c\u200d" else " " for letter in text)


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    line: Inline
    style: str = ""  # "answer", "alarm", "warning", "footer" or none.


@dataclass(frozen=True)
class Bullets:
    lines: list[Inline]


@dataclass(frozen=True)
class TableBlock:
    header: list[str]
    rows: list[list[Inline]]
    numeric: list[bool]  # By column.
    flagged: frozenset[int] = field(default_factory=frozenset)  # Rows that should stand out.


@dataclass(frozen=True)
class Picture:
    file: str
    title: str
    svg: bytes


@dataclass(frozen=True)
class Diagram:
    mermaid: str


Block: TypeAlias = Heading | Paragraph | Bullets | TableBlock | Picture | Diagram
