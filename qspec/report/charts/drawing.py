"""Draws charts with Matplotlib. The same chart always gives the same bytes."""

import io
import logging
import textwrap
import warnings
from typing import Any

import numpy as np

# Matplotlib reports on its font cache and its settings folder, neither of which is the reader's concern.
logging.getLogger("matplotlib").setLevel(logging.ERROR)

import matplotlib  # noqa: E402
from matplotlib import colors, ticker  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

from qspec.model.batch import Floats, Mask  # noqa: E402
from qspec.report.charts.shapes import Bars, Chart, Curves, HeatMap, Panel, Ruler  # noqa: E402
from qspec.report.document import printable  # noqa: E402

_COLOURS = ("#1f6fb2", "#e08214", "#2a9d6f", "#8e5bb5", "#8c564b", "#d6609f", "#17a2b8", "#66707a")
_ALERT, _UNSTABLE = "#b3261e", "#e4e7eb"
_STYLE = {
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
# Values that span more than this many times are drawn on a log scale.
_WIDE_SPAN = 300


def to_svg(chart: Chart) -> bytes:
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Such as glyphs that the measuring font lacks; the reader's fonts draw them.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        panels = len(chart.panels) if isinstance(chart, Curves) else 1
        figure = Figure((_WIDTH, 3.8 if panels == 1 else 0.9 + 1.8 * panels), layout="constrained")
        figure.suptitle(_short(chart.title, 85), x=0.01, ha="left", fontweight="bold", fontsize=11)
        if isinstance(chart, Curves):
            _curves(figure, chart)
        elif isinstance(chart, Bars):
            _bars(figure.subplots(), chart)
        else:
            _heat_map(figure, chart)
        file = io.BytesIO()
        figure.savefig(file, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return file.getvalue()


def _short(text: str, most: int = 32) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def _curves(figure: Figure, chart: Curves) -> None:
    x = chart.ruler.positions
    style: dict[str, Any] = (
        {"drawstyle": "steps-mid"} if chart.as_steps else {"marker": "o" * (len(x) <= _MOST_MARKERS)}
    )
    stack = figure.subplots(len(chart.panels), sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(stack, chart.panels, strict=True):
        for index, series in enumerate(panel.series):
            colour, width = _COLOURS[index % len(_COLOURS)], 1.8 if len(x) < 300 else 0.7
            dashes = (0, (3, 1.5)) if series.is_comparison else "-"
            name = _short(series.label) if len(panel.series) > 1 else None
            axes.plot(
                x, series.values, color=colour, lw=width, ls=dashes, ms=4, label=name and f"\u200b{name}", **style
            )
            if np.any(series.half_widths > 0):
                band = (np.maximum(series.values - series.half_widths, 0), series.values + series.half_widths)
                axes.fill_between(x, *band, color=colour, alpha=0.2, lw=0, step="mid" if chart.as_steps else None)
        _shade(axes, chart.ruler, chart.unstable)
        _finish(axes, panel, chart.legend_title, may_be_log=not chart.as_steps)
    _mark(stack[-1].xaxis, chart.ruler)


def _edges(ruler: Ruler) -> Floats:
    """The bounds of the stretch that each position stands for."""
    x = np.log(ruler.positions) if ruler.is_log else ruler.positions
    middles = (x[1:] + x[:-1]) / 2
    edges = np.r_[2 * x[0] - middles[0], middles, 2 * x[-1] - middles[-1]] if len(x) > 1 else x + np.array([-0.5, 0.5])
    return np.asarray(np.exp(edges) if ruler.is_log else edges)


def _shade(axes: Axes, ruler: Ruler, unstable: Mask) -> None:
    turns = _edges(ruler)[np.flatnonzero(np.diff(unstable, prepend=False, append=False))]
    for index, (start, end) in enumerate(turns.reshape(-1, 2)[:200]):
        axes.axvspan(start, end, color=_UNSTABLE, lw=0, zorder=0, label=None if index else "unstable")


def _finish(axes: Axes, panel: Panel, legend_title: str = "", *, may_be_log: bool = False) -> None:
    for bound, text in panel.bounds:
        axes.axhline(bound, color=_ALERT, lw=1, ls="--", label=f"target: {_short(text)}")
    if may_be_log and _is_wide(panel):
        values = _all_values(panel)
        axes.set_yscale("log", nonpositive="mask")
        floor = min([values.max() / 1e6, *(bound / 10 for bound, _ in panel.bounds if bound)])
        axes.set_ylim(max(axes.get_ylim()[0], floor), 2 * max([values.max(), *(bound for bound, _ in panel.bounds)]))
        _plain_log_ticks(axes.yaxis)
    else:
        axes.set_ylim(0, 1.05 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=panel.is_whole))
    axes.set_ylabel(textwrap.fill(_short(panel.label, 44), 22 if axes.get_position().height < 0.5 else 44))
    axes.grid(axis="y")
    if axes.get_legend_handles_labels()[1]:
        axes.legend(title=_short(legend_title), loc="upper left", bbox_to_anchor=(1, 1), alignment="left")


def _all_values(panel: Panel) -> Floats:
    values = np.concatenate([series.values for series in panel.series])
    return values[values > 0]


def _is_wide(panel: Panel) -> bool:
    """Whether a linear scale would press most values, or a target, flat against zero."""
    values = _all_values(panel)
    bounds = [bound for bound, _ in panel.bounds if bound]
    return len(values) > 2 and bool(
        values.max() > min([_WIDE_SPAN * np.quantile(values, 0.3), *(30 * one for one in bounds)])
    )


def _plain_log_ticks(axis: Any) -> None:
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _mark(axis: Any, ruler: Ruler) -> None:
    axis.set_label_text(_short(ruler.label, 60))
    if ruler.names:
        names = [_short(name, 20) for name in ruler.names]
        room = 70 if axis.axis_name == "x" else 15 * (max(map(len, names)) + 2)
        every = -(-len(names) * (max(map(len, names)) + 2) // room)
        is_slanted = every > 1 and len(names) <= 40 and isinstance(axis.axes.containers, list) and axis.axes.containers
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
        axis.set_ticks(ruler.positions[:: 1 if is_slanted else every], names[:: 1 if is_slanted else every], **slant)
    elif ruler.is_log:
        getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
        _plain_log_ticks(axis)
    else:
        axis.set_major_locator(ticker.MaxNLocator(10, steps=[1, 2, 5, 10], integer=not np.any(ruler.positions % 1)))


def _bars(axes: Axes, chart: Bars) -> None:
    count = len(chart.panel.series)
    for index, series in enumerate(chart.panel.series):
        x = chart.ruler.positions + 0.7 * ((index + 0.5) / count - 0.5)
        colours = np.where(chart.highlighted, _COLOURS[1], _COLOURS[index]).tolist()
        errors = series.half_widths if np.any(series.half_widths > 0) else None
        bars = axes.bar(
            x,
            series.values,
            0.7 / count,
            color=colours,
            yerr=errors,
            label=f"\u200b{_short(series.label)}" if count > 1 else None,
        )
        if count * len(x) <= 16:
            axes.bar_label(
                bars,
                [
                    "" if np.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
                    for value in series.values
                ],
                padding=2,
                fontsize=9,
            )
    if chart.highlighted.any():
        axes.fill_between([], [], color=_COLOURS[1], label="bottleneck")
    _shade(axes, chart.ruler, chart.unstable)
    _finish(axes, chart.panel)
    axes.set_ylim(top=1.04 * axes.get_ylim()[1])
    _mark(axes.xaxis, chart.ruler)


def _heat_map(figure: Figure, chart: HeatMap) -> None:
    axes, panel = figure.subplots(), chart.panel
    values, edges = np.array([series.values for series in panel.series]), (_edges(chart.across), _edges(chart.up))
    top = np.nanmax(values)
    norm = colors.LogNorm(max(_all_values(panel).min(), top / 1e6), top, clip=True) if _is_wide(panel) else None
    shown = values if norm is None else np.maximum(values, top / 1e6)
    mesh = axes.pcolormesh(*edges, shown, cmap="viridis", norm=norm, rasterized=True)
    bar = figure.colorbar(mesh, ax=axes, label=_short(panel.label, 44))
    if norm:
        _plain_log_ticks(bar.ax.yaxis)
    if chart.unstable.any():
        axes.pcolormesh(
            *edges, np.where(chart.unstable, 1, np.nan), cmap=colors.ListedColormap([_UNSTABLE]), rasterized=True
        )
        axes.fill_between([], [], color=_UNSTABLE, label="unstable")
    for bound, text in panel.bounds:
        if min(values.shape) > 1 and np.nanmin(values) < bound < top:
            axes.contour(chart.across.positions, chart.up.positions, values, [bound], colors=_ALERT, linewidths=1.5)
            axes.plot([], [], color=_ALERT, label=f"target: {_short(text)}")
    _mark(axes.xaxis, chart.across)
    _mark(axes.yaxis, chart.up)
    if axes.get_legend_handles_labels()[1]:
        figure.legend(loc="outside lower center", ncols=3)
