"""Finding the header under any title rows, and columns by their names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from qspec.errors import closest
from qspec.tables.errors import MOST_COLUMNS, TableError, quoted

ROWS_SEARCHED = 100


def loose(name: str) -> str:
    """The name without case, spacing or invisible marks."""
    return re.sub(r"[\s\u200b-\u200f]", "", unicodedata.normalize("NFKC", name)).casefold()


def name_columns(cells: Sequence[str]) -> list[str]:
    """Trimmed and unique names: `column 3` where there is none, `AHT (1)` and `AHT (2)` where one repeats."""
    names = [" ".join(cell.split()) or f"column {number}" for number, cell in enumerate(cells, 1)]
    while len(counts := Counter(names)) < len(names):
        seen: Counter[str] = Counter()
        for index, name in enumerate(names):
            if counts[name] > 1:
                seen[name] += 1
                names[index] = f"{name} ({seen[name]})"
    return names


def blank_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> list[str]:
    """For a file without a header. It reaches the last wanted column, which the first rows of a log may lack."""
    numbers = [int(match[1]) for name in wanted if (match := re.fullmatch("column([0-9]{1,3})", loose(name)))]
    return [""] * max([*map(len, rows), *numbers], default=0)


def find_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> tuple[int, tuple[int, int]]:
    """The header's index among the first rows, and its score: the wanted names it has, then its number of names."""
    keys = {loose(name) for name in wanted}
    scores = [_score(row[: MOST_COLUMNS + 1], keys) for row in rows]
    best = max(scores, default=(0, 0))
    if best[0]:
        return scores.index(best), best
    # With no name to go by, it is the first row about as full as most: a header may lack a name or two.
    usual = Counter(filled for _, filled in reversed(scores) if filled).most_common(1)
    needed = usual[0][0] if usual else 0
    needed -= needed > 2
    return next(((index, score) for index, score in enumerate(scores) if score[1] >= needed), (0, best))


def _score(row: Sequence[str], keys: set[str]) -> tuple[int, int]:
    names = {loose(cell) for cell in row}
    found = sum(key in names or re.sub(r"\([0-9]+\)$", "", key) in names - {""} for key in keys)
    return found, sum(bool(cell.strip()) for cell in row)


def match_header(name: str, headers: Sequence[str], place: str) -> str:
    """The one header that `name` stands for. `place` is the header's file and line."""
    if name in headers:
        return name
    key = loose(name)
    matches = [header for header in headers if loose(header) == key]
    if len(matches) == 1:
        return matches[0]
    if matches := matches or [header for header in headers if re.sub(r"\([0-9]+\)$", "", loose(header)) == key]:
        choices = " or ".join(map(quoted, matches[:10]))
        raise TableError(f"{place}: the column {quoted(name)} could be {choices}; name it as written here")
    listed = ", ".join(map(quoted, headers[:30])) + (", …" if len(headers) > 30 else "")
    likely = closest(name[:100], (header[:100] for header in headers))
    fix = f"did you mean {quoted(likely)}?" if likely else "name one of those"
    if len(headers) == 1 and not likely:
        fix = "name that one, or set `separator` (--separator for qspec fit) if it is several"
    raise TableError(f"{place}: there is no column {quoted(name)}; the columns are {listed}; {fix}")
