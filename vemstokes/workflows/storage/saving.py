"""The files of a run."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from vemstokes.analysis.record import Record
from vemstokes.analysis.solution import Solution
from vemstokes.mesh.mesh import Mesh
from vemstokes.output.files import atomic_write, exists, held_back, require_writable
from vemstokes.output.hdf5.common import Entry
from vemstokes.output.hdf5.result import read_result, write_result
from vemstokes.output.hdf5.study import read_solves
from vemstokes.output.lines import plot_line, write_line
from vemstokes.output.lock import exclusive, retry_if_lock_is_lost
from vemstokes.output.ownership import kind_of, refusal, require_replaceable
from vemstokes.output.plots.convergence import plot_adaptation
from vemstokes.output.vtk.fields import write_fields
from vemstokes.output.vtk.vtu import write_mesh, write_series
from vemstokes.output.vtk.walls import write_walls
from vemstokes.runtime.communicator import Communicator
from vemstokes.runtime.threads import thread_count
from vemstokes.workflows.run.gathering import gathered
from vemstokes.workflows.run.plan import Plan
from vemstokes.workflows.storage.destination import ADAPTIVE_KINDS, KINDS, MATRICES, WALLS, Destination, take_name


def require_room(destination: Destination, is_adaptive: bool) -> None:
    """Before the long work: that the files can be made, and would replace nothing but earlier results."""
    require_writable(destination.folder)
    with exclusive(destination.path(".h5")):
        _require_only_results(destination, is_adaptive)


@retry_if_lock_is_lost
def save_solution(
    destination: Destination, solution: Solution, history: Sequence[Entry], plan: Plan | None = None
) -> None:
    """An adaptive run saves every step over the one before, so that an interrupted run keeps its latest.

    The files get their names together, under one lock, so that racing runs cannot mix theirs. All ranks that share
    the solution's mesh call this, with its `plan`; the first alone touches the disk.
    """
    comm, is_final = solution.mesh.comm, solution.typed_record.is_final

    def whole_mesh() -> Mesh:
        return plan.whole_problem().mesh if plan else solution.mesh

    @cache
    def whole() -> Solution:
        return gathered(plan, solution) if plan else solution

    def from_whole(write: Callable[[Solution], None]) -> None:
        comm.on_first(partial(write, whole()))

    def fields() -> None:
        write = partial(write_fields, destination.path(".vtu"), subdivisions=destination.subdivisions)
        if destination.merge:
            from_whole(partial(write, merge=True))
        else:
            write(solution)

    with held_back(destination.folder) as written, _started(fields, comm) as finish_fields:
        with comm.together():
            write_result(destination.path(".h5"), solution, history, destination.owner, whole_mesh)
        try:
            with comm.together():
                finish_fields()
                if solution.walls:  # a stored solution has none, and its file stays
                    write_walls(destination.path(WALLS), solution.mesh, solution.walls, destination.subdivisions)
                comm.on_first(partial(_write_lines, destination, solution.typed_record))
                if solution.typed_record.is_adaptive:
                    comm.on_first(lambda: _write_step(destination, whole_mesh(), history, written))
                if destination.plot and is_final:
                    from_whole(partial(_draw, destination.picture))
                if plan and plan.extras.matrices and is_final:
                    from vemstokes.workflows.run.matrices import export_matrices

                    from_whole(partial(export_matrices, destination.path(MATRICES), plan))
        finally:  # a view that fails must not cost the result
            comm.on_first(partial(_put_in_place, destination, solution, written))


def complete_files(destination: Destination, key: str, is_adaptive: bool) -> bool:
    """Make from a stored solution the plots or the grid that are asked for. False if it must be solved again."""
    holders = [place for place in (destination, destination.aside(destination.owner)) if _holds(place, key)]
    if not holders:
        return False
    result = holders[0].path(".h5")
    if destination.matrices and not _is_up_to_date(holders[0].path(MATRICES), KINDS[MATRICES], result):
        return False
    is_drawn = all(_is_up_to_date(plot, "plot", result) for plot in _plots(destination, is_adaptive))
    if holders[0] is destination and is_drawn and not (destination.subdivisions or destination.merge):
        return True
    solution = read_result(result)
    require_room(destination, is_adaptive)
    save_solution(destination, solution, read_solves(result))
    return True


def stored_with(solution: Solution, entry: Entry) -> Entry:
    """The entry for a solution's own file. Each step of an adaptive run is a solve of its own."""
    record = solution.typed_record
    entry = replace(entry, case=solution.case, record=record, is_planned=False)
    if not record.is_adaptive:
        return entry
    return replace(entry, label=f"{entry.label} step {record.step}", series=f"{entry.key}-{record.step}")


