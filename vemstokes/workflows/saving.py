"""The files of a run."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from pathlib import Path

from vemstokes.analysis.solution import Solution
from vemstokes.output.fields import write_fields
from vemstokes.output.files import atomic_write, exists, held_back, require_writable
from vemstokes.output.hdf5 import Entry
from vemstokes.output.lines import plot_line, write_line
from vemstokes.output.ownership import kind_of, refusal, require_replaceable
from vemstokes.output.plots import plot_adaptation
from vemstokes.output.result import read_result, write_result
from vemstokes.output.store import read_solves
from vemstokes.output.turns import again_if_turn_is_lost, exclusive
from vemstokes.output.vtu import write_mesh, write_series
from vemstokes.output.walls import write_walls
from vemstokes.runtime.threads import thread_count
from vemstokes.workflows.destination import ADAPTIVE_KINDS, KINDS, MATRICES, WALLS, Destination, take_name


def require_room(destination: Destination, is_adaptive: bool) -> None:
    """Before the long work: that the files can be made, and would replace nothing but earlier results."""
    require_writable(destination.folder)
    with exclusive(destination.path(".h5")):
        _require_only_results(destination, is_adaptive)


@again_if_turn_is_lost
def save_solution(
    destination: Destination,
    solution: Solution,
    history: Sequence[Entry],
    write_matrices: Callable[[Path, Solution], None] | None = None,
) -> None:
    """An adaptive run saves every step over the one before, so that an interrupted run keeps its latest.

    The files get their names together, in one short turn, so that racing runs cannot mix theirs.
    """
    fields = partial(write_fields, destination.path(".vtu"), solution, destination.subdivisions, destination.merge)
    with held_back(destination.folder) as written, _started(fields) as finish_fields:
        write_result(destination.path(".h5"), solution, history, destination.owner)
        try:
            finish_fields()
            _write_views(destination, solution, history, written)
            if write_matrices and destination.matrices and solution.typed_record.is_final:
                write_matrices(destination.path(MATRICES), solution)
        finally:  # a view that fails must not cost the result
            _put_in_place(destination, solution, written)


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
def _started(work: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Gives the function that finishes `work`, which has a head start if there are threads to spare."""
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(copy_context().run, work).result if thread_count() > 1 else work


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
    with exclusive(destination.path(".h5")) as turn:
        take_name(destination, solution.case, turn)
        _require_only_results(destination, solution.typed_record.is_adaptive)
        for path in sorted(written, key=lambda path: path.suffix != ".h5"):  # the result first
            path.parent.mkdir(exist_ok=True)
            turn.place(written[path], path)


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


def _write_views(
    destination: Destination, solution: Solution, history: Sequence[Entry], written: dict[Path, Path]
) -> None:
    record = solution.typed_record
    if solution.walls:  # a stored solution has none, and its file stays
        write_walls(destination.path(WALLS), solution.mesh, solution.walls, destination.subdivisions)
    for name, line in (record.lines or {}).items():
        write_line(destination.line_file(name), line)
        if record.is_final:
            plot_line(destination.line_plot(name), name, line)
    if record.is_adaptive:
        steps = [destination.step(step) for step in range(len(history))]
        with atomic_write(steps[-1]) as stream:
            stream.write(written[destination.path(".vtu")].read_bytes())
        write_series(destination.path(".pvd"), steps)
        write_mesh(destination.path("-mesh.vtu"), solution.mesh)
        if record.is_final:
            plot_adaptation(destination.history_plot, [entry.record for entry in history if entry.record])
    if destination.plot and record.is_final:
        from vemstokes.output.picture import draw_flow

        draw_flow(destination.picture, solution, with_mesh=record.is_adaptive)
