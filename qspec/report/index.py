"""`index.md`: the verdict of each spec in a batch."""

from collections.abc import Sequence
from dataclasses import dataclass

from qspec.model.solution import Status
from qspec.report.document import Block, Heading, Inline, Paragraph, Span, TableBlock
from qspec.report.wording import counted, series
from qspec.results.results import Results
from qspec.version import __version__

INDEX = "index"
FAILED = "failed"
_GOOD = ("ok", "meets targets")


@dataclass(frozen=True)
class Entry:
    name: str
    verdict: str
    summary: str
    files: Sequence[str] = ()  # Written by this run.
    digest: str = ""


def verdict_of(results: Results) -> str:
    words = [f"{status.name.lower()} rows" for status in (Status.FAILED, Status.INVALID) if results.statuses[status]]
    if results.totals_missed:
        words.append("misses targets" if results.totals_missed == results.totals else "some rows miss targets")
    elif results.totals_met:
        words.append("meets targets")
    lesser = (Status.DEADLOCK, Status.UNSTABLE, Status.IMPRECISE, Status.INFEASIBLE)
    return ", ".join(words + [status.name.lower() for status in lesser if results.statuses[status]]) or "ok"


def compose_index(entries: Sequence[Entry]) -> list[Block]:
    failed = sum(entry.verdict == FAILED for entry in entries)
    good = sum(entry.verdict in _GOOD for entry in entries)
    counts = {"fine": good, "with rows to look at": len(entries) - good - failed, "failed": failed}
    tally = series([f"{count} {words}" for words, count in counts.items() if count])
    flagged = frozenset(index for index, entry in enumerate(entries) if entry.verdict not in _GOOD)
    rows = [_row(entry, index in flagged) for index, entry in enumerate(entries)]
    return [
        Heading("Queueing reports", 1),
        Paragraph(Span(f"{counted(len(entries), 'spec')}: {tally}.", strong=True)),
        TableBlock(["spec", "verdict", "answer", "files", "inputs"], rows, [False] * 5, flagged),
        Paragraph(f"Made by qspec {__version__}."),
    ]


def _row(entry: Entry, is_flagged: bool) -> list[Inline]:
    reports = [file for file in reversed(entry.files) if not file.endswith(".svg")]
    links = [piece for file in reports for piece in (Span(file.rpartition(".")[2], link=file), " ")]
    stale = " No report was written, so any of this name in the folder is out of date." * (entry.verdict == FAILED)
    name = Span(entry.name, link=next(iter(reports), None))
    return [
        name,
        Span(entry.verdict, strong=is_flagged),
        entry.summary + stale,
        tuple(links),
        Span(entry.digest, code=True),
    ]
