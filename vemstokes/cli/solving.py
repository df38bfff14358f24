"""The commands that take a case: run, convergence and check."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from vemstokes.cli import console, options
from vemstokes.cli.startup import quick_imports
from vemstokes.limits import MAX_SUBDIVISIONS
from vemstokes.runtime.threads import set_thread_count

if TYPE_CHECKING:
    from vemstokes.output.hdf5.common import Entry
    from vemstokes.workflows.study.jobs import Job

Texts = Sequence[str]


@click.command()
@click.argument("case")
@options.one_solve
@options.case_changes
@options.style
@options.columns
@options.files
@click.option("--plot", is_flag=True, help="Draw the speed, streamlines and pressure; in 3D, on slices.")
@click.option(
    "--subdivide", type=click.IntRange(0, MAX_SUBDIVISIONS), default=0, help="Cut the VTU's cells to show high order."
)
@click.option("--merge", is_flag=True, help="Share the VTU's points between cells, for streamlines and surfaces.")
@click.option("--matrices", is_flag=True, help="Write the uncondensed system to a MAT-file, for SciPy or MATLAB.")
@options.accuracy
@options.solving
@options.common
def run(
    case: str,
    k: int | None,
    mesh: str | None,
    n: int | None,
    scheme: str | None,
    settings: Texts,
    style: str,
    columns: str | None,
    output: Path,
    no_files: bool,
    plot_format: str | None,
    plot: bool,
    subdivide: int,
    merge: bool,
    matrices: bool,
    error_bars: bool | None,
    accuracy: float | None,
    estimate: bool,
    inf_sup: bool,
    threads: int | None,
    sweeps: Texts,
    shard: tuple[int, int] | None,
    resume: bool,
    jobs: int,
) -> None:
    """Solve the YAML file CASE; `-` reads it from standard input."""
    with quick_imports():
        from vemstokes.workflows.storage.destination import Destination
        from vemstokes.workflows.study.jobs import run_job
        from vemstokes.workflows.study.sweep import single_job, sweep_jobs, sweep_name

    plot, plot_format = options.picture(plot, plot_format, no_files)
    if matrices and no_files:
        raise click.UsageError("--matrices writes a file, so it does not go with --no-files.")
    if not sweeps and (shard or resume):
        raise click.UsageError("--shard and --resume apply to a study: add --sweep, or use `convergence`.")
    set_thread_count(threads)
    changes = options.changes_of(settings, sweeps, k=k, mesh=mesh, n=n, scheme=scheme, accuracy=accuracy)
    folder = None if no_files else output
    destination = Destination(folder, "", subdivide, merge, plot, plot_format, matrices=matrices) if folder else None
    if sweeps:
        from vemstokes.workflows.study.running import StudyOptions, run_study

        study = [
            replace(job, error_bars=bool(error_bars))
            for job in sweep_jobs(case, changes, estimate, destination, inf_sup)
        ]
        with _printer(style, columns, any(key.lower().startswith("mesh") for key in changes.sweeps), study) as report:
            run_study(study, StudyOptions(folder, sweep_name(study), shard, resume, jobs, plot_format), report)
    else:
        job = single_job(case, changes, estimate, destination, inf_sup)
        job = replace(job, error_bars=error_bars if style == "table" and not columns else bool(error_bars))
        with _printer(style, columns, with_rates=False, study=[job] if columns else []) as report:
            run_job(job, report)


@click.command()
@click.argument("case", required=False)
@click.option("--k", "orders", type=options.Integers(), help="Orders, such as 1..4 or 2,3.")
@click.option("--family", "families", multiple=True, metavar="NAMES", help="Mesh families, such as quads,octagons.")
@click.option("--n", "sizes", type=options.Integers(), help="Cells along a side, such as 5,10,20.")
@click.option("--mesh", "meshes", multiple=True, type=options.PATH, help="A mesh file; give one for each mesh.")
@options.case_changes
@options.style
@options.columns
@options.files
@options.solving
@options.common
def convergence(
    case: str | None,
    orders: list[int] | None,
    families: Texts,
    sizes: list[int] | None,
    meshes: Sequence[Path],
    scheme: str | None,
    settings: Texts,
    style: str,
    columns: str | None,
    output: Path,
    no_files: bool,
    plot_format: str | None,
    estimate: bool,
    inf_sup: bool,
    threads: int | None,
    sweeps: Texts,
    shard: tuple[int, int] | None,
    resume: bool,
    jobs: int,
) -> None:
    """Measure errors and rates on finer and finer meshes: of CASE, or else of the paper's problem."""
    with quick_imports():
        from vemstokes.workflows.study.running import StudyOptions, run_study
        from vemstokes.workflows.study.sweep import Variation, convergence_jobs

    set_thread_count(threads)
    names = [name.strip() for listing in families for name in listing.split(",")]
    variation = Variation(orders or (), names, sizes or (), meshes)
    changes, folder = options.changes_of(settings, sweeps, scheme=scheme), None if no_files else output
    study = convergence_jobs(case, changes, variation, estimate, folder, inf_sup)
    with _printer(style, columns, with_rates=True, study=study) as report:
        run_study(study, StudyOptions(folder, "convergence", shard, resume, jobs, plot_format or "png"), report)


@click.command()
@click.argument("case")
@options.one_solve
@options.case_changes
@options.style
@options.threads
@options.common
def check(
    case: str,
    k: int | None,
    mesh: str | None,
    n: int | None,
    scheme: str | None,
    settings: Texts,
    style: str,
    threads: int | None,
) -> None:
    """Validate CASE and its mesh, and give the size of the solve, without solving."""
    with quick_imports():
        from vemstokes.output.tables.summaries import print_summary
        from vemstokes.workflows.run.check import check

    set_thread_count(threads)
    print_summary(
        sys.stdout, style, check(options.changes_of(settings, k=k, mesh=mesh, n=n, scheme=scheme).applied_to(case))
    )


@contextmanager
def _printer(
    style: str, columns: str | None, with_rates: bool, study: Sequence["Job"] = ()
) -> Iterator[Callable[["Entry"], None]]:
    from vemstokes.output.tables.records import RecordPrinter
    from vemstokes.output.tables.summaries import print_run
    from vemstokes.workflows.study.columns import column_templates

    printer = RecordPrinter(sys.stdout, style, with_rates, () if style == "json" else column_templates(study), columns)
    is_for_reading = not study and style == "table"

    def report(entry: "Entry") -> None:
        record = entry.record
        assert record
        with console.printing():
            if record.is_adaptive or not is_for_reading:
                printer.print(entry)
            if is_for_reading and record.is_final:
                sys.stdout.write("\n" * record.is_adaptive)
                print_run(sys.stdout, record)

    try:
        yield report
    finally:
        printer.close()
