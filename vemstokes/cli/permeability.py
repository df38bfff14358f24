"""The permeability command."""

import re
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import click

from vemstokes.cli import options
from vemstokes.cli.startup import quick_imports
from vemstokes.runtime.threads import set_thread_count


@click.command()
@click.argument("case")
@click.option("--axis", "axes", multiple=True, metavar="AXES", help="Only these axes, such as x or x,z.")
@options.one_solve
@options.case_changes
@options.style
@options.files
@click.option("--plot", is_flag=True, help="Draw each axis's flow.")
@options.accuracy
@options.threads
@options.common
def permeability(
    case: str,
    axes: Sequence[str],
    k: int | None,
    mesh: str | None,
    n: int | None,
    scheme: str | None,
    settings: Sequence[str],
    style: str,
    output: Path,
    no_files: bool,
    plot_format: str | None,
    plot: bool,
    error_bars: bool | None,
    accuracy: float | None,
    threads: int | None,
) -> None:
    """Give the porosity and the permeability tensor of the mesh or image in CASE."""
    with quick_imports():
        from vemstokes.output.tables.tensors import print_permeability
        from vemstokes.workflows.storage.destination import Destination
        from vemstokes.workflows.storage.permeability_files import measure_and_save

    plot, plot_format = options.picture(plot, plot_format, no_files)
    set_thread_count(threads)
    loaded = options.changes_of(settings, k=k, mesh=mesh, n=n, scheme=scheme, accuracy=accuracy).applied_to(case)
    names = re.sub(r"[,\s]", "", "".join(axes)).lower() if axes else None
    destination = None if no_files else Destination(output, "", plot=plot, plot_format=plot_format)
    error_bars = error_bars if style == "table" else bool(error_bars)
    measure_and_save(loaded, names, error_bars, destination, partial(print_permeability, sys.stdout, style))
