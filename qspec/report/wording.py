"""Numbers as people say them: 7.8 s, 88.8%, 200/h."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qspec.model import metrics
from qspec.model.metrics import Dimension
from qspec.spec.quantities import SECONDS
from qspec.spec.study import Study

# Each unit serves times up to so many seconds.
_TIME_UNITS = (("us", 1e-3), ("ms", 1), ("s", 120), ("min", 7200), ("h", 172_800), ("day", math.inf))
_UNIT_WORDS = {"us": "µs", "day": "days"}
_INPUT_LABELS = {
    "t": "time",
    "arrival.mean": "time between arrivals",
    "service.mean": "service time",
    "patience.mean": "patience",
    "measure.within": "service-level time",
    "input.method": "method asked",
}


def figure(value: float, extra_digits: int = 0) -> str:
    """Two or three significant digits; whole numbers in full."""
    size = abs(value)
    if math.isinf(value):
        return "∞"
    if size and not 1e-4 <= size < 1e12:
        return f"{value:.{1 + extra_digits}e}"
    decimals = (
        0 if size >= 100 or not size else 1 if size >= 3 else 2 if size >= 1 else 1 - math.floor(math.log10(size))
    )
    return f"{value:,.{decimals + extra_digits + (0 < size < 1 and f'{size:e}' < '3')}f}"


def exactly(value: float) -> str:
    """Up to six significant digits and no trailing zeros, for what a person typed."""
    return "∞" if math.isinf(value) else f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def relative_change(value: float, base: float) -> str:
    """Such as +2.5%. Empty where it has no meaning."""
    return f"{100 * (value / base - 1):+,.1f}%" if base and math.isfinite(value + base) else ""


@dataclass(frozen=True)
class Unit:
    """A display unit: stored values are multiplied by `factor`."""

    factor: float = 1.0
    suffix: str = ""

    def label(self, name: str) -> str:
        return f"{name} ({self.suffix.strip().replace('/', 'per ')})" if self.suffix else name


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
            unit = next(unit for unit, longest in _TIME_UNITS if typical * seconds < longest * (1 - 1e-9))
        return Unit(seconds / float(SECONDS[unit]), f" {_UNIT_WORDS.get(unit, unit)}")

    def given(self, value: float, dimension: Dimension | None, name: str = "") -> str:
        """An input, or an answer that will be typed in."""
        if math.isnan(value):
            return ""
        unit = self.unit(dimension, value, name)
        return exactly(value * unit.factor) + (unit.suffix if math.isfinite(value) else "")

    def measured(self, name: str, value: float, half_width: float = math.nan) -> str:
        """A metric, with more digits where rounding would put it on a target's bound, or a share at 100%."""
        found = metrics.metric(name)
        dimension = found.dimension if found else None
        if not math.isfinite(value):
            return "" if math.isnan(value) else "∞"
        if name in ("staff", "servers_steady", "customers", "visits") and value == round(value):
            return exactly(value)
        unit = self.unit(dimension, value or half_width, name)
        if 0 < value * unit.factor < 1e-4 and unit.suffix and not half_width > 0:
            return f"< 0.0001{unit.suffix}"
        bounds = [target.bound for target in self.study.first.plan.targets if target.metric == name]
        extra = _digits_to_tell(value, [*bounds, 1] if dimension is Dimension.SHARE else bounds, unit.factor)
        number = _percent(value, extra) if dimension is Dimension.SHARE else figure(value * unit.factor, extra)
        spread = f" ± {_one_or_two_digits(half_width * unit.factor)}" if half_width > 0 else ""
        return f"{number}{spread}{unit.suffix}"


def _percent(share: float, extra_digits: int) -> str:
    return f"{100 * share:.{1 + extra_digits}f}" if 0.01 <= share < 0.9995 else figure(100 * share, extra_digits)


def _one_or_two_digits(half_width: float) -> str:
    return exactly(float(f"{half_width:.{1 + (f'{half_width:e}' < '3')}g}"))


def _digits_to_tell(value: float, bounds: Sequence[float], factor: float) -> int:
    near = [bound for bound in bounds if abs(value - bound) > 1e-7 * bound]
    tells = (n for n in range(6) if all(figure(value * factor, n) != figure(bound * factor, n) for bound in near))
    digits = next(tells, 0)
    is_under_100 = any(round(value * factor, digits) >= 100 > value * factor for _ in near)
    return digits + is_under_100


def label(column: str, dimension: Dimension | None = None) -> str:
    """A column's name in plain words."""
    if found := metrics.metric(column):
        return found.label
    if column.rpartition(".")[2] in ("arrival", "service") and dimension:
        column += ".rate" if dimension is Dimension.RATE else ".mean"
    for ending, words in _INPUT_LABELS.items():
        if column == ending or column.endswith(f".{ending}"):
            column = column.removesuffix(ending) + words
    return column.removeprefix("stations.").removeprefix("classes.").replace(".", " ")


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{exactly(count)} {noun if count == 1 else plural or noun + 's'}"


def series(items: Sequence[str], most: int = 6) -> str:
    """a, b and c."""
    shown = [*items[: most - 1], f"{len(items) - most + 1:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
