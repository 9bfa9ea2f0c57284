"""Kendall notation: A/B/c[/K[/N]][/D]."""

import math
import re
from dataclasses import dataclass

from qspec.model.station import Discipline

DISCIPLINES = {one.value: one for one in Discipline} | {"FIFO": Discipline.FCFS, "LIFO": Discipline.LCFS}
BURSTY_LETTERS = ("MMPP", "MAP")
COUNT_KEYS = ("servers", "capacity", "population")

ERLANG_A, BERNOULLI = "ERLANGA", "BERNOULLI"
_NAMED = {"ERLANGC": "M/M/c", "ERLANGB": "M/M/c/c", ERLANG_A: "M/M/c", BERNOULLI: "Geo/Geo/c"}
_PROCESS = re.compile(r"(?P<letter>MMPP|MAP|M|D|GEO|PH|GI?|[EH])(?:(?<=[EH])_?(?P<order>[1-9][0-9]{0,8}|[A-Z]))?")
_BATCH = re.compile(r"(\^?\[X\]|\^X|\^\(X\))$")
_FORM = "write A/B/c[/K[/N]][/D], like M/M/c or M/G/1/10, or one of Erlang C, Erlang B and Erlang A"


class KendallError(ValueError):
    """The message says what is wrong with the notation, and the fix."""


@dataclass(frozen=True)
class Process:
    letter: str  # M, D, E, H, PH, G, GEO, MMPP or MAP.
    order: int | None = None


@dataclass(frozen=True)
class Kendall:
    """`counts` holds, for each of `COUNT_KEYS` that is written, a number or the key whose value fills it."""

    text: str
    arrival: Process
    service: Process
    counts: dict[str, float | str]
    batch: bool = False
    discipline: Discipline | None = None
    name: str = ""  # Where the model was given by name: ERLANG_A, BERNOULLI or another.


def parse_kendall(text: str) -> Kendall:
    name = re.sub(r"[\s_-]", "", text.upper())
    parts = "".join(_NAMED.get(name, text).upper().split()).split("/")
    discipline = DISCIPLINES[parts.pop()] if parts[-1] in DISCIPLINES else None
    if not 3 <= len(parts) <= 5:
        raise KendallError(f"'{text}' is not Kendall notation; {_FORM}")
    if parts[1] in BURSTY_LETTERS:
        raise KendallError(f"{parts[1]} describes arrivals, so it comes first; write M, PH or G for the service")
    arrival, batches = _BATCH.subn("", parts[0])
    counts: dict[str, float | str] = {}
    letters: dict[str, str] = {"C": "servers"}
    for key, part in zip(COUNT_KEYS, parts[2:], strict=False):
        if re.fullmatch("[A-Z]", part):
            counts[key] = letters.setdefault(part, key)  # A repeated letter ties two counts together.
        elif part or key == "servers":
            counts[key] = _count(key, part)
    return Kendall(
        text, _process(arrival), _process(parts[1]), counts, bool(batches), discipline, name if name in _NAMED else ""
    )


def _process(part: str) -> Process:
    if not (match := _PROCESS.fullmatch(part)):
        raise KendallError(
            f"'{part}' is not a distribution's letter; use M, D, Ek (or E3), H2, PH, G, Geo, MMPP or MAP"
        )
    order = match["order"] or ""
    return Process("G" if match["letter"] == "GI" else match["letter"], int(order) if order.isdigit() else None)


def _count(key: str, part: str) -> float:
    if part in ("INF", "INFINITY", "∞"):
        return math.inf
    fraction = r"(\.[0-9]+)?" if key == "servers" else ""
    if not re.fullmatch(r"[0-9]{1,12}" + fraction, part) or (key == "capacity" and int(part) == 0):
        fix = f"write a whole number above 0, inf or a letter, or end with a discipline ({', '.join(Discipline)})"
        raise KendallError(f"'{part}' can't be the {key}; {fix}")
    return float(part)
