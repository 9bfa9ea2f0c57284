"""What surrounds a chart's data: scales, ticks, target lines, shading and the legend."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qspec.model.batch import Floats, Mask
from qspec.report.charts.shapes import ChartAxis, Panel
from qspec.report.document import printable

ALERT, UNSTABLE = "#b3261e", "#e4e7eb"
LOG_DEPTH = 1e6  # A log scale reaches down this many times from the greatest value.
_WIDE_SPAN = 300
_LETTERS_ACROSS, _LINES_UP = 85, 15
_MOST_SHADED = 200
_ROUND_STEPS = (1, 2, 5, 10)


def short(text: str, most: int = 32) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def edges(chart_axis: ChartAxis) -> Floats:
    """The edges of the cells that are centred on the axis's positions."""
    x = np.log(chart_axis.positions) if chart_axis.is_log else chart_axis.positions
    middles = (x[1:] + x[:-1]) / 2
    bounds = np.r_[2 * x[0] - middles[0], middles, 2 * x[-1] - middles[-1]] if len(x) > 1 else x + np.array([-0.5, 0.5])
    return np.asarray(np.exp(bounds) if chart_axis.is_log else bounds)


def shade(axes: Axes, bounds: Floats, unstable: Mask) -> None:
    turns = bounds[np.flatnonzero(np.diff(unstable, prepend=False, append=False))]
    for index, (start, end) in enumerate(turns.reshape(-1, 2)[:_MOST_SHADED]):
        axes.axvspan(start, end, color=UNSTABLE, lw=0, zorder=0, label=None if index else "unstable")
        axes.update_datalim([(start, 0), (end, 0)], updatey=False)  # Matplotlib 3.9 would leave it out of view.


def finish(axes: Axes, panel: Panel, legend_title: str = "", *, may_be_log: bool = False) -> None:
    for bound, text in panel.bounds:
        axes.axhline(bound, color=ALERT, lw=1, ls="--", label=f"target: {short(text)}")
    if may_be_log and is_wide(panel):
        top, bounds = _positive_values(panel).max(), [bound for bound, _ in panel.bounds if bound]
        axes.set_yscale("log", nonpositive="mask")
        floor = min([top / LOG_DEPTH, *(bound / 10 for bound in bounds)])
        axes.set_ylim(max(axes.get_ylim()[0], floor), 2 * max([top, *bounds]))
        plain_log_ticks(axes.yaxis)
    else:
        axes.set_ylim(0, 1.05 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=_ROUND_STEPS, integer=panel.is_whole))
    axes.set_ylabel(textwrap.fill(short(panel.label, 44), 22 if axes.get_position().height < 0.5 else 44))
    axes.grid(axis="y")
    legend(axes, legend_title)


def legend(axes: Axes, title: str = "") -> None:
    """Draws the legend above the data, so that all charts have the same width."""
    handles, names = axes.get_legend_handles_labels()
    if names:
        if title:
            handles, names = [Line2D([], [], lw=0), *handles], [f"{short(title)}:", *names]
        columns = max(_LETTERS_ACROSS // (max(map(len, names)) + 6), 1)
        columns = len(names) if sum(len(name) + 6 for name in names) <= _LETTERS_ACROSS + 15 else columns
        axes.legend(handles, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.1)


def _positive_values(panel: Panel) -> Floats:
    values = np.concatenate([series.values for series in panel.series])
    return values[values > 0]


def is_wide(panel: Panel) -> bool:
    """Whether a linear scale would press most values, or a target, flat against zero."""
    values = _positive_values(panel)
    if len(values) <= 2:
        return False
    limits = [_WIDE_SPAN * np.quantile(values, 0.3), *(30 * bound for bound, _ in panel.bounds if bound)]
    return bool(values.max() > min(limits))


def plain_log_ticks(axis: Any) -> None:
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def mark(axis: Any, chart_axis: ChartAxis, *, name_each: bool = False) -> None:
    """Labels an axis and sets its ticks. Names that don't fit are thinned out, or slanted with `name_each`."""
    axis.set_label_text(short(chart_axis.label, 60))
    if chart_axis.names:
        ticks = np.arange(len(chart_axis.names)) if chart_axis.ticks is None else chart_axis.ticks
        positions, names = chart_axis.positions[ticks], [short(chart_axis.names[tick], 20) for tick in ticks]
        room = _LETTERS_ACROSS // (max(map(len, names)) + 2) if axis.axis_name == "x" else _LINES_UP
        every = math.ceil(len(names) / room)
        if every > 1 and name_each:
            axis.set_ticks(positions, names, rotation=40, ha="right", rotation_mode="anchor")
        else:
            axis.set_ticks(positions[::every], names[::every])
    elif chart_axis.is_log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        plain_log_ticks(axis)
    else:
        axis.set_major_locator(ticker.MaxNLocator(10, steps=_ROUND_STEPS, integer=not np.any(chart_axis.positions % 1)))
