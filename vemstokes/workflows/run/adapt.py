"""The adaptive loop: solve, estimate, mark, refine."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from vemstokes.analysis.record import Record
from vemstokes.analysis.solution import Solution
from vemstokes.case.schema import AdaptSpec
from vemstokes.errors import SolveError
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.refinement import refine
from vemstokes.runtime.communicator import current_comm
from vemstokes.runtime.progress import phase, task
from vemstokes.workflows.run.plan import Plan, plan_for
from vemstokes.workflows.run.sharing import shared

log = logging.getLogger(__name__)

DEFAULT_TOLERANCE, DEFAULT_STEPS, DEFAULT_MAX_UNKNOWNS = 1e-2, 60, 2_000_000
SMALLEST_CELL = 1e-11
"""Relative to the size of its coordinates, below which a cell's shape is lost in their rounding."""


def adaptive_solves(plan: Plan, solve: Callable[[Plan], Solution]) -> Iterator[tuple[Plan, Solution]]:
    """Each step's plan and solution. The last record says why to `stop`."""
    assert plan.case.adapt
    spec, plan = _with_defaults(plan.case.adapt), replace(plan, extras=plan.extras._replace(estimate=True))
    for step in range((spec.steps or 0) + 1):
        with task("adapt"):
            solution = solve(plan)
            record = replace(solution.typed_record, step=step)
            finer = _next_part(plan, record, solution, spec)
        if isinstance(finer, str):
            yield plan, solution.with_record(replace(record, stop=finer))
            _warn_of_limit(finer, record, spec)
            return
        yield plan, solution.with_record(record)
        plan = finer


def mark(indicators: np.ndarray, fraction: float) -> np.ndarray:
    """The fewest cells (cells,) that hold `fraction` of the squared estimate, and those that tie with the last one."""
    ranked = np.sort(indicators)[::-1]
    bulk = np.cumsum(ranked**2)
    threshold = ranked[min(int(np.searchsorted(bulk, fraction * bulk[-1])), len(ranked) - 1)]
    return indicators >= threshold * (1 - 1e-6)


def can_be_cut(mesh: Mesh) -> np.ndarray:
    """(cells,)."""
    magnitudes = np.abs(mesh.cell_geometry.centroids).max(axis=1) + 1e-3 * mesh.extent
    return mesh.cell_diameters > SMALLEST_CELL * magnitudes


def _with_defaults(spec: AdaptSpec) -> AdaptSpec:
    has_goal = spec.tolerance or spec.steps or spec.max_unknowns
    limits = {"steps": spec.steps or DEFAULT_STEPS, "max_unknowns": spec.max_unknowns or DEFAULT_MAX_UNKNOWNS}
    return spec.model_copy(update=limits | ({} if has_goal else {"tolerance": DEFAULT_TOLERANCE}))


def _next_part(plan: Plan, record: Record, solution: Solution, spec: AdaptSpec) -> Plan | str:
    """The first rank refines, and the new mesh gets a new partition."""
    comm, indicators = current_comm(), solution.mesh.cell_halo.whole(solution.cell_fields["estimate"])
    finer = comm.first_only(partial(_next_plan, plan, record, indicators, spec))
    return comm.on_first(lambda: finer if isinstance(finer, str) else None) or shared(lambda: finer)


def _next_plan(plan: Plan, record: Record, indicators: np.ndarray, spec: AdaptSpec) -> Plan | str:
    """The plan on the refined mesh, or the reason to stop."""
    problem, seconds = plan.whole_problem(), dict[str, float]()
    mesh = problem.mesh
    if spec.tolerance and record.estimate is not None and record.estimate <= spec.tolerance:
        return "tolerance"
    if record.step == spec.steps:
        return "steps"
    with phase("refine", seconds):
        marked = mark(indicators, spec.fraction) & can_be_cut(mesh)
        problem = problem.refined(refine(mesh, marked, problem.periodic)) if marked.any() else problem
        if problem.mesh.cell_count == mesh.cell_count:
            return "precision"
    if plan.workload.sizes.unknowns(problem.mesh.cell_count, problem.mesh.face_count) > (spec.max_unknowns or 0):
        return "max_unknowns"
    try:
        return replace(plan_for(plan.case, problem, seconds), extras=plan.extras)
    except SolveError:
        return "memory"


def _warn_of_limit(stop: str, record: Record, spec: AdaptSpec) -> None:
    if spec.tolerance and stop != "tolerance":
        remedies = {
            "precision": "The cells cannot get smaller: smooth the data where they jump, or raise the tolerance.",
            "memory": "The next mesh would not fit: raise k or the tolerance.",
        }
        log.warning(
            "Refinement stopped at the limit on %s, with an estimate of %.2e above the tolerance %.2e. %s",
            stop,
            record.estimate,
            spec.tolerance,
            remedies.get(stop, f"Raise `adapt.{stop}` to go on."),
        )
