"""Choosing a back end, and iterating with it until the true residual is small enough."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from vemstokes.errors import SolveError
from vemstokes.runtime.progress import phase
from vemstokes.solvers.direct import CoupledRoute, ScalarRoute
from vemstokes.solvers.system import System

DEFAULT_TOLERANCES = {"direct": 1e-14, "iterative": 1e-12, "petsc": 1e-12}
DEFAULT_MAX_ITERATIONS = 2000
_EPSILON = float(np.finfo(float).eps)


class Backend(Protocol):
    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        """A change of x that brings the scaled `residual` towards the norm `target`, and the iterations it took."""


@dataclass(frozen=True)
class SolverSettings:
    """`method` is direct, iterative or petsc. `options` are PETSc's."""

    method: str
    tolerance: float | None = None
    max_iterations: int | None = None
    options: dict[str, Any] | str = field(default_factory=dict)


def solve_system(
    system: System, settings: SolverSettings, seconds: dict[str, float]
) -> tuple[np.ndarray, dict[str, Any]]:
    """The solution x, and the record's `solver` object."""
    with phase("setup", seconds):
        backend = _backend(system, settings)
    with phase("solve", seconds):
        return _iterate(system, backend, settings)


def _backend(system: System, settings: SolverSettings) -> Backend:
    return ScalarRoute(system) if ScalarRoute.serves(system) else CoupledRoute(system)


def _iterate(system: System, backend: Backend, settings: SolverSettings) -> tuple[np.ndarray, dict[str, Any]]:
    """Stop when |S (b - K x)| <= tolerance |S b|, with S the system's scaling.

    Round-off keeps the residual above about eps |x / S|. The default tolerance gives way to that floor; a
    tolerance that the user set does not.
    """
    tolerance = settings.tolerance or DEFAULT_TOLERANCES[settings.method]
    limit = settings.max_iterations or DEFAULT_MAX_ITERATIONS
    solution, residual = np.zeros(system.size), system.deflate(system.scales * system.right_side)
    initial = norm = float(np.linalg.norm(residual))
    required, floor, iterations, is_stalled = tolerance * initial, 0.0, 0, False
    while not norm <= max(required, floor * (100 if is_stalled else 1)) or not np.isfinite(norm):
        if is_stalled or iterations >= limit or not np.isfinite(norm):
            raise _failure(settings, norm / initial, tolerance, iterations, is_stalled)
        correction, steps = backend.correct(residual, max(required, floor) / 2, limit - iterations)
        solution += correction
        iterations += steps
        residual = system.deflate(system.scales * (system.right_side - system.multiply(solution)))
        previous, norm = norm, float(np.linalg.norm(residual))
        if settings.tolerance is None:  # capped, since a nearly singular system makes x, and so the floor, huge
            floor = min(4 * _EPSILON * float(np.linalg.norm(solution / system.scales)), 1e-8 * initial)
        is_stalled = norm > (0.5 if norm < 100 * floor else 0.95) * previous and iterations < limit
    return solution, {
        "method": settings.method,
        "iterations": iterations,
        "residual": norm / initial if initial else 0.0,
    }


def _failure(
    settings: SolverSettings, reached: float, required: float, iterations: int, is_stalled: bool
) -> SolveError:
    if not np.isfinite(reached):
        return SolveError("The solve overflowed. Check the data for huge values, and the mesh for nearly flat cells.")
    other = (
        "look for nearly flat cells with `vemstokes mesh info`"
        if settings.method == "direct"
        else "use `solver: direct`"
    )
    first = "Raise `solver.tolerance`" if is_stalled else "Raise `solver.max_iterations`"
    return SolveError(
        f"The {settings.method} solver did not converge: after {iterations} iterations the relative residual is "
        f"{reached:.2e}, and {required:.2e} is required. {first}, or {other}."
    )
