"""Blocks on a terminal, and the progress bar."""

from types import TracebackType

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.table import Table as RichTable
from rich.text import Text

from qspec.progress import Watcher
from qspec.report import tables
from qspec.report.compose import sample_rows
from qspec.report.document import Inline, TableBlock, plain, printable, spans
from qspec.report.forecast import Totals
from qspec.report.headline import headline
from qspec.report.view import View

_MOST_ROWS = 16


def _styled(line: Inline) -> Text:
    return Text.assemble(*((printable(span.text), "bold red" if span.strong else "") for span in spans(line)))


def _width(table: TableBlock) -> int:
    columns = zip(table.header, *table.rows, strict=True)
    return sum(
        3 + max(*map(len, plain(header).split() or [""]), *(len(plain(cell)) for cell in cells), 0)
        for header, *cells in columns
    )


def show(view: View, *, with_table: bool) -> None:
    console = Console(highlight=False)
    console.print(Text(printable(view.study.name), "bold"), Text(printable(headline(view))), sep=": ")
    if not with_table:
        return
    size = view.results.size
    rows = list(range(size)) if size <= _MOST_ROWS else sample_rows(view, _MOST_ROWS)[0]
    for most in range(tables.MOST_METRICS, 1, -1):
        table = tables.result_table(view, rows, tables.shown_metrics(view, most))
        if _width(table) < console.width:
            break
    caption = f"{len(rows)} of {size:,} rows" if len(rows) < size else None
    if view.leads_with_totals and caption:
        totals = Totals(view)
        days, caption = totals.shown()
        table = totals.block(days)
    table, caption = view.reword((table, caption))
    shown = RichTable(box=box.SIMPLE_HEAD, caption=caption and Text(printable(caption)))
    for header, numeric in zip(table.header, table.numeric, strict=True):
        longest = max(map(len, header.split() or [""]))
        cells = max(len(plain(row[len(shown.columns)])) for row in table.rows)
        shown.add_column(Text(printable(header)), justify="right" if numeric else "left", max_width=max(longest, cells))
    for row in table.rows:
        shown.add_row(*map(_styled, row))
    console.print(shown)


class ProgressBar(Watcher):
    """A bar for each task on standard error, cleared at the end."""

    def __init__(self) -> None:
        columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        self._progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._tasks: dict[str, TaskID] = {"working": self._progress.add_task("working", total=None)}

    def __enter__(self) -> "ProgressBar":
        self._progress.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._progress.stop()

    def count(self, task: str, done: int, total: int) -> None:
        if task not in self._tasks:
            self._tasks[task] = self._progress.add_task(task)
        self._progress.update(self._tasks[task], completed=done, total=total, visible=done < total)

    def say(self, message: str) -> None:
        self._progress.console.print(Text(message))