@contextmanager
def _started(work: Callable[[], None], comm: Communicator) -> Iterator[Callable[[], None]]:
    """Gives the function that finishes `work`, which has a head start if there are threads to spare, and no ranks."""
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(copy_context().run, work).result if thread_count() > 1 and comm.size == 1 else work


def _is_up_to_date(path: Path, kind: str, result: Path) -> bool:
    """Whether a file was written with the result or after it, and so is not left from an earlier solve."""
    return kind_of(path) == kind and path.stat().st_mtime >= result.stat().st_mtime


def _holds(destination: Destination, key: str) -> bool:
    """Whether the files are those of this solve, and it ran to its end."""
    result = destination.path(".h5")
    if kind_of(result) != "solution" or not destination.path(".vtu").exists():
        return False
    return any(entry.key == key and entry.record and entry.record.is_final for entry in read_solves(result))


def _plots(destination: Destination, is_adaptive: bool) -> list[Path]:
    of_lines = list(map(destination.line_plot, destination.lines))
    return [destination.picture] * destination.plot + [destination.history_plot] * is_adaptive + of_lines


def _put_in_place(destination: Destination, solution: Solution, written: dict[Path, Path]) -> None:
    with exclusive(destination.path(".h5")) as lock:
        take_name(destination, solution.case, lock)
        _require_only_results(destination, solution.typed_record.is_adaptive)
        for path in sorted(written, key=lambda path: path.suffix != ".h5"):  # the result first
            path.parent.mkdir(exist_ok=True)
            lock.place(written[path], path)


def _require_only_results(destination: Destination, is_adaptive: bool) -> None:
    suffixes = KINDS | (ADAPTIVE_KINDS if is_adaptive else {})
    kinds = {destination.path(suffix): kind for suffix, kind in suffixes.items()}
    kinds |= dict.fromkeys(_plots(destination, is_adaptive), "plot")
    kinds |= dict.fromkeys(map(destination.line_file, destination.lines), "line file")
    if not destination.matrices:
        del kinds[destination.path(MATRICES)]
    if is_adaptive:
        kinds |= {destination.step(step): "field file" for step in destination.stored_steps()}
    for path, kind in kinds.items():
        require_replaceable(path, kind, destination.mesh_sources)
    mesh, folder = destination.path("-mesh.vtu"), destination.path("-steps")
    # `mesh convert` writes just such a file: only the series beside it shows that a run did.
    if is_adaptive and exists(mesh) and not exists(destination.path(".pvd")):
        raise refusal(mesh, "a mesh that is not part of an earlier run")
    if is_adaptive and exists(folder) and not folder.is_dir():
        raise refusal(folder, "not a folder of steps")


def _write_lines(destination: Destination, record: Record) -> None:
    for name, line in (record.lines or {}).items():
        write_line(destination.line_file(name), line)
        if record.is_final:
            plot_line(destination.line_plot(name), name, line)


def _write_step(destination: Destination, mesh: Mesh, history: Sequence[Entry], written: dict[Path, Path]) -> None:
    steps, records = list(map(destination.step, range(len(history)))), [one.record for one in history if one.record]
    with atomic_write(steps[-1]) as stream, written[destination.path(".vtu")].open("rb") as fields:
        shutil.copyfileobj(fields, stream)
    write_series(destination.path(".pvd"), steps)
    write_mesh(destination.path("-mesh.vtu"), mesh)
    if records[-1].is_final:
        plot_adaptation(destination.history_plot, records)


def _draw(path: Path, solution: Solution) -> None:
    from vemstokes.output.plots.picture import draw_flow

    draw_flow(path, solution, with_mesh=solution.typed_record.is_adaptive)
