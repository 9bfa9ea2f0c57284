"""Finds numbers that a list has split at their own comma, as `[900/h, 1,200/h]` splits 1,200."""

import re
from itertools import pairwise

from qspec.spec.nodes import SpecNode

_BEFORE_A_COMMA = re.compile(r"[0-9]{1,3}")
_AFTER_A_COMMA = re.compile(r"(?P<digits>[0-9]+)(\.[0-9]+)?\s*(?P<unit>.*)")


def warn_of_split_numbers(items: list[SpecNode]) -> None:
    """`[100,200,300]` is only compact. Spaces after other commas, a unit or a leading zero give a split away."""
    pairs = list(pairwise(items))
    has_spaces = any(item.text and not _touch(item, following) for item, following in pairs)
    for item, following in pairs:
        after = _AFTER_A_COMMA.fullmatch(following.text)
        if not (after and _BEFORE_A_COMMA.fullmatch(item.text) and _touch(item, following)):
            continue
        digits = after["digits"]
        if has_spaces or after["unit"] or (len(digits) > 1 and digits.startswith("0")):
            point = "" if len(digits) == 3 and item.text != "0" else "."
            item.warn(
                f"'{item.text},{following.text}' is read as two values, {item.text} and {following.text}; "
                f"write {item.text}{point}{following.text} for one, or put a space after the comma for two"
            )


def _touch(item: SpecNode, following: SpecNode) -> bool:
    """Whether nothing but a comma stands between the two."""
    start, end = item.place, following.place
    return start.line == end.line and end.column - start.column == len(item.text) + 1
