"""Blocks as plain text, for commands that print rather than write."""

import textwrap
from collections.abc import Iterable

from qspec.report.document import Block, Bullets, Heading, Paragraph, TableBlock, plain

_WIDTH = 100


def _table(table: TableBlock) -> str:
    rows = [list(map(plain, table.header)), *(list(map(plain, row)) for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layouts = [f"{'>' if numeric else '<'}{width}" for width, numeric in zip(widths, table.numeric, strict=True)]
    return "\n".join("  " + "  ".join(map(format, row, layouts)).rstrip() for row in rows)


def _block(block: Block) -> str:
    match block:
        case Heading():
            return f"{plain(block.text)}\n{'=-'[block.level > 1] * len(block.text)}"
        case Paragraph():
            return textwrap.fill(plain(block.line), _WIDTH, break_on_hyphens=False)
        case Bullets():
            return "\n".join(
                textwrap.fill(plain(line), _WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
                for line in block.lines
            )
        case TableBlock():
            return _table(block)
        case _:
            return ""


def to_plain_text(blocks: Iterable[Block]) -> str:
    return "\n\n".join(filter(None, map(_block, blocks))) + "\n"
