"""One solve: case, mesh, system, solution, record."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from vemstokes.analysis.drift import as_solution
from vemstokes.analysis.estimator import error_indicators
from vemstokes.analysis.quantities import measure
from vemstokes.analysis.record import MeshSummary, Outline, Record
from vemstokes.analysis.solution import Solution, require_inside
from vemstokes.analysis.solved import Solved
from vemstokes.case.binding import build_mesh, build_problem, resolved_case
from vemstokes.case.curves import shaped
from vemstokes.case.lines import check_lines, line_points
from vemstokes.case.loading import case_summary
from vemstokes.case.schema import Case, FamilySpec
from vemstokes.errors import InputError
from vemstokes.mesh.generators import find_family, grid_counts
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.topology import neighbour_pairs
from vemstokes.problem.problem import Problem
from vemstokes.runtime.mpi import import_petsc
from vemstokes.runtime.progress import phase
from vemstokes.runtime.team import Team, current_team
from vemstokes.solvers.driver import SolverSettings, parse_options
from vemstokes.solvers.multigrid import accurate_inverse
from vemstokes.system.balance import require_balanced_loads
from vemstokes.system.building import build_system
from vemstokes.system.linear import LinearSystem
from vemstokes.system.rest import resting_pressure
from vemstokes.vem.constraints import Constraints
from vemstokes.vem.discretisation import Discretisation
from vemstokes.vem.equations import Equations
from vemstokes.vem.space import Sizes, Space
from vemstokes.workflows.advice import advise
from vemstokes.workflows.planning import Workload, choose_method
from vemstokes.workflows.review import review
from vemstokes.workflows.solving import solve_flow


@dataclass(frozen=True)
class Plan:
    """A case that has passed every check that comes before the long work. `estimate` asks for the error estimate."""

    case: Case
    equations: Equations
    workload: Workload
    method: str
    seconds: dict[str, float]
    estimate: bool = False

    @property
    def problem(self) -> Problem:
        return self.equations.problem


def prepare(case: Case, mesh: Mesh | None = None, estimate: bool = False) -> Plan:
    seconds: dict[str, float] = {}
    with case.source.locating_errors():
        with phase("mesh", seconds):
            if case.solver.method == "petsc":
                import_petsc("The case asks for `solver: petsc`")
            if mesh is None and isinstance(case.mesh, FamilySpec):  # refuse what cannot fit before it is even made
                method = (
                    "iterative" if case.solver.method == "direct" and current_team().size == 1 else case.solver.method
                )
                choose_method(method, family_workload(case.mesh, case.k), current_team())
            mesh = shaped(case, mesh or build_mesh(case))
            if case.adapt is not None and mesh.dimension == 3:
                raise InputError(
                    "Refinement works in 2D only. Remove `adapt`; --estimate shows where to refine.", ("adapt",)
                )
            problem = build_problem(case, mesh)
            _check_probes(case, mesh)
            check_lines(case, mesh)
        plan = plan_for(case, problem, seconds)
        advise(plan.equations, case.k)
        return replace(plan, estimate=estimate)


def plan_for(case: Case, problem: Problem, seconds: dict[str, float]) -> Plan:
    equations = Equations.of(problem, case.resolved_scheme)
    workload = Workload.of(equations, case.k)
    return Plan(case, equations, workload, choose_method(case.solver.method, workload, current_team()), seconds)


def execute(plan: Plan) -> Solution:
    seconds = dict(plan.seconds)
    start = time.perf_counter() - sum(seconds.values())
    with working_on(plan.case):
        with phase("assembly", seconds):
            system = assemble(plan)
        discretisation = system.discretisation
        flow = solve_flow(system, plan.equations, solver_settings(plan), seconds)
        del system
        discretisation.keep_elements(False)
        discretisation.team.collect_garbage()
        with phase("analysis", seconds):
            solution = as_solution(discretisation, flow.state.velocity, flow.state.pressure)
            solved = Solved(discretisation, plan.equations, solution)
            quantities = measure(solved, plan.case.probes, flow.reactions, line_points(plan.case))
            record = Record(
                **vars(describe(plan)),
                **quantities,
                solver=flow.solver,
                nonlinear=flow.nonlinear,
                seconds={},
                case=case_summary(plan.case),
            )
            review(solved)
        if plan.estimate:
            with phase("estimate", seconds):
                record = add_estimate(solved, record)
    solved.solution.case = resolved_case(plan.case, plan.problem)
    return solved.solution.with_record(replace(record, seconds={"total": time.perf_counter() - start, **seconds}))


@contextmanager
def working_on(case: Case) -> Iterator[None]:
    """For the long work: a failure reaches all ranks, with its place in the case.

    The threads work on batches of small matrices, where those of BLAS would only get in their way.
    """
    with current_team().together(), case.source.locating_errors(), threadpool_limits(1):
        yield


def discretise(problem: Problem, k: int, stored: Solution | None = None, team: Team | None = None) -> Discretisation:
    """On the bases of a `stored` solution, if one is given. By default the current team shares the cells."""
    team = team or current_team()
    space = Space(problem.mesh, k, team, stored.face_basis if stored else None)
    constraints = Constraints(space, problem.conditions, problem.periodic)
    return Discretisation(
        space, constraints, _own_cells(problem.mesh, team), team, stored.cell_basis if stored else None
    )


def assemble(plan: Plan) -> LinearSystem:
    """The Stokes system. This is the last step at which a case can be refused."""
    discretisation = discretise(plan.problem, plan.case.k)
    discretisation.keep_elements(not plan.equations.is_linear)
    system = build_system(discretisation, plan.equations.linear_part)
    if density := plan.problem.density:  # a bad one is refused here, and not in the middle of the solve
        discretisation.sweep(lambda elements: density(elements.cells, elements.rule.points).size)
    system.settle(resting_pressure(system, partial(accurate_inverse, system.sizes.dimension)))
    require_balanced_loads(system, plan.equations)
    return system


def add_estimate(solved: Solved, record: Record) -> Record:
    """The indicators go to the solution's cell fields."""
    indicators = solved.solution.cell_fields["estimate"] = error_indicators(solved)
    return replace(record, estimate=float(np.linalg.norm(indicators)))


