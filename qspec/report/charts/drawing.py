"""Draws charts with Matplotlib. The same chart always gives the same bytes."""

import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qspec.model.batch import Floats
from qspec.report.charts import frames
from qspec.report.charts.frames import ALERT, UNSTABLE, short
from qspec.report.charts.shapes import Bars, Chart, Curves, HeatMap, Series

_COLOURS = ("#1f6fb2", "#e08214", "#2a9d6f", "#8e5bb5", "#8c564b", "#d6609f", "#17a2b8", "#66707a")
_STYLE: Any = {
    "svg.hashsalt": "qspec",
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#eceff1",
    "legend.frameon": False,
    "legend.fontsize": 9,
}
_WIDTH = 8.0
_MOST_MARKERS = 40
_MOST_BAR_LABELS = 16


def to_svg(chart: Chart) -> bytes:
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Such as glyphs that the measuring font lacks; the reader's fonts draw them.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        panels = len(chart.panels) if isinstance(chart, Curves) else 1
        figure = Figure((_WIDTH, 3.8 if panels == 1 else 0.9 + 1.9 * panels), layout="constrained")
        figure.suptitle(short(chart.title, 85), x=0.01, ha="left", fontweight="bold", fontsize=11)
        if isinstance(chart, Curves):
            _curves(figure, chart)
        elif isinstance(chart, Bars):
            _bars(figure.subplots(), chart)
        else:
            _heat_map(figure, chart)
        file = io.BytesIO()
        figure.savefig(file, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return file.getvalue()


def _legend_name(series: Series, among: int) -> str | None:
    # Matplotlib leaves out labels that start with an underscore, so an invisible space goes first.
    return f"\u200b{short(series.label)}" if among > 1 and np.isfinite(series.values).any() else None


def _curves(figure: Figure, chart: Curves) -> None:
    positions = chart.x_axis.positions
    # An interval runs from its own label to the next one's.
    edges = np.append(positions, positions[-1] + 1) if chart.as_steps else frames.edges(chart.x_axis)
    stack = figure.subplots(len(chart.panels), sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(stack, chart.panels, strict=True):
        for index, series in enumerate(panel.series):
            style = {"color": _COLOURS[index % len(_COLOURS)], "label": _legend_name(series, len(panel.series))}
            _curve(axes, edges if chart.as_steps else positions, series, style)
        frames.shade(axes, edges, chart.unstable)
        frames.finish(axes, panel, chart.legend_title, may_be_log=not chart.as_steps)
    frames.mark(stack[-1].xaxis, chart.x_axis)


def _curve(axes: Axes, x: Floats, series: Series, style: dict[str, Any]) -> None:
    """Draws one series, as steps if there is one more `x` than there are values."""
    as_steps = len(x) > len(series.values)
    y, spread = (np.pad(one, (0, int(as_steps)), "edge") for one in (series.values, series.half_widths))
    axes.plot(
        x,
        y,
        drawstyle="steps-post" if as_steps else "default",
        marker="" if as_steps or len(x) > _MOST_MARKERS else "o",
        markersize=4,
        linewidth=1.8 if len(x) < 300 else 0.7,
        linestyle=(0, (3, 1.5)) if series.is_comparison else "-",
        **style,
    )
    if np.any(spread > 0):
        low, high = np.maximum(y - spread, 0), y + spread
        axes.fill_between(x, low, high, color=style["color"], alpha=0.2, lw=0, step="post" if as_steps else None)


def _bars(axes: Axes, chart: Bars) -> None:
    count = len(chart.panel.series)
    for index, series in enumerate(chart.panel.series):
        x = chart.x_axis.positions + 0.7 * ((index + 0.5) / count - 0.5)
        colours = np.where(chart.highlighted, _COLOURS[1], _COLOURS[index]).tolist()
        errors = series.half_widths if np.any(series.half_widths > 0) else None
        bars = axes.bar(x, series.values, 0.7 / count, color=colours, yerr=errors, label=_legend_name(series, count))
        if count * len(x) <= _MOST_BAR_LABELS:
            axes.bar_label(bars, list(map(_bar_label, series.values)), padding=2, fontsize=9)
    if chart.highlighted.any():
        axes.fill_between([], [], color=_COLOURS[1], label="bottleneck")
    frames.shade(axes, frames.edges(chart.x_axis), chart.unstable)
    frames.finish(axes, chart.panel, chart.legend_title)
    axes.set_ylim(top=1.04 * axes.get_ylim()[1])
    frames.mark(axes.xaxis, chart.x_axis, name_each=True)


def _bar_label(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _heat_map(figure: Figure, chart: HeatMap) -> None:
    axes, panel = figure.subplots(), chart.panel
    values = np.array([series.values for series in panel.series])
    edges, top = (frames.edges(chart.across), frames.edges(chart.up)), np.nanmax(values)
    is_log = frames.is_wide(panel)
    shown = np.maximum(values, max(values[values > 0].min(), top / frames.LOG_DEPTH)) if is_log else values
    mesh = axes.pcolormesh(*edges, shown, cmap="viridis", norm="log" if is_log else None, rasterized=True)
    bar = figure.colorbar(mesh, ax=axes, label=short(panel.label, 44))
    if is_log:
        frames.plain_log_ticks(bar.ax.yaxis)
    if chart.unstable.any():
        grey = colors.ListedColormap([UNSTABLE])
        axes.pcolormesh(*edges, np.where(chart.unstable, 1, np.nan), cmap=grey, rasterized=True)
        axes.fill_between([], [], color=UNSTABLE, label="unstable")
    for bound, text in panel.bounds:
        if min(values.shape) > 1 and np.nanmin(values) < bound < top:
            axes.contour(chart.across.positions, chart.up.positions, values, [bound], colors=ALERT, linewidths=1.5)
            axes.plot([], [], color=ALERT, label=f"target: {short(text)}")
    frames.mark(axes.xaxis, chart.across)
    frames.mark(axes.yaxis, chart.up)
    frames.legend(axes)
