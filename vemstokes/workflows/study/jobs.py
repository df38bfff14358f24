"""A job is one case to solve and store."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from vemstokes.analysis.record import CaseSummary
from vemstokes.case.loading import case_summary
from vemstokes.case.schema import Case, FamilySpec
from vemstokes.mesh.mesh import Mesh
from vemstokes.output.hdf5.common import Entry
from vemstokes.runtime.communicator import current_comm
from vemstokes.workflows.run.pipeline import prepare
from vemstokes.workflows.run.plan import Extras, Plan
from vemstokes.workflows.run.steps import solves
from vemstokes.workflows.storage.destination import Destination
from vemstokes.workflows.storage.identity import case_file, identify
from vemstokes.workflows.storage.saving import complete_files, require_room, save_solution, stored_with


@dataclass(frozen=True)
class Job:
    """`mesh` is the case's mesh if it has been read, which only the first rank does. `entry` is set for a study's jobs.

    Fields go to `destination`. `set_keys` are the keys that --set changed. `error_bars` is that of `Extras`.
    """

    case: Case
    mesh: Mesh | None = None
    destination: Destination | None = None
    estimate: bool = False
    sweep: dict[str, Any] = field(default_factory=dict)
    set_keys: frozenset[str] = frozenset()
    entry: Entry | None = None
    inf_sup: bool = False
    error_bars: bool | None = False

    @property
    def summary(self) -> CaseSummary:
        """The record's `case`, without the keys that flags, sweeps and the study itself changed."""
        summary = case_summary(self.case)
        return replace(summary, set={key: value for key, value in summary.set.items() if key in self.set_keys})


def run_job(job: Job, report: Callable[[Entry], None] = lambda entry: None) -> Entry:
    """Solve, write the files, and `report` each solve, which a failed write must not lose. Gives the last entry."""
    comm, extras = (
        current_comm(),
        Extras(job.estimate, job.inf_sup, bool(job.destination and job.destination.matrices), job.error_bars),
    )
    with comm.together():
        plan = prepare(job.case, job.mesh and lean(job.mesh), extras)
    destination = _destination(job, plan.problem.mesh)
    if destination:
        comm.on_first(partial(require_room, destination, job.case.adapt is not None))
    entry = job.entry or entry_of(plan, job.sweep, job.estimate)
    history = []
    for step, solution in solves(plan):
        record = replace(solution.typed_record, sweep=job.sweep or None, case=job.summary)
        solution = solution.with_record(record)
        history.append(stored_with(solution, entry))
        try:
            if destination:
                save_solution(destination, solution, history, step)
        finally:
            comm.on_first(partial(report, history[-1]))
    return replace(entry, case=solution.case, record=record)


def lean(mesh: Mesh) -> Mesh:
    """On ranks a copy without the geometry, which the first must not keep. One process reuses that in each solve."""
    return replace(mesh) if current_comm().size > 1 else mesh


def entry_of(plan: Plan, sweep: dict[str, Any], estimate: bool) -> Entry:
    def on_whole_mesh() -> Entry:
        mesh = None if isinstance(plan.case.mesh, FamilySpec) else plan.whole_problem().mesh
        return identify(plan.case, mesh, sweep, estimate)

    return current_comm().on_first(on_whole_mesh)


def resume_job(job: Job) -> bool:
    """Bring the files of a job whose record is stored up to what is asked for. False if it must be solved again.

    The first rank does this alone.
    """
    assert job.entry
    destination = _destination(job, job.mesh)
    return destination is None or complete_files(destination, job.entry.key, job.case.adapt is not None)


def _destination(job: Job, mesh: Mesh | None) -> Destination | None:
    """A run's files belong to its case file. Those of a study belong to that and its settings, as its solves do."""
    if job.destination is None:
        return None
    owner = {"file": case_file(job.case, job.destination.folder), "set": job.summary.set if job.entry else {}}
    sources, lines = mesh.sources if mesh else (), tuple(job.case.lines or ())
    return replace(job.destination, owner=owner, mesh_sources=sources, lines=lines)
