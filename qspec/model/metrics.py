"""The catalogue of result columns: their order, dimension and meaning."""

import re
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache


class Dimension(StrEnum):
    TIME = "time"
    RATE = "rate"
    SHARE = "share"
    NUMBER = "number"


@dataclass(frozen=True)
class Metric:
    name: str
    dimension: Dimension
    label: str
    meaning: str


# Families of columns, whose members carry a number: Wq_p95, W_p99.9, p3.
WQ_PERCENTILES = "Wq_p<N>"
W_PERCENTILES = "W_p<N>"
LATENCY_PERCENTILES = "latency_p<N>"
STATES = "p<N>"
POOL_UTILIZATION = "pools.<NAME>.utilization"

_TIME, _RATE, _SHARE, _NUMBER = Dimension
CATALOGUE = {
    name: Metric(name, dimension, label, meaning)
    for name, dimension, label, meaning in (
        ("staff", _NUMBER, "staff", "people to schedule: servers / (1 − shrinkage)"),
        ("scheduled", _NUMBER, "scheduled", "people whom the shifts have at work, and not on a break"),
        ("cost", _RATE, "cost", "cost per time unit of servers, staff, waiting and lost customers"),
        ("visits", _NUMBER, "visits", "visits to the station per customer, or per cycle of a closed network"),
        ("offered_load", _NUMBER, "offered load", "work offered, in Erlangs"),
        ("servers_mean", _NUMBER, "mean servers", "mean number of autoscaled servers, starting and leaving included"),
        ("availability", _SHARE, "availability", "mean share of servers up"),
        ("utilization", _SHARE, "utilization", "mean share of servers serving, or of their slots in use"),
        (POOL_UTILIZATION, _SHARE, "utilization of <NAME>", "mean share of the servers of pool <NAME> serving"),
        ("throughput", _RATE, "throughput", "completions per time"),
        ("L", _NUMBER, "number in system", "mean number in the system"),
        ("Lq", _NUMBER, "number waiting", "mean number waiting"),
        ("W", _TIME, "time in system", "mean time in the system, over all who join"),
        ("Wq", _TIME, "mean wait", "mean time waiting, over all who join"),
        ("Wq_low", _TIME, "wait, lower bound", "proven lower bound on the mean wait"),
        ("Wq_high", _TIME, "wait, upper bound", "proven upper bound on the mean wait"),
        ("Wq_served", _TIME, "mean wait of the served", "mean time waiting, over served customers only"),
        ("response_time", _TIME, "response time", "cycle time, less the time at the reference station if a delay"),
        ("p_wait", _SHARE, "chance of waiting", "share of those who join that wait at all"),
        ("p_block", _SHARE, "share blocked", "share of all arrivals turned away by a full system"),
        ("p_busy", _SHARE, "share of busy signals", "share of attempts, first or repeated, that find the station full"),
        ("p_balk", _SHARE, "share balking", "share of all arrivals that choose not to join"),
        ("p_abandon", _SHARE, "share abandoning", "share of all arrivals that give up waiting"),
        ("service_level", _SHARE, "service level", "share of all arrivals that start service in time"),
        ("service_level_served", _SHARE, "service level of the served", "share of the served that start in time"),
        ("p_done", _SHARE, "share done in time", "share of all arrivals that leave served within `done_within`"),
        (WQ_PERCENTILES, _TIME, "<N>% wait", "the wait that <N>% of those who join don't exceed"),
        (W_PERCENTILES, _TIME, "<N>% time in system", "the time in system that <N>% of those who join don't exceed"),
        ("goodput", _RATE, "goodput", "requests that succeed per time"),
        ("p_fail", _SHARE, "share failing", "share of requests whose last attempt fails"),
        ("attempts", _NUMBER, "attempts", "mean attempts per request"),
        ("latency", _TIME, "latency", "mean time from a request's first attempt to its success or its last failure"),
        (LATENCY_PERCENTILES, _TIME, "<N>% latency", "the latency that <N>% of requests don't exceed"),
        ("retry_load", _NUMBER, "retry load", "highest utilization offered if every attempt were made and served"),
        ("orbit", _NUMBER, "orbit", "mean number waiting to retry"),
        ("busy_period", _TIME, "busy period", "mean time from leaving empty to empty again"),
        ("W_little", _TIME, "L over arrival rate", "L(t) over the arrival rate, a shortcut for W"),
        ("Wq_little", _TIME, "Lq over arrival rate", "Lq(t) over the arrival rate, a shortcut for Wq"),
        ("completed", _NUMBER, "completed", "mean number served by t"),
        ("p_empty", _SHARE, "share of time empty", "share of time with nobody in the system"),
        (STATES, _SHARE, "chance of <N>", "share of time with <N> in the system"),
        ("headroom", _SHARE, "headroom", "how much demand can grow before a target is missed"),
        ("runway", _TIME, "runway", "time until growing demand misses a target"),
        ("p_meets", _SHARE, "chance of meeting the targets", "chance that they all hold, given the uncertain inputs"),
        ("servers_steady", _NUMBER, "servers by steady state", "the answer if each interval were its own steady state"),
        ("Wq_steady", _TIME, "mean wait by steady state", "Wq if the interval were its own steady state"),
        ("service_level_steady", _SHARE, "service level by steady state", "the same for the service level"),
        ("customers", _NUMBER, "customers simulated", "outside arrivals simulated (closed networks: cycles)"),
    )
}

