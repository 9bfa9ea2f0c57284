"""The chart of the people needed against the people whom the shifts provide."""

import numpy as np

from qspec.model.batch import Floats
from qspec.report.charts.layout import Direction, Grid
from qspec.report.charts.shapes import Curves, Panel, Series
from qspec.report.view import View

_MOST_PANELS = 5


def cover_chart(view: View, grid: Grid, groups: Direction | None, held: str) -> Curves:
    """`grid` has a line for each group. Each gets a panel, unless they are too many and so are added up."""
    forecast = view.study.forecast
    assert forecast
    answer = view.results.answers[0]
    assert answer.need is not None

    def on_grid(values: Floats) -> Floats:
        return np.where(grid.rows >= 0, values[grid.rows], np.nan)

    need, scheduled = on_grid(answer.need[view.positions[-1]]), on_grid(view.numbers("scheduled"))
    names = list(forecast.group_names) if groups else ["people"]
    if len(need) > _MOST_PANELS:
        names, need, scheduled = ["all groups"], *(np.nansum(one, axis=0)[None] for one in (need, scheduled))
    panels = [
        Panel(name, [Series("needed", one, one * np.nan), Series("scheduled", other, other * np.nan)], is_whole=True)
        for name, one, other in zip(names, need, scheduled, strict=False)
    ]
    nowhere = np.zeros(need.shape[1], bool)
    return Curves("shifts", f"People needed and scheduled{held}", grid.axis(), panels, nowhere, as_steps=True)
