"""`qspec diff`."""

import sys
from pathlib import Path

import click

from qspec.commands.common import Exit


def _share(context: click.Context, parameter: click.Parameter, text: str) -> float:
    from qspec.spec.kinds import read_quantity
    from qspec.spec.quantities import QuantityError

    try:
        return float(read_quantity(text, {"x-quantity": "share", "minimum": 0}).amount)
    except QuantityError as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@click.argument("old", type=click.Path(exists=True, path_type=Path))
@click.argument("new", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--tolerance",
    default="1%",
    show_default=True,
    callback=_share,
    metavar="SHARE",
    help="Smaller relative changes are ignored.",
)
def diff(old: Path, new: Path, tolerance: float) -> None:
    """List what changed between two result files or folders, as Markdown."""
    from qspec.comparison.changes import compare_paths
    from qspec.comparison.summary import summarise
    from qspec.report.markdown import to_markdown

    comparisons = compare_paths(old, new, tolerance)
    click.echo(to_markdown(summarise(comparisons, tolerance)), nl=False)
    sys.exit(Exit.FOUND_SOMETHING if any(one.differs for one in comparisons) else Exit.DONE)
