"""One solve: case, mesh, system, solution, record."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from vemstokes.analysis.quantities import measure
from vemstokes.analysis.record import Record
from vemstokes.analysis.rigid_modes import as_solution
from vemstokes.analysis.solution import Solution
from vemstokes.analysis.solved import Solved
from vemstokes.case.binding.problem import resolved_case
from vemstokes.case.loading import case_summary
from vemstokes.case.schema import Case
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.problem import Problem
from vemstokes.runtime.communicator import current_team
from vemstokes.runtime.mpi import import_petsc
from vemstokes.runtime.progress import phase
from vemstokes.solvers.driver import SolverSettings, parse_options
from vemstokes.solvers.multigrid import accurate_inverse
from vemstokes.solvers.preconditioner import Factorised
from vemstokes.system.auxiliary import Inverter
from vemstokes.system.balance import require_balanced_loads
from vemstokes.system.building import build_system
from vemstokes.system.hydrostatic import resting_pressure
from vemstokes.system.linear import LinearSystem
from vemstokes.vem.boundary.constraints import Constraints
from vemstokes.vem.discretisation import Discretisation
from vemstokes.vem.space import Space
from vemstokes.workflows.diagnostics import diagnose_solution
from vemstokes.workflows.run.plan import Plan, whole_plan
from vemstokes.workflows.run.sharing import shared
from vemstokes.workflows.run.solving import solve_flow


def prepare(case: Case, mesh: Mesh | None = None, estimate: bool = False) -> Plan:
    """On ranks, only the first one's `mesh` counts."""
    if case.solver.method == "petsc":
        with case.source.locating_errors():
            import_petsc("The case asks for `solver: petsc`")
    return shared(partial(whole_plan, case, mesh, estimate))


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
        discretisation.mesh.team.collect_garbage()
        with phase("analysis", seconds):
            solution = as_solution(discretisation, flow.state.velocity, flow.state.pressure)
            solved = Solved(discretisation, plan.equations, solution)
            quantities = measure(solved, plan.places, flow.reactions)
            record = Record(
                **vars(plan.outline),
                **quantities,
                solver=flow.solver,
                nonlinear=flow.nonlinear,
                seconds={},
                case=case_summary(plan.case),
            )
            diagnose_solution(solved)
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


def discretise(problem: Problem, k: int, stored: Solution | None = None) -> Discretisation:
    """On the bases of a `stored` solution, if one is given."""
    space = Space(problem.mesh, k, stored.face_basis if stored else None)
    constraints = Constraints(space, problem.conditions, problem.periodic)
    return Discretisation(space, constraints, stored.cell_basis if stored else None)


def assemble(plan: Plan) -> LinearSystem:
    """The Stokes system. This is the last step at which a case can be refused."""
    discretisation = discretise(plan.problem, plan.case.k)
    discretisation.keep_elements(not plan.equations.is_linear)
    system = build_system(discretisation, plan.equations.linear_part)
    if density := plan.problem.density:  # a bad one is refused here, and not in the middle of the solve
        discretisation.sweep(lambda elements: density(elements.cells, elements.rule.points).size)
    settle(system, plan)
    require_balanced_loads(system, plan.equations)
    return system


def settle(system: LinearSystem, plan: Plan) -> None:
    """Let the pressure at rest bear what it can of the loads."""
    invert: Inverter = partial(accurate_inverse, system.sizes.dimension)
    if system.halo.team.size > 1:
        from vemstokes.solvers import petsc

        invert = partial(petsc.accurate_inverse, system, parse_options(plan.case.solver.options))
    system.settle(resting_pressure(system, invert))


def add_estimate(solved: Solved, record: Record) -> Record:
    """The indicators go to the solution's cell fields."""
    from vemstokes.analysis.errors.estimator import error_indicators

    indicators = solved.solution.cell_fields["estimate"] = error_indicators(solved)
    return replace(record, estimate=solved.solution.mesh.cell_halo.norm(indicators))


def solver_settings(plan: Plan) -> SolverSettings:
    """The first rank decides, since the ranks may have different memory free."""
    return plan.problem.mesh.team.on_first(partial(_solver_settings, plan))


def _solver_settings(plan: Plan) -> SolverSettings:
    spec, workload, team = plan.case.solver, plan.workload, plan.problem.mesh.team
    options = parse_options(spec.options) if plan.method == "petsc" else {}
    factorises: Factorised = "gaps" if workload.gaps_fit(plan.method, team) else "nothing"
    if plan.method == "direct":  # the first route that applies is known to fit
        direct_routes = max(workload.direct_routes(), 1 if plan.equations.structure.is_laplacian else 2)
    elif spec.method != "auto" or spec.max_iterations is not None or options:
        direct_routes = 0
    elif plan.method == "iterative":
        direct_routes = workload.direct_routes()
    else:
        direct_routes = int(replace(workload, gap_share=1, thinnest=np.inf).gaps_fit(plan.method, team))
        # The preconditioner knows nothing of convection, and in 2D a factorisation costs little.
        if direct_routes and plan.problem.density and workload.sizes.dimension == 2:
            factorises = "all"
    return SolverSettings(plan.method, spec.tolerance, spec.max_iterations, options, direct_routes, factorises)
