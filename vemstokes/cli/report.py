"""The report command."""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from vemstokes.cli import options
from vemstokes.cli.startup import quick_imports


@click.command()
@click.argument("files", nargs=-1, required=True, type=options.PATH)
@options.style
@options.columns
@options.files
@options.common
def report(
    files: Sequence[Path], style: str, columns: str | None, output: Path, no_files: bool, plot_format: str | None
) -> None:
    """Merge stored results, print their records with rates, and plot their errors."""
    with quick_imports():
        from vemstokes.output.tables.records import RecordPrinter
        from vemstokes.workflows.storage.report import gather, plot_entries

    entries = gather(files)
    solved = [entry for entry in entries if entry.record]
    printer = RecordPrinter(
        sys.stdout, style, any(entry.record and entry.record.rates for entry in solved), solved, columns
    )
    for entry in solved:
        printer.print(entry)
    printer.close()
    if not no_files:
        plot_entries(output / f"report.{plot_format or 'png'}", entries)
