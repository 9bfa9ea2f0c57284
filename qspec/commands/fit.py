"""`qspec fit`: a spec from a log."""

from pathlib import Path
from typing import Any

import click

from qspec.commands.common import tell_warnings

_TABLE_OPTIONS = ("separator", "encoding", "decimal", "sheet", "dates", "date_format")


@click.command(short_help="Write a spec from a log of timestamps.")
@click.argument("log", type=click.Path(path_type=Path, allow_dash=True))
@click.option("--arrival", required=True, metavar="COLUMN", help="When each customer arrived.")
@click.option("--service", metavar="COLUMN", help="How long each service took.")
@click.option("--start", metavar="COLUMN", help="When each service started, which also gives the real waits.")
@click.option("--end", metavar="COLUMN", help="When each service ended.")
@click.option("--wait", metavar="COLUMN", help="How long each waited, whether served in the end or not.")
@click.option("--abandoned", multiple=True, metavar="COLUMN[=VALUE]", help="Marks those who left unserved. Repeatable.")
@click.option("--class", "class_column", metavar="COLUMN", help="Fit a class for each of its values.")
@click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Use only such rows. Repeatable.")
@click.option("--service-time", metavar="TIME", help='The mean service time, like "3 min", if the log has none.')
@click.option("--date", metavar="COLUMN", help="The date, where the other columns hold times of day.")
@click.option("--group", metavar="COLUMN", help="Marks separate periods. The arrival column makes each day one.")
@click.option("--servers", type=click.IntRange(1, 10**9), metavar="N", help="[default: from the log, or a sweep]")
@click.option("--interval", metavar="TIME", help="Write a timeline of such intervals, like 30min, and its table.")
@click.option("--unit", metavar="UNIT", help="Of plain numbers, like ms or min.  [default: from the header, or s]")
@click.option("--clock-unit", metavar="UNIT", help="Of timestamps that are numbers, where it isn't that of --unit.")
@click.option("--dates", type=click.Choice(["day-first", "month-first"]), help="How to read 03/04/2024.")
@click.option("--date-format", metavar="FORMAT", help="Of dates that aren't recognised, like %y%m%d.")
@click.option("--no-header", is_flag=True, help="The log has no header. Its columns are 'column 1' and so on.")
@click.option("--separator", metavar="MARK", help="Between cells, like ';' or tab.  [default: detected]")
@click.option("--encoding", metavar="NAME", help="Like utf-8 or cp1252.  [default: detected]")
@click.option("--decimal", metavar="MARK", help="'.' or ','.  [default: detected]")
@click.option("--sheet", metavar="NAME", help="Of an xlsx workbook.  [default: the one with the columns]")
@click.option("-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="[default: standard output]")
def fit(output: Path | None, where: tuple[str, ...], no_header: bool, **given: Any) -> None:
    """Write a commented spec from LOG, a CSV, TSV or xlsx file with a row for each customer, or - for standard input.

    \b
    qspec fit calls.csv --arrival Queued --start Answered --end Ended > calls.yaml
    qspec fit hits.csv --arrival time --service-time "40 ms" --interval 30min -o day.yaml
    """
    from qspec.fitting.fit import fit_log
    from qspec.fitting.output import Output
    from qspec.fitting.request import Request, picked_rows
    from qspec.tables import TableOptions
    from qspec.warning import collecting

    options = TableOptions(
        **{name: given.pop(name) for name in _TABLE_OPTIONS}, where=picked_rows(where), has_header=not no_header
    )
    request = Request(**given, options=options)
    destination = Output(request.log, None if output == Path("-") else output)
    with collecting() as raised:
        spec = fit_log(request, destination.save_table)
    tell_warnings(raised, strict=False)
    destination.save_spec(spec.text)
    for line in spec.summary if destination.written else ():
        click.echo(line, err=True)
    for warning in spec.warnings:
        click.echo(f"warning: {warning}", err=True)
    for path in destination.written:
        click.echo(f"wrote {click.format_filename(path)}", err=True)