def describe(plan: Plan) -> Outline:
    mesh = plan.problem.mesh
    return Outline(
        k=plan.case.k,
        scheme=plan.case.resolved_scheme,
        stress=plan.problem.stress,
        unknowns=plan.workload.sizes.unknowns(mesh.cell_count, mesh.face_count),
        mesh=MeshSummary(**mesh.summary()),
    )


def family_workload(spec: FamilySpec, k: int) -> Workload:
    """The rough size of a solve on a generated mesh, without making the mesh."""
    family = find_family(spec.family)
    cells = family.cells_per_box * float(np.prod(grid_counts(spec.family, spec.n)))
    return Workload(Sizes(family.dimension, k), cells, cells * family.faces_per_cell / 2)


def _own_cells(mesh: Mesh, team: Team) -> np.ndarray:
    if team.size == 1:
        return np.arange(mesh.cell_count)
    from vemstokes.solvers.distribution import partition

    team.sum(np.zeros(1))  # a rank that has already failed must be heard of before PETSc waits for it
    team.collect_garbage()
    return np.flatnonzero(partition(neighbour_pairs(mesh), mesh.cell_count, team) == team.rank)


def solver_settings(plan: Plan) -> SolverSettings:
    spec = plan.case.solver
    direct_routes = plan.workload.direct_routes()
    if plan.method == "direct":  # the first route that applies is known to fit
        direct_routes = max(direct_routes, 1 if plan.equations.structure.is_laplacian else 2)
    elif spec.method != "auto" or spec.max_iterations is not None:
        direct_routes = 0
    options = parse_options(spec.options) if plan.method == "petsc" else {}
    solves_gaps = plan.workload.gaps_fit(plan.method, current_team())
    return SolverSettings(plan.method, spec.tolerance, spec.max_iterations, options, direct_routes, solves_gaps)


def _check_probes(case: Case, mesh: Mesh) -> None:
    for index, point in enumerate(case.probes):
        if len(point) != mesh.dimension:
            raise InputError(f"The mesh is {mesh.dimension}D: give {mesh.dimension} coordinates.", ("probes", index))
    if case.probes:
        require_inside(mesh, np.array(case.probes), ("probes",))
