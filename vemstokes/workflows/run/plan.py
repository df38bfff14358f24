"""All that comes before the long work, on the whole mesh: the problem, its checks, and the choice of the routes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vemstokes.analysis.places import Places
from vemstokes.analysis.record import MeshSummary, Outline
from vemstokes.analysis.uncertainty.quantities import chosen, flow_quantities, permeability_quantities
from vemstokes.case.binding.curves import shaped
from vemstokes.case.binding.lines import check_lines, line_points
from vemstokes.case.binding.problem import build_mesh, build_problem
from vemstokes.case.schema import Case, FamilySpec
from vemstokes.errors import InputError
from vemstokes.mesh.generators import find_family, grid_counts
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.problem import Problem
from vemstokes.runtime.communicator import current_comm
from vemstokes.runtime.progress import phase
from vemstokes.solvers.cost_model import QUICK_SECONDS, check_seconds
from vemstokes.solvers.selection import SolverSettings, choose_method, choose_routes
from vemstokes.system.workload import Workload
from vemstokes.vem.equations import Equations
from vemstokes.vem.guess import Guess
from vemstokes.vem.space import Sizes
from vemstokes.workflows.diagnostics import diagnose_problem


class Extras(NamedTuple):
    """What is asked of a solve beyond its case. `error_bars` of None asks for them if they are quick to find."""

    estimate: bool = False
    inf_sup: bool = False
    matrices: bool = False
    error_bars: bool | None = False
    checks_stability: bool = True
    is_for_permeability: bool = False


NO_EXTRAS = Extras()


@dataclass(frozen=True)
class Plan:
    """A case that has passed every check that comes before the long work.

    On ranks the `equations` are on this one's part of the mesh. The first rank has `spilled` the whole problem, with
    each cell's rank. Newton's method starts from the `guess`, if there is one.
    """

    case: Case
    equations: Equations
    workload: Workload
    settings: SolverSettings
    seconds: dict[str, float]
    outline: Outline
    places: Places
    extras: Extras = NO_EXTRAS
    guess: Guess | None = None
    spilled: Callable[[], tuple[Problem, np.ndarray]] | None = None

    @property
    def problem(self) -> Problem:
        return self.equations.problem

    def whole_problem(self) -> Problem:
        """For the first rank."""
        return self.spilled()[0] if self.spilled else self.problem

    def whole(self) -> Plan:
        """For the first rank: the plan on the whole mesh."""
        if self.spilled is None:
            return self
        return replace(self, equations=Equations.of(self.whole_problem(), self.equations.scheme), spilled=None)


def whole_plan(case: Case, mesh: Mesh | None = None, extras: Extras = NO_EXTRAS) -> Plan:
    seconds: dict[str, float] = {}
    with case.source.locating_errors():
        with phase("mesh", seconds):
            if mesh is None and isinstance(case.mesh, FamilySpec):  # refuse what cannot fit before it is even made
                is_alone = current_comm().size == 1
                method = "iterative" if case.solver.method == "direct" and is_alone else case.solver.method
                choose_method(method, family_workload(case.mesh, case.k), current_comm())
            mesh = shaped(case, mesh or build_mesh(case))
            problem = build_problem(case, mesh)
            _check_probes(case, mesh)
            check_lines(case, mesh)
        plan = plan_for(case, problem, seconds)
        if case.accuracy:
            is_sample = extras.is_for_permeability
            quantities = (
                permeability_quantities(mesh.dimension) if is_sample else flow_quantities(problem, len(case.probes))
            )
            chosen(quantities, case.accuracy.of)
        if case.accuracy or extras.error_bars is None:
            is_quick = not problem.exact and check_seconds(plan.workload) <= QUICK_SECONDS
            extras = extras._replace(error_bars=is_quick or case.accuracy is not None)
        diagnose_problem(plan.equations, case.k, bool(extras.error_bars))
        return replace(plan, extras=extras)


def plan_for(case: Case, problem: Problem, seconds: dict[str, float]) -> Plan:
    mesh, places = problem.mesh, places_of(case, problem.mesh)
    equations = Equations.of(problem, case.resolved_scheme)
    workload = Workload.of(equations, case.k)
    unknowns = workload.sizes.unknowns(mesh.cell_count, mesh.face_count)
    outline = Outline(
        k=case.k,
        scheme=case.resolved_scheme,
        stress=problem.stress,
        unknowns=unknowns,
        mesh=MeshSummary(**mesh.summary()),
    )
    asked = SolverSettings((), case.solver.tolerance, case.solver.max_iterations, case.solver.petsc_options)
    settings = choose_routes(case.solver.method, asked, workload, current_comm())
    return Plan(case, equations, workload, settings, seconds, outline, places)


def places_of(case: Case, mesh: Mesh) -> Places:
    return Places.of(mesh, case.probes, line_points(case))


def family_workload(spec: FamilySpec, k: int) -> Workload:
    """The rough size of a solve on a generated mesh, without making the mesh."""
    family = find_family(spec.family)
    cells = family.cells_per_box * float(np.prod(grid_counts(spec.family, spec.n)))
    return Workload(Sizes(family.dimension, k), cells, cells * family.faces_per_cell / 2)


def _check_probes(case: Case, mesh: Mesh) -> None:
    for index, point in enumerate(case.probes):
        if len(point) != mesh.dimension:
            raise InputError(f"The mesh is {mesh.dimension}D: give {mesh.dimension} coordinates.", ("probes", index))
