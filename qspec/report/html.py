"""Blocks as one HTML page that needs no other file, script or network."""

import html
from base64 import b64encode
from collections.abc import Sequence
from typing import assert_never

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
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2rem; border-bottom: 1px solid #d9dee3; font-size: 1.25rem; }
.answer { font-size: 1.15rem; background: #eef5fb; border-left: 4px solid #1f6fb2; padding: .75rem 1rem; }
.answer strong { font-weight: 600; }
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
</style>"""


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _inline(line: Inline) -> str:
    """Text as HTML. Links become plain text, since the page must work without the files beside it."""
    pieces = []
    for span in spans(line):
        tag = "code" if span.code else "strong" if span.strong else None
        pieces.append(f"<{tag}>{_escape(span.text)}</{tag}>" if tag else _escape(span.text))
    return "".join(pieces)


def _table(table: TableBlock) -> str:
    def row(cells: Sequence[Inline], tag: str, flagged: bool = False) -> str:
        styles = [' class="number"' if numeric else "" for numeric in table.numeric]
        inner = "".join(f"<{tag}{style}>{_inline(cell)}</{tag}>" for cell, style in zip(cells, styles, strict=True))
        return f'<tr class="flagged">{inner}</tr>' if flagged else f"<tr>{inner}</tr>"

    body = "\n".join(row(cells, "td", index in table.flagged) for index, cells in enumerate(table.rows))
    head = row(table.header, "th")
    return f'<div class="scroll"><table>\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody></table></div>'


def _block(block: Block) -> str:
    match block:
        case Heading():
            return f"<h{block.level}>{_escape(block.text)}</h{block.level}>"
        case Paragraph():
            style = f' class="{block.style}"' if block.style else ""
            return f"<p{style}>{_inline(block.line)}</p>"
        case Bullets():
            return "<ul>\n" + "".join(f"<li>{_inline(line)}</li>\n" for line in block.lines) + "</ul>"
        case TableBlock():
            return _table(block)
        case Picture():
            return f'<img alt="{_escape(block.title)}" src="data:image/svg+xml;base64,{b64encode(block.svg).decode()}">'
        case Diagram():
            return ""  # Mermaid needs a script, and the table of stations lists the same routes.
        case _:
            assert_never(block)


def to_html(title: str, blocks: Sequence[Block]) -> str:
    body = "\n".join(filter(None, map(_block, blocks)))
    return f"{_HEAD}\n<title>{_escape(title)}</title>\n</head>\n<body>\n{body}\n</body>\n</html>\n"
