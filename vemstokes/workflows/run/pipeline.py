"""One solve: case, mesh, system, solution, record."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from vemstokes.analysis.quantities import measure
from vemstokes.analysis.record import Json, Record
from vemstokes.analysis.rigid_modes import as_solution
from vemstokes.analysis.solution import Solution
from vemstokes.analysis.solved import Solved
from vemstokes.case.binding.problem import resolved_case
from vemstokes.case.loading import case_summary
from vemstokes.case.schema import Case
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.problem import Problem
from vemstokes.runtime.communicator import current_comm
from vemstokes.runtime.mpi import import_petsc
from vemstokes.runtime.progress import phase
from vemstokes.solvers.hydrostatic import without_hydrostatic_part
from vemstokes.solvers.linear import LinearSolver
from vemstokes.system.balance import require_balanced_loads
from vemstokes.system.building import build_system
from vemstokes.system.linear import LinearSystem
from vemstokes.vem.boundary.constraints import Constraints
from vemstokes.vem.discretisation import Discretisation
from vemstokes.vem.space import Space
from vemstokes.workflows.diagnostics import diagnose_solution
from vemstokes.workflows.run.plan import NO_EXTRAS, Extras, Plan, whole_plan
from vemstokes.workflows.run.sharing import shared
from vemstokes.workflows.run.solving import Flow, solve_flow


def prepare(case: Case, mesh: Mesh | None = None, extras: Extras = NO_EXTRAS) -> Plan:
    """On ranks, only the first one's `mesh` counts."""
    if case.solver.method == "petsc":
        with case.source.locating_errors():
            import_petsc("The case asks for `solver: petsc`")
    return shared(partial(whole_plan, case, mesh, extras))


def execute(plan: Plan, with_solver: Callable[[LinearSolver, LinearSystem], None] | None = None) -> Solution:
    """`with_solver` may solve further loads with the flow's factorisation or preconditioner, before that is freed."""
    seconds = dict(plan.seconds)
    start = time.perf_counter() - sum(seconds.values())
    with working_on(plan.case):
        with phase("assembly", seconds):
            system = assemble(plan)
        solver = LinearSolver(plan.settings, seconds)
        flow = solve_flow(system, plan, solver)
        if with_solver:
            with_solver(solver, system)
        del system, solver
        flow.discretisation.keep_elements(False)
        flow.discretisation.mesh.comm.collect_garbage()
        with phase("analysis", seconds):
            solved, record = analysed(plan, flow)
            diagnose_solution(solved, bool(plan.extras.error_bars))
        if plan.extras.estimate:
            with phase("estimate", seconds):
                record = add_estimate(solved, record)
    return solved.solution.with_record(replace(record, seconds={"total": time.perf_counter() - start, **seconds}))


@contextmanager
def working_on(case: Case) -> Iterator[None]:
    """For the long work: a failure reaches all ranks, with its place in the case.

    The threads work on batches of small matrices, where those of BLAS would only get in their way.
    """
    with current_comm().together(), case.source.locating_errors(), threadpool_limits(1):
        yield


def discretise(problem: Problem, k: int, stored: Solution | None = None) -> Discretisation:
    """On the bases of a `stored` solution, if one is given."""
    space = Space(problem.mesh, k, stored.face_basis if stored else None)
    constraints = Constraints(space, problem.conditions, problem.periodic)
    return Discretisation(space, constraints, stored.cell_basis if stored else None)


def assemble(plan: Plan, discretisation: Discretisation | None = None) -> LinearSystem:
    """The Stokes system. This is the last step at which a case can be refused."""
    discretisation = discretisation or discretise(plan.problem, plan.case.k)
    discretisation.keep_elements(not plan.equations.is_linear)
    system = build_system(discretisation, plan.equations.linear_part)
    if density := plan.problem.density:  # a bad one is refused here, and not in the middle of the solve
        discretisation.sweep(lambda elements: density(elements.cells, elements.rule.points).size)
    system = without_hydrostatic_part(system, plan.settings)
    require_balanced_loads(system, plan.equations)
    return system


def analysed(plan: Plan, flow: Flow) -> tuple[Solved, Record]:
    """The solution, and its record without the `seconds`."""
    solution = as_solution(flow.discretisation, flow.state.velocity, flow.state.pressure)
    solution.case = resolved_case(plan.case, plan.problem)
    solved = Solved(flow.discretisation, plan.equations, solution)
    quantities, case = measure(solved, plan.places, flow.reactions), case_summary(plan.case)
    about: Json = {"solver": flow.solver, "nonlinear": flow.nonlinear, "seconds": {}, "case": case}
    return solved, Record(**vars(plan.outline), **quantities | about)


def add_estimate(solved: Solved, record: Record) -> Record:
    """The indicators go to the solution's cell fields."""
    from vemstokes.analysis.errors.estimator import error_indicators

    indicators = solved.solution.cell_fields["estimate"] = error_indicators(solved)
    return replace(record, estimate=solved.solution.mesh.cell_halo.norm(indicators))