# What clients with a timeout see, as against the attempts that the servers see.
OF_REQUESTS = frozenset({"goodput", "p_fail", "attempts", "latency", LATENCY_PERCENTILES, "retry_load"})
OF_OUTLOOK = frozenset({"headroom", "runway", "p_meets"})
# What the `all` row of a network holds, end to end.
END_TO_END = (
    OF_REQUESTS | OF_OUTLOOK | {"L", "W", "throughput", "response_time", "cost", "staff", "p_done", W_PERCENTILES}
)

_POSITION = {name: position for position, name in enumerate(CATALOGUE)}
_MEMBER = re.compile(r"(Wq_p|W_p|latency_p)([0-9]+(?:\.[0-9]+)?)|(p)([0-9]+)")
_OF_POOL = re.compile(r"pools\.(.+)\.utilization")


@lru_cache(maxsize=4096)
def family_of(column: str) -> tuple[str, str]:
    """The catalogue's name for a column, and the number in it: `Wq_p95` gives (`Wq_p<N>`, `95`)."""
    if match := _MEMBER.fullmatch(column):
        return f"{match[1] or match[3]}<N>", match[2] or match[4]
    return POOL_UTILIZATION if pool_of(column) else column, ""


def pool_of(column: str) -> str:
    """The name in a pool's column, or "" for any other column."""
    match = _OF_POOL.fullmatch(column)
    return match[1] if match else ""


def member(family: str, number: float) -> str:
    """The column of a family: (`Wq_p<N>`, 99.9) gives `Wq_p99.9`."""
    return family.replace("<N>", f"{number:.12f}".rstrip("0").rstrip("."))


@lru_cache(maxsize=4096)
def metric(column: str) -> Metric | None:
    """The catalogue's entry for a column, `_ci` columns included. None if it is no metric."""
    if column.endswith("_ci") and (base := metric(column.removesuffix("_ci"))):
        return Metric(column, base.dimension, f"± {base.label}", f"95% half-width of {base.name}")
    family, number = family_of(column)
    if (found := CATALOGUE.get(family)) is None:
        return None
    label, meaning = (
        text.replace("<N>", number).replace("<NAME>", pool_of(column)) for text in (found.label, found.meaning)
    )
    return replace(found, name=column, label=label, meaning=meaning)


def error_of(column: str) -> str:
    """Where a solution keeps the likely error of an approximate metric. Targets must clear it, but it is no column."""
    return f"{column}_error"


def unit_suffix(dimension: Dimension | None, time_unit: str | None) -> str:
    """What follows a number as it is stored: ' min' or '/min'."""
    if not time_unit or dimension not in (_TIME, _RATE):
        return ""
    return f" {time_unit}" if dimension is _TIME else f"/{time_unit}"


def column_order(column: str) -> tuple[int, float, str, bool]:
    """A sort key that puts metrics in the catalogue's order, each followed by its `_ci`."""
    family, number = family_of(column.removesuffix("_ci"))
    return _POSITION[family], float(number or 0), pool_of(column.removesuffix("_ci")), column.endswith("_ci")
