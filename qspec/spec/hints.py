"""What a word that qspec doesn't know was meant as, judged by the word and by the value beside it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache

from qspec.errors import closest
from qspec.model.metrics import Dimension
from qspec.spec.quantities import Quantity, QuantityError, parse_quantity, unit_named
from qspec.spec.vocabulary import Term

_FILLERS = {"avg", "average", "mean", "num", "number", "no", "of", "n", "count", "total", "the", "in", "peak", "target"}
_FILLERS |= {"max", "maximum", "min", "per", "hourly", "daily", "pct", "percent", "probability", "prob", "p", "share"}
_FILLERS |= {"time", "rate"}


def _parts(word: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", word))


def tokens(word: str) -> tuple[str, ...]:
    """The parts of `avgHandleTime` or `calls_per_hour`, in lower case and without a plural's s."""
    parts = map(str.lower, _parts(word))
    return tuple(part.removesuffix("s") if len(part) > 3 and not part.endswith("ss") else part for part in parts)


@cache
def _spellings(term: Term) -> list[tuple[str, ...]]:
    return [tokens(word) for word in (term.name, *term.words)]


def _bare(parts: Iterable[str]) -> tuple[str, ...]:
    return tuple(part for part in parts if part not in _FILLERS and not unit_in(part))


@lru_cache(maxsize=4096)
def unit_in(word: str) -> str | None:
    """The unit of time at the end of a name such as `aht_seconds` or `calls_per_hour`."""
    *before, last = _parts(word) or [""]
    with suppress(QuantityError):
        return unit_named(last) if before or len(last) > 1 else None
    return None


@lru_cache(maxsize=1024)
def terms_for(word: str, terms: tuple[Term, ...]) -> list[Term]:
    """The terms that a word may stand for, the likeliest first."""
    written = tokens(word)
    bare, ranked = _bare(written), []
    for term in terms:
        ranks: list[tuple[int, int]] = []
        for known in _spellings(term):
            core = _bare(known)
            if written == known or (bare and bare == core):
                ranks.append((written != known, 0))
            elif core and len("".join(core)) > 2 and set(core) <= set(bare):
                ranks.append((2, -len(core) * 10 - max(map(bare.index, core))))  # The last noun is the main one.
            elif len("".join(bare)) > 4 and closest("".join(bare), ["".join(core)], 0.85):
                ranks.append((3, 0))
        ranked += [(min(ranks), term)] if ranks else []
    return [term for _, term in sorted(ranked, key=lambda pair: pair[0])]


def quantity_in(text: str) -> Quantity | None:
    with suppress(QuantityError):
        return parse_quantity(text)
    return None


def dimension_in(text: str) -> Dimension | None:
    quantity = quantity_in(text)
    return quantity.dimension if quantity else None
