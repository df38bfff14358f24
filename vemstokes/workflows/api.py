"""Solves and studies, for scripts and notebooks."""

import logging
import os
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from vemstokes.analysis.record import Json
from vemstokes.analysis.solution import Solution
from vemstokes.case.binding.problem import build_mesh
from vemstokes.case.keys import Normaliser
from vemstokes.case.loading import CaseLike, load_case, read_case_data
from vemstokes.case.schema import Case, FamilySpec
from vemstokes.errors import InputError, VemStokesError
from vemstokes.mesh.mesh import Mesh
from vemstokes.output.hdf5.common import Entry
from vemstokes.runtime.communicator import current_comm
from vemstokes.workflows.run.gathering import gathered
from vemstokes.workflows.run.pipeline import prepare
from vemstokes.workflows.run.plan import Extras
from vemstokes.workflows.run.steps import solves
from vemstokes.workflows.storage.destination import Destination
from vemstokes.workflows.storage.identity import mesh_digest
from vemstokes.workflows.storage.report import gather
from vemstokes.workflows.study import running
from vemstokes.workflows.study.changes import Changes, key_of
from vemstokes.workflows.study.sweep import sweep_jobs, sweep_name

GIVEN = "given"
_names: WeakKeyDictionary[Mesh, FamilySpec | str] = WeakKeyDictionary()


def solve(
    case: CaseLike, mesh: Mesh | None = None, estimate: bool = False, inf_sup: bool = False, error_bars: bool = False
) -> Solution:
    """Solve a case: a `load_case` result, a YAML file's path, or a mapping. It writes no files.

    `mesh` replaces the case's own. `estimate` adds the error estimate, `inf_sup` that constant, and `error_bars` the
    record's `uncertainty`. An adaptive case gives its last step.
    """
    if mesh is not None and isinstance(case, Mapping):
        case = {"mesh": GIVEN, **case}
    case = case if isinstance(case, Case) else load_case(case)
    if mesh is not None:
        if mesh not in _names:
            _names[mesh] = _name_of(mesh, case)
        case = case.model_copy(update={"mesh": _names[mesh]})
    whole = gathered(
        *deque(solves(prepare(case, mesh, Extras(estimate, inf_sup, error_bars=bool(error_bars)))), maxlen=1)[0]
    )
    return current_comm().on_first(lambda: whole)


def run_study(
    case: CaseLike,
    sweep: Mapping[str, Iterable[Any]],
    *,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    estimate: bool = False,
    inf_sup: bool = False,
    error_bars: bool = False,
) -> list[Json]:
    """The record of a solve for each combination of values, such as {"k": [1, 2], "mesh.n": [4, 8]}, with rates.

    It is `vemstokes run --sweep`, but writes files only if `output` names their folder.
    """
    if resume and output is None:
        raise InputError("`resume` reads the study's file, so it needs the folder `output`.")
    folder, entries = None if output is None else Path(output), list[Entry]()
    changes = Changes(sweeps=_swept_values(sweep, read_case_data(case)[0]))
    jobs = sweep_jobs(case, changes, estimate, Destination(folder, "") if folder else None, inf_sup)
    jobs = [replace(job, error_bars=bool(error_bars)) for job in jobs]
    running.run_study(jobs, running.StudyOptions(folder, sweep_name(jobs), resume=resume), entries.append)
    return _records(entries)


def read_study(path: str | os.PathLike[str], *others: str | os.PathLike[str]) -> list[Json]:
    """The records in these HDF5 files, merged and with rates, as `vemstokes report` prints them."""
    return _records(gather([Path(one) for one in (path, *others)]))


def _records(entries: Iterable[Entry]) -> list[Json]:
    return [entry.record.to_json() for entry in entries if entry.record]


def _swept_values(sweep: Any, data: dict[str, Any]) -> dict[str, list[Any]]:
    """As plain data, which a record can hold."""
    swept = {}
    for path, values in sweep.items() if isinstance(sweep, Mapping) else ():
        if isinstance(values, Iterable) and not isinstance(values, str | Mapping):
            swept[str(path)] = [Normaliser({}).plain(value, key_of(str(path), data)) for value in values]
    if not swept or len(swept) < len(sweep) or not all(swept.values()):
        raise InputError('`sweep` must give each key a list of values, as in {"k": [1, 2], "mesh.n": [4, 8]}.')
    return swept


def _name_of(mesh: Mesh, case: Case) -> FamilySpec | str:
    """The file or family that gives exactly this mesh. Its origin is not enough: it may have been refined or edited."""
    was_disabled = logging.root.manager.disable
    logging.disable(logging.WARNING)  # whoever read the mesh has had its notices
    try:
        for name in _likely_names(mesh, case):
            with suppress(VemStokesError):
                if mesh_digest(build_mesh(case.model_copy(update={"mesh": name}))) == mesh_digest(mesh):
                    return name
    finally:
        logging.disable(was_disabled)
    return GIVEN


def _likely_names(mesh: Mesh, case: Case) -> Iterator[FamilySpec | str]:
    if "file" in mesh.origin:
        yield from dict.fromkeys(map(str, [Path(mesh.origin["file"]).absolute(), *mesh.sources[:1]]))
    elif "family" in mesh.origin:
        bare = FamilySpec(**mesh.origin)
        if isinstance(case.mesh, FamilySpec) and (case.mesh.family, case.mesh.n) == (bare.family, bare.n):
            yield case.mesh
        yield bare
