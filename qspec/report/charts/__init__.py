"""Charts, chosen from the study's shape and drawn as SVG."""

import logging
import re

from qspec.report.charts.choosing import choose_charts
from qspec.report.document import Picture
from qspec.report.view import View


def pictures(view: View) -> list[Picture]:
    charts = view.reword(choose_charts(view))
    if not charts:
        return []
    # Matplotlib reports on its font cache and its settings folder, neither of which is the reader's concern.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from qspec.report.charts.drawing import to_svg  # Matplotlib takes longer to load than a small run takes.

    # With no dot in the middle part, no spec's chart can have the name of another's.
    by_file = {f"{view.study.name}.{re.sub(r'[^A-Za-z0-9_]+', '-', chart.key)[:60]}.svg": chart for chart in charts}
    return [Picture(file, chart.title, to_svg(chart)) for file, chart in by_file.items()]
