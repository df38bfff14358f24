"""From the assembled system to the flow: one linear solve, or Newton's method from the Stokes flow."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from vemstokes.analysis.record import NonlinearSummary, SolverSummary
from vemstokes.analysis.rigid_modes import without_rigid_modes
from vemstokes.errors import SolveError
from vemstokes.runtime.progress import task
from vemstokes.solvers.linear import LinearSolver, Outcome
from vemstokes.solvers.newton import Converged, Newton, NoConvergence
from vemstokes.system.linear import LinearSystem
from vemstokes.system.nonlinear import NonlinearSystem
from vemstokes.system.state import State
from vemstokes.vem.discretisation import Discretisation
from vemstokes.vem.equations import Equations
from vemstokes.workflows.diagnostics.stability import warn_if_unstable
from vemstokes.workflows.run.plan import Plan


@dataclass(frozen=True)
class Flow:
    """The degrees of freedom, the boundary's `reactions` to them, and how they were found."""

    discretisation: Discretisation
    state: State
    reactions: np.ndarray | None
    solver: SolverSummary
    nonlinear: NonlinearSummary | None = None


def solve_flow(stokes: LinearSystem, plan: Plan, solver: LinearSolver) -> Flow:
    """`stokes` is the system of the equations' linear part."""
    discretisation, equations = stokes.operator.discretisation, plan.equations

    def solve(system: LinearSystem, start: State | None = None, reduction: float = 0.0) -> tuple[State, Outcome]:
        outcome = solver.solve(system, system.unknowns(start) if start else None, reduction)
        state = system.expand(outcome.unknowns)
        return replace(state, velocity=without_rigid_modes(discretisation, equations, state.velocity)), outcome

    def by_newton(first: LinearSystem, is_near: bool) -> tuple[Newton, Converged]:
        state, outcome = solve(first)
        newton = Newton(nonlinear_system, solve, solver.settings.tolerance, outcome)
        with task("newton"):
            return newton, newton.finish(state) if is_near else newton.solve(state)

    if equations.is_linear:
        system, (state, outcome), nonlinear = stokes, solve(stokes), None
    else:
        nonlinear_system, found = NonlinearSystem(equations, stokes), None
        with suppress(SolveError):  # a guess that leads nowhere gives way to the Stokes flow
            if plan.guess:
                near = State(plan.guess.interpolated(discretisation), stokes.load.hydrostatic_pressure)
                nonlinear_system.foresee(near)
                found = by_newton(nonlinear_system.linearise(near, 1.0), is_near=True)
        try:
            newton, (state, system, outcome) = found or by_newton(stokes, is_near=False)
        except NoConvergence as failure:
            raise _explained(failure, equations) from None
        nonlinear, density = NonlinearSummary(newton.steps, outcome.residual), equations.problem.density
        is_factorised = outcome.route.factorises == "all" and newton.has_jacobian_with_inertia
        if density and is_factorised and plan.extras.checks_stability:
            with task("stability"):
                warn_if_unstable(solver, system, density)
    route = outcome.route
    summary = SolverSummary(route.method, outcome.iterations, outcome.residual, route.name, route.precision)
    return Flow(discretisation, state, system.reactions(state), summary, nonlinear)


def _explained(failure: NoConvergence, equations: Equations) -> SolveError:
    linear = f" The last linear solve failed too. {failure.cause}" if failure.cause else ""
    if failure.share is None:
        return SolveError(
            f"Newton's method did not converge in {failure.steps} steps, even without inertia. The stress must grow "
            f"with the shear rate. If it does, regularise the viscosity more, or refine the mesh.{linear}"
        )
    return SolveError(
        f"Newton's method did not converge in {failure.steps} steps. Continuation got to {100 * failure.share:.3g}% of "
        "the density, and so of the Reynolds number. Beyond that the flow may be unsteady, or the mesh too coarse for "
        f"it: refine the mesh, raise k, or lower the Reynolds number.{linear}"
    )
