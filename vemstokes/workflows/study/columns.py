"""What a study's records will hold, so that a table that is printed as it goes has all its columns from the start."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from vemstokes.analysis.errors.rates import ERROR_NAMES
from vemstokes.analysis.record import Boundary, PeriodicFlow, Probe, Record, Shear, SolverSummary
from vemstokes.analysis.uncertainty.quantities import flow_quantities, in_record_shape
from vemstokes.case.schema import FamilySpec, SolverSpec
from vemstokes.errors import VemStokesError
from vemstokes.output.hdf5.common import Entry
from vemstokes.runtime.communicator import current_comm
from vemstokes.workflows.run.plan import whole_plan
from vemstokes.workflows.study.jobs import Job, lean


def column_templates(jobs: Sequence[Job]) -> list[Entry]:
    """The entry of each job that can run, with a record of the right shape whose numbers mean nothing."""
    return current_comm().on_first(lambda: _entries(jobs))


def _entries(jobs: Sequence[Job]) -> list[Entry]:
    blanks: dict[str, Record] = {}
    entries = []
    for job in jobs:
        shape = repr(_shape(job))
        with suppress(VemStokesError):
            blank = blanks[shape] = blanks.get(shape) or _blank_record(job)
            entry, record = job.entry or Entry("", "", "", 0), replace(blank, sweep=job.sweep, case=job.summary)
            entries.append(replace(entry, case=entry.case | {"stress": blank.stress}, record=record))
    return entries


def _shape(job: Job) -> list[Any]:
    """What decides a record's columns and stress form. Of the jobs that share it, only the coarsest is looked into."""
    case = job.case
    selections = {name: (spec.kind, spec.where) for name, spec in case.boundaries.items()}
    return [
        case.mesh.model_dump(exclude={"n", "jitter", "seed"}) if isinstance(case.mesh, FamilySpec) else case.mesh,
        (
            selections,
            [spec.pair for spec in case.pairs],
            case.parameters if any(where for _, where in selections.values()) else None,
        ),
        (case.solution is None, len(case.probes), job.estimate, case.adapt is None, case.accuracy is None),
        (case.stress, None if isinstance(case.viscosity, int | float) else case.viscosity),
    ]


def _blank_record(job: Job) -> Record:
    plan = whole_plan(job.case.model_copy(update={"solver": SolverSpec()}), job.mesh and lean(job.mesh))
    zeros, is_adaptive = [0.0] * plan.problem.mesh.dimension, job.case.adapt is not None
    boundary = Boundary(0.0, 0.0, zeros, 0.0, zeros if len(zeros) == 3 else 0.0, Shear(0.0, 0.0))
    record = Record(
        **vars(plan.outline),
        errors=dict.fromkeys(ERROR_NAMES, 0.0) if job.case.solution else None,
        divergence=0.0,
        boundaries={group.name: boundary for group in plan.problem.reported},
        periodic=[PeriodicFlow(list(pair.names), 0.0, 0.0) for pair in plan.problem.pairs],
        probes=[Probe(point, zeros, 0.0) for point in job.case.probes],
        estimate=0.0 if job.estimate or is_adaptive else None,
        inf_sup=0.0 if job.inf_sup else None,
        solver=SolverSummary(plan.settings.method, 0, 0.0),
        seconds={"total": 0.0} | ({"accuracy": 0.0} if job.case.accuracy else {}),
        step=0 if is_adaptive else None,
    )
    quantities = flow_quantities(plan.problem, len(job.case.probes)) if job.error_bars or job.case.accuracy else ()
    return replace(record, uncertainty=in_record_shape({one: one.of(record) for one in quantities}) or None)
