"""`qspec diff`."""

import sys
from pathlib import Path

import click

from qspec.commands.common import Exit, tolerance_option


@click.command()
@click.argument("old", type=click.Path(exists=True, path_type=Path))
@click.argument("new", type=click.Path(exists=True, path_type=Path))
@tolerance_option("1%", "Smaller relative changes are ignored.")
def diff(old: Path, new: Path, tolerance: float) -> None:
    """List what changed between two result files or folders, as Markdown."""
    from qspec.comparison.changes import compare_paths
    from qspec.report.differences import compose_differences
    from qspec.report.markdown import to_markdown

    comparison = compare_paths(old, new, tolerance)
    click.echo(to_markdown(compose_differences(comparison, tolerance)), nl=False)
    sys.exit(Exit.FOUND_SOMETHING if comparison.differs else Exit.DONE)
