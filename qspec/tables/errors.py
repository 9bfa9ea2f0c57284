"""The error for a table that can't be read, and the limits on a table's size."""

from collections.abc import Sequence

from qspec.errors import InputError

MOST_BYTES = 256_000_000  # Of a file, and of an xlsx file's contents once unzipped.
MOST_ROWS = 5_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 50_000_000
MOST_WORKBOOK_CELLS = 6_000_000
LONGEST_LINE = 1_000_000  # Bytes.


class TableError(InputError):
    """The text names the file, the line where there is one, the cause and what settles it."""


def advice(option: str, *choices: str) -> str:
    """How to set an option, both in a spec and for `qspec fit`."""
    values = [choice if choice[:1].isalnum() else f'"{choice}"' for choice in choices]
    keys = " or ".join(f"`{option}: {value}`" for value in values)
    return f"set {keys} (--{option} for qspec fit)"


def check_limit(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TableError(f"{name}: past the limit of {limit:,} {what}; keep only the rows and columns that you need")


def at_lines(name: str, lines: Sequence[int]) -> tuple[str, str]:
    """The place of the first of several rows, and a phrase for the others."""
    others = ", ".join(map(str, lines[1:6])) + (f" and {len(lines) - 6:,} more" if len(lines) > 6 else "")
    return f"{name}:{lines[0]}", f" (also line{'s' * (len(lines) > 2)} {others})" if others else ""


def quoted(text: str) -> str:
    """Text from a file, short and printable enough for a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:60]).strip()
    return f"'{shown}…'" if len(text) > 60 else f"'{shown}'"
