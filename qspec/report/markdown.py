"""Blocks as GitHub-flavoured Markdown."""

import re
from collections.abc import Iterable
from typing import assert_never
from urllib.parse import quote

from qspec.report.document import (
    Block,
    Bullets,
    Diagram,
    Heading,
    Inline,
    Paragraph,
    Picture,
    Span,
    TableBlock,
    printable,
    spans,
)

# Only what could start markup is escaped, so that `Wq_p95 <= 30 s` stays readable in a diff.
_MARKUP = re.compile(
    r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)|:(?=//)|(?<=www)\.|(?<=\w)@|#(?=#*\s*$)", re.I
)
_TAG = re.compile(r"<(?![= ])")
_LINE_START = re.compile(r"^([#>]|[-+=](?=[-+=\s]|$))|^([0-9]+)([.)](?=\s|$))")


def escape(text: str) -> str:
    return _TAG.sub("&lt;", _MARKUP.sub(r"\\\g<0>", printable(text)))


def _span(span: Span) -> str:
    is_code = span.code and re.fullmatch(r"[^`|<\s][^`|<]*", span.text)
    text = f"`{printable(span.text)}`" if is_code else escape(span.text)
    text = f"**{text.strip()}**" if span.strong and text.strip() else text
    return f"[{text}]({quote(span.link)})" if span.link else text


def _inline(line: Inline) -> str:
    return "".join(map(_span, spans(line))).strip()


def _line(line: Inline) -> str:
    return _LINE_START.sub(lambda match: f"\\{match[1]}" if match[1] else f"{match[2]}\\{match[3]}", _inline(line))


def _table(table: TableBlock) -> str:
    rule = ["---:" if numeric else "---" for numeric in table.numeric]
    rows = [list(map(_inline, table.header)), rule, *(list(map(_inline, row)) for row in table.rows)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _block(block: Block) -> str:
    match block:
        case Heading():
            return f"{'#' * block.level} {_inline(block.text)}"
        case Paragraph():
            return _line(block.line)
        case Bullets():
            return "\n".join(f"- {_line(line)}" for line in block.lines)
        case TableBlock():
            return _table(block)
        case Picture():
            return f"![{_inline(block.title)}]({quote(block.file)})"
        case Diagram():
            return f"```mermaid\n{block.mermaid}\n```"
        case _:
            assert_never(block)


def to_markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(map(_block, blocks)) + "\n"
