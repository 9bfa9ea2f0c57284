"""The unit that a header names: `AHT (min)`, `stay_hours`, `Calls per half hour`."""

import re
import unicodedata
from collections.abc import Sequence

from qspec.model.metrics import Dimension
from qspec.spec.quantities import QuantityError, parse_quantity, unit_named

_OTHER_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "ns": "nanos nsec",
        "us": "micros usecs",
        "ms": "millis millisec millisecs",
        "s": "sek sekunden seconde secondes seg segundos secondi seconden sekunder sekundy сек 秒",
        "min": "minuten minutos minuti minuter minuty мин 分 分钟",
        "h": "stunde stunden heure heures hora horas uur uren timmar",
        "day": "tage jours días dias giorni dagen",
    }.items()
    for spelling in spellings.split()
}
_BRACKETED = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_WORD = re.compile(r"[pP][0-9]+|[0-9]+|[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|/")
# After these, a word of time names a period and not a unit, as in `AHT after hours`.
_BEFORE_A_PERIOD = {"per", "by", "of", "after", "last", "this", "next", "each", "peak", "busy", "off", "half", "/"}
_BEFORE_A_PERIOD |= {"business", "office", "opening", "core", "week", "all"}
_PERIODS = {"hourly": "h", "daily": "day", "weekly": "week"}
_UNREAD = re.compile(r"\b(?:months|years|yrs|thousands|millions|000s|000's|x ?1,?000)\b|\((?:k|'?000)\)", re.IGNORECASE)
_HOURS_AND_MINUTES = re.compile(r"(?<![a-z:])hh?:mm(?![a-z:])", re.IGNORECASE)


def header_unit(header: str, dimension: Dimension, others: Sequence[str] = ()) -> str | None:
    """The unit as the key `unit` would give it. `others` are the table's headers."""
    header = unicodedata.normalize("NFKC", header[:200])
    if dimension is Dimension.SHARE:
        return "%" if re.search(r"%|\b(?:pct|percent(?:age)?)\b", header.replace("_", " "), re.IGNORECASE) else None
    if dimension is Dimension.RATE:
        return _rate_unit(header)
    if dimension is not Dimension.TIME:
        return None
    unit = _time_unit(header)
    # Beside `latency_max`, the `min` of `latency_min` is a minimum.
    twin = "max".join(header.lower().rsplit("min", 1))
    return None if unit == "min" and twin != header.lower() and twin in map(str.lower, others) else unit


def unread_unit(header: str) -> str | None:
    """A unit or a multiple in the header that qspec doesn't apply, such as `months` or `thousands`."""
    words = header.replace("_", " ")
    match = _UNREAD.search(words)
    return match[0] if match and not re.search(r"[0-9] ?$", words[: match.start()]) else None


def says_hours_and_minutes(header: str) -> bool:
    return bool(_HOURS_AND_MINUTES.search(header))


def _named(word: str) -> str | None:
    try:
        unit = _OTHER_SPELLINGS.get(word.lower()) or unit_named(word)
    except QuantityError:
        return None
    # In a header, a month or a year nearly always says which period the figures are from.
    return None if unit in ("month", "year") else unit


def _time_unit(header: str) -> str | None:
    header = re.sub(r"(second|minute|hour|day|week|sec|min|hr)\(s\)", r"\1s", header, flags=re.IGNORECASE)
    for inside in reversed(_BRACKETED.findall(header)):
        word = re.sub(r"^(?:(?:avg|average|mean),? )?(?:in |en |em )?|\.$", "", inside.strip(), flags=re.IGNORECASE)
        if word not in ("US", "M", "D", "W", "Day", "day") and (unit := _named(word)):
            return unit
    words = _WORD.findall(_BRACKETED.sub(" ", header))
    for position in reversed(range(len(words))):
        if (unit := _named(words[position])) and _is_unit_at(words, position, unit):
            return unit
    return None


def _is_unit_at(words: list[str], position: int, unit: str) -> bool:
    word, before = words[position], words[position - 1].lower() if position else ""
    is_last = position == len(words) - 1
    if before.isdecimal() or before in _BEFORE_A_PERIOD:
        return False
    if len(word) == 1 and word.isascii():  # A lone letter may stand for anything.
        return is_last and bool(before) and word in "sShd"
    if word == "US" or word.lower() in ("day", "week", "wk"):
        return False
    # Elsewhere than at the end, as in `Days in hospital`, only a plural is clear: `Min wait` is a minimum.
    return is_last or (word.lower().endswith("s") and unit != "us")


def _rate_unit(header: str) -> str | None:
    words = _WORD.findall(header)
    for position in reversed(range(len(words))):
        word = words[position]
        if word.lower() in ("per", "/"):
            noun = "".join(re.findall(r"\b(?:[kKMG] ?)?[^\W\d_]*(?= ?/)", header.replace("_", " "))[-2:])
            for end in range(min(len(words), position + 5), position + 1, -1):
                period = " ".join(_OTHER_SPELLINGS.get(one.lower(), one) for one in words[position + 1 : end])
                if _is_rate(f"1/{period}"):
                    is_multiple = _is_rate(f"1 {noun}/s") and parse_quantity(f"1 {noun}/s").amount != 1
                    return f"{noun}/{period}" if is_multiple else f"/{period}"
    plain = re.findall(r"[^\W\d_]+", header)
    rates = [word for word in (*plain, *words) if word.isalpha() and _is_rate(f"1 {word}")]
    periods = [f"/{_PERIODS[word.lower()]}" for word in words if word.lower() in _PERIODS]
    if periods and re.search("half.?hourly", header, re.IGNORECASE):
        periods = ["/30min"]
    return next(iter([*rates, *periods]), None)


def _is_rate(text: str) -> bool:
    try:
        return parse_quantity(text).dimension is Dimension.RATE
    except QuantityError:
        return False
