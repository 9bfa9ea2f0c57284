"""Numbers as people say them: 7.8 s, 88.8%, 200/h."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import cached_property

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, parts
from qspec.model.forecast import total_metric
from qspec.model.metrics import Dimension
from qspec.model.network import Stop
from qspec.model.outlook import RUNWAY
from qspec.model.station import Stream
from qspec.model.targets import Target
from qspec.spec.quantities import SECONDS
from qspec.spec.study import Study

# Each unit serves times up to so many seconds.
_TIME_UNITS = (("us", 1e-3), ("ms", 1), ("s", 120), ("min", 7200), ("h", 172_800), ("day", math.inf))
_RUNWAY_UNITS = (("h", 172_800), ("day", 5.2e6), ("month", 9.5e7), ("year", math.inf))
_UNIT_WORDS = {"us": "µs", "day": "days", "month": "months", "year": "years"}
_WIDEST_IN_ONE_UNIT = 1000
_NEARLY_ALL = 0.9999
_NEGLIGIBLE_WAIT = 1e-4  # Of a service time.
_COMPARISONS = {"<=": "at most", ">=": "at least", "<": "under", ">": "over"}
_INPUT_LABELS = {
    "t": "time",
    "arrival.mean": "time between arrivals",
    "service.mean": "service time",
    "patience.mean": "patience",
    "measure.done_within": "time to be done",
    "measure.within": "service-level time",
    "lines.join": "choice of line",
    "lines.jockeying": "jockeying",
    "vacation.at_most": "most vacations in a row",
    "timeline.start": "number at the start",
    "input.method": "method asked",
}


def figure(value: float, extra_digits: int = 0) -> str:
    """Two or three significant digits; whole numbers in full."""
    size = float(f"{abs(value):.6g}")
    if math.isinf(value):
        return "∞"
    if size and not 1e-4 <= size < 1e12:
        return f"{value:.{1 + extra_digits}e}"
    if size >= 100 or not size:
        return f"{value:,.{extra_digits}f}"
    digits = 3 if size >= 10 or _leads_low(size) else 2
    return f"{value:,.{digits - 1 - math.floor(math.log10(size)) + extra_digits}f}"


def _leads_low(size: float) -> bool:
    """Whether the first digit is 1 or 2. Such a number is shown with one more digit."""
    return f"{size:e}" < "3"


def exactly(value: float) -> str:
    """Up to six significant digits and no trailing zeros, for what a person typed."""
    return "∞" if math.isinf(value) else f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def relative_change(value: float, base: float) -> str:
    """Such as +2.5%. Empty where it has no meaning."""
    return f"{100 * (value / base - 1):+z,.1f}%" if base and math.isfinite(value + base) else ""


@dataclass(frozen=True)
class Unit:
    """A display unit: stored values are multiplied by `factor`."""

    factor: float = 1.0
    suffix: str = ""

    def label(self, name: str) -> str:
        return f"{name} ({self.suffix.strip().replace('/', 'per ')})" if self.suffix else name

    def spell(self, value: float) -> str:
        return "" if math.isnan(value) else exactly(value * self.factor) + (self.suffix if math.isfinite(value) else "")


@dataclass(frozen=True)
class Wording:
    study: Study

    def unit(self, dimension: Dimension | None, typical: float, name: str = "") -> Unit:
        if dimension is Dimension.SHARE:
            return Unit(100, "%")
        if self.study.time_unit is None or dimension not in (Dimension.TIME, Dimension.RATE):
            return Unit()
        seconds = float(SECONDS[self.study.time_unit])
        if dimension is Dimension.RATE:
            written = self.study.rate_units.get("cost" if name.startswith("cost") else "arrival")
            slower = (unit for unit in SECONDS if SECONDS[unit] >= seconds and typical / seconds * SECONDS[unit] >= 1)
            unit = written or next(slower, self.study.time_unit)
            return Unit(float(SECONDS[unit]) / seconds, f"/{unit}")
        unit = self.study.time_unit
        if 0 < typical < math.inf:
            unit = next(
                unit
                for unit, longest in (_RUNWAY_UNITS if name == RUNWAY else _TIME_UNITS)
                if typical * seconds < longest * (1 - 1e-9)
            )
        return Unit(seconds / float(SECONDS[unit]), f" {_UNIT_WORDS.get(unit, unit)}")

    def given(self, value: float, dimension: Dimension | None, name: str = "") -> str:
        return self.speller(np.array([value]), dimension, name)(value)

    def speller(self, values: Floats, dimension: Dimension | None, name: str = "") -> Callable[[float], str]:
        """A formatter for a column of inputs. It uses one unit, if possible as typed (220 s, not 3.66667 min)."""
        usable = values[np.isfinite(values) & (values > 0)]
        if len(usable) and usable.max() > _WIDEST_IN_ONE_UNIT * usable.min():
            return lambda value: self.given(value, dimension, name)
        typical = float(np.median(usable)) if len(usable) else 0.0
        units = [self.unit(dimension, typical / smaller, name) for smaller in (1, 60)]
        is_short = (np.allclose(usable * one.factor, np.round(usable * one.factor, 3), rtol=1e-9) for one in units)
        return next(itertools.compress(units, is_short), units[0]).spell

    def limit(self, value: float, dimension: Dimension | None, name: str, *, is_ceiling: bool) -> str:
        """A continuous answer to four digits, rounded to the side on which it still meets the targets."""
        unit = self.unit(dimension, value, name)
        if not 0 < value < math.inf:
            return unit.spell(value)
        rounding = Context(4, ROUND_FLOOR if is_ceiling else ROUND_CEILING)
        return unit.spell(float(rounding.create_decimal(f"{value * unit.factor:.9g}")) / unit.factor)

    @cached_property
    def _service_time(self) -> float:
        """The shortest mean service time at the first point, or 0 if there is none."""
        services = (
            part.service.mean for part in parts(self.study.first.problem.system) if isinstance(part, Stream | Stop)
        )
        return min((mean for means in services if 0 < (mean := float(np.min(means))) < math.inf), default=0.0)

    def _is_nothing(self, time: float, bounds: Sequence[float]) -> bool:
        """Whether a time is so short beside a service that its digits would only distract."""
        least = _NEGLIGIBLE_WAIT * self._service_time
        is_swept = any("service" in one.name for axis in self.study.axes for one in axis.inputs if not axis.forecast)
        return 0 < time < least and 10 * least < min(bounds, default=math.inf) and not is_swept

    def measured(self, name: str, value: float, half_width: float = math.nan) -> str:
        """A metric, with more digits where rounding would put it on a target's bound, or a share at 100%."""
        found = metrics.metric(name)
        dimension = found.dimension if found else None
        if not math.isfinite(value):
            return "" if math.isnan(value) else "∞"
        if name in ("staff", "scheduled", "servers_steady", "customers", "visits") and value == round(value):
            return exactly(value)
        unit = self.unit(dimension, value or half_width, name)
        bounds = [target.bound for target in self.study.first.plan.targets if target.metric == name]
        least = 0.01 if dimension is Dimension.TIME else 1e-4
        if dimension is Dimension.TIME and self._is_nothing(value + np.nan_to_num(half_width), bounds):
            usual = self.unit(dimension, _NEGLIGIBLE_WAIT * self._service_time)
            return (
                f"< {10 ** math.ceil(math.log10(_NEGLIGIBLE_WAIT * self._service_time * usual.factor)):g}{usual.suffix}"
            )
        is_negligible = 0 < value * unit.factor < least <= min(bounds, default=math.inf) * unit.factor
        if is_negligible and unit.suffix and not half_width > 0:
            return f"< {least}{unit.suffix}"
        is_share = dimension is Dimension.SHARE
        if is_share and max(bounds, default=0) <= _NEARLY_ALL < value < 1 and not half_width > 0:
            return f"> {100 * _NEARLY_ALL:g}%"
        number = _told_apart(value, bounds, unit, is_share=is_share)
        spread = f" ± {_to_the_digits_of(number, half_width * unit.factor)}" if half_width > 0 else ""
        return f"{number}{spread}{unit.suffix}"


