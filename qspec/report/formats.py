"""The files that make up a report in each format."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import unquote

from qspec.filenames import for_people
from qspec.report import data_formats
from qspec.report.charts import pictures
from qspec.report.compose import compose
from qspec.report.html import to_html
from qspec.report.markdown import to_markdown
from qspec.report.view import View

_DATA = {"csv": data_formats.csv_pieces, "json": data_formats.json_pieces, "parquet": data_formats.parquet_pieces}


def render(view: View, formats: Sequence[str], *, alone: bool = False) -> dict[str, Iterable[bytes | memoryview]]:
    """Contents by file name. `alone` is for standard output, where no other file lies beside the report."""
    name = view.study.name
    files: dict[str, Iterable[bytes | memoryview]] = {
        f"{name}.{one}": _DATA[one](view.results) for one in _DATA if one in formats
    }
    for kind, table in () if alone else view.results.tables.items():
        files |= {f"{name}.{kind}.{one}": _DATA[one](table) for one in _DATA if one in formats}
    if "xlsx" in formats:
        from qspec.report.workbook import workbook_pieces

        files[f"{name}.xlsx"] = workbook_pieces({"": view.results, **view.results.tables})
    if "md" in formats or "html" in formats:
        drawn = [] if alone and "md" in formats else pictures(view)
        blocks = compose(view, drawn, next(iter(files), None))
        if "html" in formats:
            files[f"{name}.html"] = [to_html(view.study.report.title, blocks).encode(errors="replace")]
        if "md" in formats:
            files |= {picture.file: [picture.svg] for picture in drawn}
            files[f"{name}.md"] = [to_markdown(blocks).encode(errors="replace")]
    return files


def charts_of(report: Path) -> set[str]:
    """The chart files that an earlier Markdown report shows."""
    try:
        links = re.findall(r"^!\[.*\]\((\S+)\)$", report.read_text(encoding="utf-8", errors="replace"), re.MULTILINE)
    except OSError:
        return set()
    own = re.compile(re.escape(for_people(report.stem)) + r"\.[\w-]+\.svg")
    return set(filter(own.fullmatch, map(unquote, links)))
