"""Times, rates, shares and plain numbers as people write them, read as exact fractions."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from qspec.errors import closest
from qspec.model.metrics import Dimension
from qspec.spec.prefixes import FACTORS, noun_factor

SECONDS = {
    "ns": Fraction(1, 10**9),
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 1000),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
    "day": Fraction(86400),
    "week": Fraction(604800),
    "month": Fraction(31557600, 12),
    "year": Fraction(31557600),  # 365.25 days.
}
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "ns": "ns nanosecond nanoseconds",
        "us": "us µs μs usec microsecond microseconds",
        "ms": "ms msec msecs millisecond milliseconds",
        "s": "s sec secs second seconds",
        "min": "m min mins minute minutes",
        "h": "h hr hrs hour hours",
        "day": "d day days",
        "week": "w wk wks week weeks",
        "month": "mo month months",
        "year": "yr yrs year years",
    }.items()
    for spelling in spellings.split()
}
_RATE_WORDS = {"rps": "s", "qps": "s", "tps": "s", "hz": "s", "rpm": "min", "qpm": "min", "tpm": "min"}
_RATE_WORDS |= {"pps": "s", "iops": "s"}
_PARTS_OF_AN_HOUR = {"half": 1800, "quarter": 900}
_UNLIMITED = {"inf", ".inf", "+inf", "infinity", "infinite", "unlimited", "∞"}

# Beyond these, squares and products of inputs would overflow.
LARGEST, SMALLEST = 1e30, 1e-30
_LONGEST_TEXT = 100

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_NUMBER = rf"{_DECIMAL}(?:\s*/\s*{_DECIMAL})?"
_WORD = r"[^\W\d_]+"
_PLAIN = re.compile(rf"({_NUMBER})\s*(%?)")
_CLOCK = re.compile(r"(?:([0-9]+):(?=[0-5][0-9]:))?([0-9]+):([0-5][0-9](?:\.[0-9]+)?)")
_TERM = re.compile(rf"({_DECIMAL})\s*({_WORD})\s*")
_RATE = re.compile(rf"({_DECIMAL})\s*((?:{_WORD}[ -]?)??(?:{_WORD})?)\s*(?:/|\b(?i:per|every)\b)\s*(\S.*)")
_PREFIXED = re.compile(rf"({_DECIMAL})\s*([{''.join(FACTORS)}])(?:\s*((?i:{'|'.join(_RATE_WORDS)}))|\s+({_WORD}))?")
_GROWTH = re.compile(rf"([+-]?{_DECIMAL})\s*%\s*(?:/|per |an? |every )\s*(\S.*)")
_PART_OF_AN_HOUR = re.compile(r"(?:1 ?|an? )?(half|quarter)(?: of)?(?: an)?[ -]?(?:hour|hr)")


class QuantityError(ValueError):
    """The message says what is wrong and how to write it."""


@dataclass(frozen=True)
class Quantity:
    """A parsed value. `amount` is in seconds for a time, and per second for a rate.

    A value written without a unit has the dimension NUMBER, even where it stands for a time or a rate.
    """

    amount: Fraction | float  # A float only for `inf`.
    dimension: Dimension
    unit: str | None = None  # The one plain unit it was written in, if any.

    def in_unit(self, time_unit: str | None) -> Fraction | float:
        """The amount in `time_unit`; bare numbers are taken to be in it already."""
        if self.dimension is Dimension.TIME:
            return self.amount / SECONDS[time_unit or "s"]
        if self.dimension is Dimension.RATE:
            return self.amount * SECONDS[time_unit or "s"]
        return self.amount


@dataclass(frozen=True)
class Growth:
    per_second: float  # Demand is multiplied by exp(per_second × seconds).


def unit_named(word: str) -> str:
    """The short name of a time unit in any of its spellings."""
    word = word.strip().lower()
    if word in _SPELLINGS:
        return _SPELLINGS[word]
    match = closest(word, _SPELLINGS)
    fix = f"did you mean '{match}'?" if match else f"use one of {', '.join(SECONDS)}"
    raise QuantityError(f"'{word}' is not a unit of time; {fix}")


def parse_quantity(value: object, wanted: Dimension = Dimension.TIME) -> Quantity:
    """Reads a YAML scalar or a table's cell. The sign is kept: ranges are the caller's to check.

    `wanted` only decides `4M`, which is minutes where a time may stand, and millions elsewhere.
    """
    text = " ".join(str(value).replace("−", "-").split())
    if text.lower() in _UNLIMITED:
        return Quantity(math.inf, Dimension.NUMBER)
    if len(text) > _LONGEST_TEXT:
        raise QuantityError(f"'{text[:20]}…' is past the limit of {_LONGEST_TEXT} characters for a quantity")
    try:
        quantity = _unsigned(text[1:] if text[:1] in ("+", "-") else text, wanted)
    except ZeroDivisionError:
        raise QuantityError(f"'{value}' divides by zero; give a length above 0 after the slash") from None
    if quantity is None:
        raise QuantityError(f"can't read '{value}'; {_how_to_write(text)}")
    if quantity.amount and not SMALLEST <= quantity.amount <= LARGEST:
        raise QuantityError(f"'{value}' is past the limit for a quantity; keep it between {SMALLEST} and {LARGEST}")
    return Quantity(-quantity.amount, quantity.dimension, quantity.unit) if text[0] == "-" else quantity


def parse_growth(text: str) -> Growth:
    match = _GROWTH.fullmatch(text.strip().replace("−", "-"))
    period = match and _time(f"1{match[2]}".lower() if match[2][0].isalpha() else match[2].lower())
    if not (match and period and period.amount):
        raise QuantityError(f"can't read '{text}'; write a percentage and its period, like 5%/month or 40%/year")
    if not -100 < float(match[1]) < LARGEST:
        raise QuantityError(f"'{text}' is out of range; it must be above -100%")
    if match[2].lower() == "m":
        raise QuantityError(f"'{text}' could be by the minute or by the month; write it out, like 5%/month")
    return Growth(math.log1p(float(match[1]) / 100) / period.amount)


def is_short_clock(value: object) -> bool:
    """Whether it is written like `3:15`, which some keys could read as hours and minutes."""
    return str(value).count(":") == 1


def _how_to_write(text: str) -> str:
    if re.search(r"[0-9][, ][0-9]", text):
        return "write numbers with a decimal point and no thousands separator, like 1250.5"
    return "write a number (0.5), a time (3 min, 1h30m, 3:15), a rate (20/h) or a share (80%)"


@lru_cache(maxsize=4096)  # A large network or table repeats a few values many times.
def _unsigned(text: str, wanted: Dimension) -> Quantity | None:
    if match := _PLAIN.fullmatch(text):
        top, _, bottom = match[1].partition("/")
        amount = Fraction(top) / Fraction(bottom or 1)
        return Quantity(amount / 100, Dimension.SHARE) if match[2] else Quantity(amount, Dimension.NUMBER)
    if (match := _TERM.fullmatch(text)) and match[2].lower() in _RATE_WORDS:
        unit = _RATE_WORDS[match[2].lower()]
        return Quantity(Fraction(match[1]) / SECONDS[unit], Dimension.RATE, unit)
    if match := _RATE.fullmatch(text):
        return _rate(Fraction(match[1]), match[2].replace("-", " ").split(), match[3].lower())
    match = _PREFIXED.fullmatch(text)
    if match and not (text[-1] == "M" and wanted is Dimension.TIME):
        one = _unsigned(f"1{match[3] or match[4] or ''}", Dimension.TIME)
        return one and Quantity(one.amount * Fraction(match[1]) * FACTORS[match[2]], one.dimension, one.unit)
    return _time(text.lower())


def _rate(count: Fraction, nouns: list[str], per: str) -> Quantity | None:
    for noun in nouns:
        is_time = noun not in FACTORS and (noun.lower() in _SPELLINGS or noun.lower() in _RATE_WORDS)
        # After a prefix, a `b` can only be the unit.
        factor = 1 if noun in "bB" and nouns[0] in FACTORS else noun_factor(noun)
        if is_time or factor is None:
            raise QuantityError(f"'{noun}' can't come before the slash of a rate; write the count out, like 2000/h")
        count *= factor
    is_plain_unit = per[0].isalpha() and not _PART_OF_AN_HOUR.fullmatch(per)
    period = _time(f"1{per}" if is_plain_unit else per)
    return period and Quantity(count / period.amount, Dimension.RATE, period.unit if is_plain_unit else None)


def _time(text: str) -> Quantity | None:
    if match := _CLOCK.fullmatch(text):
        return Quantity(int(match[1] or 0) * 3600 + int(match[2]) * 60 + Fraction(match[3]), Dimension.TIME)
    if match := _PART_OF_AN_HOUR.fullmatch(text):
        return Quantity(Fraction(_PARTS_OF_AN_HOUR[match[1]]), Dimension.TIME)
    terms = list(_TERM.finditer(text))
    if not terms or "".join(term[0] for term in terms) != text:
        return None
    units = [unit_named(term[2]) for term in terms]
    seconds = sum(Fraction(term[1]) * SECONDS[unit] for term, unit in zip(terms, units, strict=True))
    return Quantity(Fraction(seconds), Dimension.TIME, units[0] if len(units) == 1 else None)
