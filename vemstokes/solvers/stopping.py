"""Iterating with one route until the true residual is small enough, or until that is hopeless."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from vemstokes.solvers.bordering import BorderedBackend
from vemstokes.system.linear import LinearSystem

DEFAULT_TOLERANCES = {"direct": 1e-14, "iterative": 1e-12, "petsc": 1e-12}
LOOSEST_TOLERANCES = {"direct": 1e-10, "iterative": 1.0, "petsc": 1.0}
"""Further digits cost a direct solve next to nothing."""
DEFECT_ROOM, LARGEST_DEFECT = 3.0, 1e-5
"""The velocity's defect may be this many tolerances; and at the round-off floor, this large."""
TRUSTED = 1e-8
"""A solve that ends at the round-off floor must have a relative residual, or a last relative correction, below this."""
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Goal:
    """`tolerance` is the user's, if any. `limit` bounds the iterations. A fall by `reduction` will do too."""

    method: str
    tolerance: float | None
    limit: int
    reduction: float = 0.0


@dataclass(frozen=True)
class Attempt:
    """Where a route got to. `residual`, its round-off `floor` and the `tolerance` are relative to |S b|."""

    unknowns: np.ndarray
    method: str
    iterations: int
    residual: float
    floor: float
    tolerance: float
    has_converged: bool
    has_stalled: bool

    @property
    def is_at_floor(self) -> bool:
        """Whether the residual is small, and as small as any route could make it."""
        return self.has_stalled and self.residual <= min(100 * self.floor, TRUSTED)


def relative_residual(system: LinearSystem, solution: np.ndarray, residual: np.ndarray, initial: float) -> float:
    """What must meet the tolerance, for a scaled `residual` and the norm |S b|."""
    return max(system.norm(residual) / (initial or 1), system.velocity_defect(solution, residual) / DEFECT_ROOM)


def iterate(system: LinearSystem, backend: BorderedBackend, goal: Goal, start: np.ndarray | None = None) -> Attempt:
    """Stop when |S (b - K x)| <= tolerance |S b|, with S the system's scaling, and the velocity's defect is as small.

    Round-off keeps the residual above about eps |x / S|, and the default tolerance gives way to that floor. A
    tolerance that the user set gives way only as far as it is met against the whole load, hydrostatic part included.
    """
    operator, method, tolerance, limit = system.operator, goal.method, goal.tolerance, goal.limit
    solution, is_factorised = np.zeros(operator.size), backend.is_exact
    correct, residual = partial(backend.correct, system), system.scaled_residual(solution)
    initial = norm = system.norm(residual)
    aim = min(tolerance, LOOSEST_TOLERANCES[method]) if tolerance else DEFAULT_TOLERANCES[method]
    if start is not None:
        solution, residual = start.copy(), system.scaled_residual(start)
        norm = system.norm(residual)
        aim = max(aim, goal.reduction * relative_residual(system, start, residual, initial))
    required, ceiling = (
        min(aim * initial, norm / 2),
        tolerance * (initial + system.hydrostatic_norm()) if tolerance else np.inf,
    )
    iterations, floor, change, defect, has_stalled = 0, 0.0, 1.0, 0.0, False

    def has_converged() -> bool:
        is_trusted = (norm <= TRUSTED * initial and defect <= max(aim, LARGEST_DEFECT)) or (
            is_factorised and change <= TRUSTED
        )
        return norm <= required < np.inf or (is_trusted and norm <= min(floor * (100 if has_stalled else 1), ceiling))

    while not has_converged() and not has_stalled and iterations < limit and np.isfinite(norm):
        # Under a high floor the residual hides the error, and only the size of an accurate correction shows it.
        is_hidden = floor > TRUSTED * initial or (norm < floor and defect > LARGEST_DEFECT)
        target = max(0.8 * required, min(floor, ceiling, TRUSTED * initial) / 2)
        target = 0 if is_hidden and is_factorised else min(target, norm / 3)
        correction, steps = correct(residual, target, limit - iterations)
        solution += correction
        iterations += steps
        residual, size = system.scaled_residual(solution), operator.halo.norm(solution / operator.scales)
        previous_norm, norm, floor = norm, system.norm(residual), 4 * _EPSILON * size
        previous_change, change = change, operator.halo.norm(correction / operator.scales) / (size or 1)
        del correction  # or it would add to the peak of the next
        defect = system.velocity_defect(solution, residual)
        required = aim * (min(initial, DEFECT_ROOM * norm / defect) if defect else initial)
        has_stalled = norm > (0.5 if norm < 100 * floor else 0.95) * previous_norm and iterations < limit
        has_stalled &= not (is_hidden and is_factorised and TRUSTED < change < 0.5 * previous_change)
    if has_stalled and not has_converged():  # large terms that cancel, as in a tight medium, raise the floor
        floor = max(floor, system.round_off(solution))
    is_done = has_converged()
    is_even = operator.structure.is_laplacian and defect <= DEFAULT_TOLERANCES["iterative"]
    if is_done and is_factorised and tolerance is None and norm > 0 and not (goal.reduction or is_even):
        # Where a stiff part sets the floor, a soft part can still gain digits, and here they are cheap.
        correction, steps = correct(residual, norm / 1000, 20)
        solution, iterations = solution + correction, iterations + steps
        norm = system.norm(system.scaled_residual(solution))
    scale = initial or 1.0
    return Attempt(solution, method, iterations, norm / scale, floor / scale, required / scale, is_done, has_stalled)
