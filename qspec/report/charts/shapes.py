"""What a chart shows, in display units, apart from how it is drawn."""

from dataclasses import dataclass, field
from typing import TypeAlias

from qspec.model.batch import Floats, Ints, Mask


@dataclass(frozen=True)
class ChartAxis:
    """An axis of a chart. If it has `names`, its positions are 0, 1, 2…"""

    label: str
    positions: Floats
    names: list[str] | None = None
    is_log: bool = False
    ticks: Ints | None = None  # The positions whose names may be shown. None: all.


@dataclass(frozen=True)
class Series:
    label: str
    values: Floats  # NaN where there is none.
    half_widths: Floats
    is_comparison: bool = False


@dataclass(frozen=True)
class Panel:
    label: str
    series: list[Series]
    bounds: list[tuple[float, str]] = field(default_factory=list)  # Targets.
    is_whole: bool = False


@dataclass(frozen=True)
class Curves:
    """Panels above each other, which share the x axis."""

    key: str
    title: str
    x_axis: ChartAxis
    panels: list[Panel]
    unstable: Mask  # By position.
    as_steps: bool = False
    legend_title: str = ""


@dataclass(frozen=True)
class Bars:
    key: str
    title: str
    x_axis: ChartAxis
    panel: Panel
    unstable: Mask
    highlighted: Mask
    legend_title: str = ""


@dataclass(frozen=True)
class HeatMap:
    key: str
    title: str
    across: ChartAxis
    up: ChartAxis
    panel: Panel  # A series for each position of `up`.
    unstable: Mask  # Over (up, across).


Chart: TypeAlias = Curves | Bars | HeatMap
