"""Numbers and comments as they stand in a fitted spec."""

import textwrap

import numpy as np

from qspec.spec.quantities import SECONDS

_WIDTH = 110


def number(value: float, digits: int = 5) -> str:
    return np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")


def time_unit(seconds: float) -> str:
    """A unit in which times of about this length read well."""
    return next(unit for unit, limit in (("ms", 0.1), ("s", 1800), ("min", 14_400), ("h", np.inf)) if seconds < limit)


def duration(seconds: float, digits: int = 5, like: float | None = None) -> str:
    unit = time_unit(seconds if like is None else like)
    return f"{number(seconds / SECONDS[unit], digits)} {unit}"


def rate_unit(per_second: float) -> str:
    return "s" if per_second >= 1 else "h" if per_second * 3600 >= 1 else "day"


def rate(per_second: float, digits: int = 5, like: float | None = None) -> str:
    unit = rate_unit(per_second if like is None else like)
    return f"{number(per_second * SECONDS[unit], digits)}/{unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Without anything that YAML or a terminal would take for a line break or a command."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def comment(text: str, indent: str = "") -> list[str]:
    """Comment lines, which no text from a log can break out of."""
    first, later = f"# {indent}", f"# {indent}{indent}"
    return textwrap.wrap(printable(text), _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
