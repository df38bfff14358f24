"""From the assembled system to the flow: one linear solve, or Newton's method from the Stokes flow."""

from dataclasses import dataclass

import numpy as np

from vemstokes.analysis.record import NonlinearSummary, SolverSummary
from vemstokes.analysis.rigid_modes import without_drift
from vemstokes.errors import SolveError
from vemstokes.runtime.progress import task
from vemstokes.solvers.driver import LinearSolver, Outcome, SolverSettings
from vemstokes.solvers.newton import Newton, NoConvergence
from vemstokes.system.linear import LinearSystem
from vemstokes.system.nonlinear import NonlinearSystem
from vemstokes.system.state import State
from vemstokes.vem.equations import Equations


@dataclass(frozen=True)
class Flow:
    """The degrees of freedom, the boundary's `reactions` to them, and how they were found."""

    state: State
    reactions: np.ndarray
    solver: SolverSummary
    nonlinear: NonlinearSummary | None = None


def solve_flow(stokes: LinearSystem, equations: Equations, settings: SolverSettings, seconds: dict[str, float]) -> Flow:
    """`stokes` is the system of the equations' linear part."""
    solver = LinearSolver(settings, seconds)

    def solve(system: LinearSystem, start: State | None = None, reduction: float = 0.0) -> tuple[State, Outcome]:
        outcome = solver.solve(system, system.unknowns(start) if start else None, reduction)
        velocity, pressure = system.expand(outcome.unknowns)
        return State(without_drift(system.discretisation, equations, velocity), pressure), outcome

    state, outcome = solve(stokes)
    if equations.is_linear:
        summary = SolverSummary(outcome.method, outcome.iterations, outcome.residual)
        return Flow(state, stokes.reactions(state.velocity, state.pressure), summary)
    try:
        with task("newton"):
            result = Newton(NonlinearSystem(equations, stokes), solve, solver.renew, settings.tolerance, outcome).solve(
                state
            )
    except NoConvergence as failure:
        raise _explained(failure, equations) from None
    return Flow(
        result.state,
        result.system.reactions(result.state.velocity, result.state.pressure),
        SolverSummary(result.method, result.iterations, result.residual),
        NonlinearSummary(result.steps, result.residual),
    )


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