def _told_apart(value: float, bounds: Sequence[float], unit: Unit, *, is_share: bool) -> str:
    """Formats a value with just enough digits to show on which side of each bound it lies."""
    marks = [*bounds, 1] if is_share else bounds
    others = [mark * unit.factor for mark in marks if abs(value - mark) > 1e-7 * mark]
    for extra in range(7):
        is_plain_percent = is_share and 0.01 <= value < 1
        number = f"{100 * value:.{1 + extra}f}" if is_plain_percent else figure(value * unit.factor, extra)
        shown = float(number.replace(",", ""))
        if all((shown - other) * (value * unit.factor - other) > 1e-18 * other**2 for other in others):
            break
    return number


def _to_the_digits_of(number: str, half_width: float) -> str:
    """Formats a half-width to the decimals of `number`, rounded up so that it never looks too narrow."""
    if number == "0" or "e" in number or math.isinf(half_width):
        return exactly(float(f"{half_width:.2g}"))
    decimals = len(number.partition(".")[2])
    return f"{math.ceil(half_width * 10**decimals) / 10**decimals:,.{decimals}f}"


def label(column: str, dimension: Dimension | None = None) -> str:
    """A column's name in plain words."""
    if found := total_metric(column):
        return found.label
    if column.rpartition(".")[2] in ("arrival", "service") and dimension:
        column += ".rate" if dimension is Dimension.RATE else ".mean"
    if at := re.fullmatch(r"stations\.(.+)\.((?:arrival|service)\.(?:rate|mean))", column):
        return f"{label(at[2])} at {at[1]}"
    for ending, words in _INPUT_LABELS.items():
        if column == ending or column.endswith(f".{ending}"):
            column = column.removesuffix(ending) + words
    return re.sub(r"^(stations|classes|pools)\.", "", column).replace(".", " ").replace("at_most", "limit")


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{exactly(count)} {noun if count == 1 else plural or noun + 's'}"


def series(items: Sequence[str], most: int = 6) -> str:
    """Joins items as in 'a, b and c'."""
    shown = [*items[: most - 1], f"{len(items) - most + 1:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def with_article(words: str) -> str:
    return f"{'an' if words[0] in 'aeio8' else 'a'} {words}"


def subject_of(target: Target) -> str:
    """What a target is about, such as 'db utilization'."""
    words = re.sub(r"^([0-9.]+)% ", lambda match: f"{_ordinal(match[1])}-percentile ", label(target.metric))
    return " ".join(filter(None, (target.customer_class, target.station, words)))


def _ordinal(number: str) -> str:
    is_teen = number[-2:-1] == "1"
    return number + ("th" if is_teen else {"1": "st", "2": "nd", "3": "rd"}.get(number[-1], "th"))


def bound_of(target: Target) -> str:
    """A target's bound, such as 'at most 70%', with the value as the spec wrote it."""
    return f"{_COMPARISONS[target.comparison]} {re.split('[<>=≤≥]', target.text)[-1].strip()}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    return f"{capitalised(text)}."
