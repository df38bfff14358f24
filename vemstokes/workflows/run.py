"""One solve: case, mesh, system, solution, record."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from vemstokes.analysis.forces import boundary_quantities
from vemstokes.analysis.norms import relative_divergence, relative_errors
from vemstokes.analysis.recovery import recover
from vemstokes.analysis.solution import Solution, require_inside
from vemstokes.case.binding import build_mesh, build_problem, resolved_case
from vemstokes.case.loading import CaseLike, load_case
from vemstokes.case.schema import Case, FamilySpec
from vemstokes.errors import InputError, SolveError
from vemstokes.mesh.generators import find_family, grid_counts
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.problem import Problem
from vemstokes.runtime.progress import phase
from vemstokes.runtime.team import ALONE
from vemstokes.solvers.driver import SolverSettings, solve_system
from vemstokes.solvers.planning import Workload, choose_method
from vemstokes.solvers.system import System
from vemstokes.vem.space import Sizes


@dataclass(frozen=True)
class Plan:
    """A case that has passed every check that comes before the long work."""

    case: Case
    problem: Problem
    workload: Workload
    method: str
    seconds: dict[str, float]


def solve(case: CaseLike, mesh: Mesh | None = None) -> Solution:
    """Solve a case: a `load_case` result, a YAML file's path, or a mapping. `mesh` replaces the case's own."""
    return execute(prepare(case if isinstance(case, Case) else load_case(case), mesh))


def prepare(case: Case, mesh: Mesh | None = None) -> Plan:
    seconds: dict[str, float] = {}
    with case.source.locating_errors(), phase("mesh", seconds):
        if mesh is None:
            if isinstance(case.mesh, FamilySpec):  # refuse what cannot fit before the mesh is even made
                choose_method(case.solver.method, family_workload(case.mesh, case.k))
            mesh = build_mesh(case)
        problem = build_problem(case, mesh)
        _check_probes(case, mesh)
    workload = Workload.of(problem, case.k)
    return Plan(case, problem, workload, choose_method(case.solver.method, workload), seconds)


def execute(plan: Plan) -> Solution:
    case, problem, seconds = plan.case, plan.problem, dict(plan.seconds)
    start = time.perf_counter() - sum(seconds.values())
    settings = SolverSettings(plan.method, case.solver.tolerance, case.solver.max_iterations, case.solver.options)
    # The threads work on batches of small matrices, where those of BLAS would only get in their way.
    with case.source.locating_errors(), threadpool_limits(1):
        with phase("assembly", seconds):
            system = System(problem, case.k, case.resolved_scheme, np.arange(problem.mesh.cell_count), ALONE)
        unknowns, solver = solve_system(system, settings, seconds)
        with phase("analysis", seconds):
            solution = recover(system, unknowns)
            solution.case = resolved_case(case, problem)
            solution.record = describe(plan) | _quantities(case, system, solution)
    solution.record |= {"solver": solver, "seconds": {"total": time.perf_counter() - start, **seconds}}
    return solution


def describe(plan: Plan) -> dict[str, Any]:
    """The part of the record that is known before the solve."""
    mesh = plan.problem.mesh
    return {
        "k": plan.case.k,
        "scheme": plan.case.resolved_scheme,
        "stress": "symmetric" if plan.problem.symmetric else "gradient",
        "unknowns": plan.workload.sizes.unknowns(mesh.cell_count, mesh.face_count),
        "mesh": mesh.summary(),
    }


def family_workload(spec: FamilySpec, k: int) -> Workload:
    """The rough size of a solve on a generated mesh, without making the mesh."""
    family = find_family(spec.family)
    cells = family.cells_per_box * float(np.prod(grid_counts(spec.family, spec.n)))
    return Workload(Sizes(family.dimension, k), cells, cells * family.faces_per_cell / 2, is_coupled=False)


def _check_probes(case: Case, mesh: Mesh) -> None:
    for index, point in enumerate(case.probes):
        if len(point) != mesh.dimension:
            raise InputError(f"The mesh is {mesh.dimension}D: give {mesh.dimension} coordinates.", ("probes", index))
    if case.probes:
        require_inside(mesh, np.array(case.probes), ("probes",))


def _quantities(case: Case, system: System, solution: Solution) -> dict[str, Any]:
    exact = system.problem.exact
    record: dict[str, Any] = {"errors": relative_errors(system, solution, exact)} if exact else {}
    record |= {"divergence": relative_divergence(solution), "boundaries": boundary_quantities(system, solution)}
    if not np.isfinite([record["divergence"], *record.get("errors", {}).values()]).all():
        raise SolveError(
            "The solution is too large for double precision. Choose units that bring the data nearer to one."
        )
    if case.probes:
        values = zip(case.probes, solution.velocity(case.probes), solution.pressure(case.probes), strict=True)
        record["probes"] = [{"point": x, "velocity": u.tolist(), "pressure": float(p)} for x, u, p in values]
    return record
