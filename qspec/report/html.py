"""Blocks as one HTML page that needs no other file, script or network."""

import html
import re
from base64 import b64encode
from collections.abc import Sequence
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
    TableBlock,
    printable,
    spans,
)

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
"""
_STYLE = """\
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2rem; border-bottom: 1px solid #d9dee3; font-size: 1.25rem; }
.answer { font-size: 1.15rem; background: #eef5fb; border-left: 4px solid #1f6fb2; padding: .75rem 1rem; }
.answer strong { font-weight: 600; }
.alarm { font-size: 1.15rem; background: #fdf0ee; border-left: 4px solid #b3261e; padding: .75rem 1rem; }
.warning { background: #fff8e1; border-left: 4px solid #e0a100; padding: .5rem 1rem; }
.footer { color: #616e7c; font-size: .85rem; margin-top: 2rem; }
.scroll { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #e4e7eb; text-align: left; }
th { vertical-align: bottom; border-bottom: 2px solid #9aa5b1; }
.number { text-align: right; }
td.number { white-space: nowrap; }
.flagged { background: #fdf0ee; }
.flagged strong { color: #b3261e; }
img { max-width: 100%; display: block; margin: 1rem 0; }
code { background: #f2f4f6; padding: 0 .25em; border-radius: 3px; }
"""


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _inline(line: Inline, links: bool) -> str:
    pieces = []
    for span in spans(line):
        tag = "code" if span.code else "strong" if span.strong else None
        text = f"<{tag}>{_escape(span.text)}</{tag}>" if tag else _escape(span.text)
        pieces.append(f'<a href="{quote(span.link)}">{text}</a>' if links and span.link else text)
    return "".join(pieces)


def _table(table: TableBlock, links: bool) -> str:
    def row(cells: Sequence[Inline], tag: str, flagged: bool = False) -> str:
        styles = [' class="number"' if numeric else "" for numeric in table.numeric]
        inner = "".join(
            f"<{tag}{style}>{_inline(cell, links)}</{tag}>" for cell, style in zip(cells, styles, strict=True)
        )
        return f'<tr class="flagged">{inner}</tr>' if flagged else f"<tr>{inner}</tr>"

    body = "\n".join(row(cells, "td", index in table.flagged) for index, cells in enumerate(table.rows))
    head = row(table.header, "th")
    return f'<div class="scroll"><table>\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody></table></div>'


def _block(block: Block, links: bool) -> str:
    match block:
        case Heading():
            return f"<h{block.level}>{_escape(block.text)}</h{block.level}>"
        case Paragraph():
            style = f' class="{block.style}"' if block.style else ""
            return f"<p{style}>{_inline(block.line, links)}</p>"
        case Bullets():
            return "<ul>\n" + "".join(f"<li>{_inline(line, links)}</li>\n" for line in block.lines) + "</ul>"
        case TableBlock():
            return _table(block, links)
        case Picture():
            return f'<img alt="{_escape(block.title)}" src="data:image/svg+xml;base64,{b64encode(block.svg).decode()}">'
        case Diagram():
            return ""  # Mermaid needs a script, and the table of stations lists the same routes.
        case _:
            assert_never(block)


def _body(blocks: Sequence[Block], *, links: bool = False) -> str:
    """Without `links` they become plain text, for a page that must work without the files beside it."""
    return "\n".join(filter(None, (_block(block, links) for block in blocks)))


def to_fragment(blocks: Sequence[Block]) -> str:
    """For a notebook: the styles reach nothing outside the report."""

    def scoped(rule: re.Match[str]) -> str:
        return ", ".join(f".qspec {one}".removesuffix(" body") for one in rule[1].split(", ")) + " {"

    style = re.sub(r"^(\S[^{]*) \{", scoped, _STYLE, flags=re.MULTILINE) + ".qspec { margin: 0; }\n"
    # The second and third classes stop Jupyter from reading text between dollar signs as a formula.
    return f'<div class="qspec tex2jax_ignore mathjax_ignore"><style>\n{style}</style>\n{_body(blocks)}\n</div>'


def to_html(title: str, blocks: Sequence[Block], *, links: bool = False) -> str:
    body = _body(blocks, links=links)
    head = f"{_HEAD}<style>\n{_STYLE}</style>\n<title>{_escape(title)}</title>"
    return f"{head}\n</head>\n<body>\n{body}\n</body>\n</html>\n"
