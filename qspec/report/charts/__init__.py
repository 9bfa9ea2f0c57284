"""Charts, chosen from the study's shape and drawn as SVG."""

import logging
import os
import re
import sys
from contextlib import suppress

from qspec.report.charts.choosing import choose_charts
from qspec.report.document import Picture
from qspec.report.view import View
from qspec.warning import InputWarning


def pictures(view: View) -> list[Picture]:
    """Charts that fail leave a warning, and never cost the table or the rest of the report."""
    try:
        return _drawn(view)
    except Exception as error:  # Matplotlib's failures depend on the machine: its fonts, settings and libraries.
        message = f"the charts could not be drawn ({type(error).__name__}: {error}); the figures are not affected"
        view.study.raised.extend([InputWarning(message)])
        return []


def _import_matplotlib() -> None:
    """Jupyter exports a backend in MPLBACKEND, and the import fails if this environment lacks it. SVG needs none."""
    # Matplotlib reports on its font cache and its settings folder, neither of which is the reader's concern.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", None)):
        return
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError, RuntimeError):
        matplotlib.rcParams["backend"] = backend  # For the notebook's own plots.


def _drawn(view: View) -> list[Picture]:
    charts = view.reword(choose_charts(view))
    if not charts:
        return []
    _import_matplotlib()
    from qspec.report.charts.drawing import to_svg  # Matplotlib takes longer to load than a small run takes.

    # With no dot in the middle part, no spec's chart can have the name of another's.
    by_file = {f"{view.study.name}.{re.sub(r'[^A-Za-z0-9_]+', '-', chart.key)[:60]}.svg": chart for chart in charts}
    return [Picture(file, chart.title, to_svg(chart)) for file, chart in by_file.items()]
