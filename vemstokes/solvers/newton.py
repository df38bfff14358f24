"""Newton's method with a line search, and continuation in the inertia when that is not enough."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vemstokes.errors import SolveError
from vemstokes.runtime import progress
from vemstokes.solvers.linear import Outcome
from vemstokes.solvers.stopping import relative_residual
from vemstokes.system.linear import LinearSystem
from vemstokes.system.nonlinear import NonlinearSystem, residual_scales
from vemstokes.system.state import State

log = logging.getLogger(__name__)

DEFAULT_TOLERANCE, ROUGH_TOLERANCE, NEGLIGIBLE_CHANGE = 1e-11, 1e-4, 1e-10
"""For the residual at the end, and on the way there; and the relative step at which only round-off is left."""
PATIENCE, PATIENCE_WITH_INERTIA = 60, 12
"""The steps after which a stage is given up, unless its residual is still falling."""
MOST_STEPS_WITH_INERTIA = 200
"""Over all stages."""
LOAD_NOISE = 100 * float(np.finfo(float).eps)
"""Each linearisation rounds the load that the hydrostatic pressure bears anew, by up to this share of it."""
SMALLEST_ADVANCE = 0.02
"""Continuation gives up when it cannot raise the inertia by this share of what it has reached."""


LinearSolve = Callable[[LinearSystem, State, float], tuple[State, Outcome]]
"""Solves a linearisation from the state at which it was made, until its residual has fallen by some factor."""


class Converged(NamedTuple):
    """The solution, the system that is linearised there, and the `outcome` of all linear solves together."""

    state: State
    system: LinearSystem
    outcome: Outcome


class NoConvergence(SolveError):
    """`share` of the inertia was reached, or None if it failed without. `cause`: the last linear solve's failure."""

    def __init__(self, share: float | None, steps: int, cause: SolveError | None) -> None:
        super().__init__()
        self.share, self.steps, self.cause = share, steps, cause


class Newton:
    """`first` is the Stokes solve that gives the start. `steps` counts those that were taken.

    It `has_jacobian_with_inertia` if the last one that it solved with had the whole density.
    """

    def __init__(self, equations: NonlinearSystem, solve: LinearSolve, tolerance: float | None, first: Outcome) -> None:
        self._equations, self._solve, self._tolerance = equations, solve, tolerance or DEFAULT_TOLERANCE
        self.steps, self._outcome, self.has_jacobian_with_inertia = 0, first, False
        self._cause: SolveError | None = None

    def solve(self, state: State) -> Converged:
        equations, reached, advance = self._equations, 0.0, 1.0
        if equations.driving_share < LOAD_NOISE:  # the fluid is at rest, and any shear rate would be round-off's
            state = State((0 * state).velocity, state.pressure)
            return Converged(
                state, equations.linearise(state, 1.0), replace(self._outcome, residual=equations.driving_share)
            )
        if equations.has_rheology:
            equations.foresee(state)
            result = self._stage(state, 0.0, ROUGH_TOLERANCE if equations.has_inertia else self._tolerance)
            if result is None:
                raise NoConvergence(None, self.steps, self._cause)
            if not equations.has_inertia:
                return result
            state = result.state
        limit = self.steps + MOST_STEPS_WITH_INERTIA
        while self.steps < limit and advance > SMALLEST_ADVANCE * reached + 1e-9:
            share, before = min(1.0, reached + advance), self.steps
            result = self._stage(state, share, self._tolerance if share == 1 else ROUGH_TOLERANCE)
            if result is None:
                advance = (share - reached) / (2.5 if reached else 4)
            elif share == 1:
                return result
            else:
                advance *= 3 if self.steps - before <= 4 else 1.5
                state, reached = result.state, share
        raise NoConvergence(reached, self.steps, self._cause)

    def finish(self, state: State) -> Converged:
        """From a state that one step with the whole density has brought near the solution, with no continuation."""
        self.has_jacobian_with_inertia = True
        self._equations.foresee(state)
        if result := self._stage(state, float(self._equations.has_inertia), self._tolerance):
            return result
        raise NoConvergence(None, self.steps, self._cause)

    def _stage(self, state: State, share: float, tolerance: float) -> Converged | None:
        """The solution at one share of the inertia, or None if it is not in reach from `state`."""
        equations, change, length, previous = self._equations, np.inf, 1.0, np.inf
        norm_of, residuals = equations.discretisation.norm, list[float]()
        while True:
            system = equations.linearise(state, share)
            residual, norm = _residual(system, state)
            is_noise = norm < LOAD_NOISE * system.hydrostatic_norm()
            at_share = f" at {share:.3g} of the density" if 0 < share < 1 else ""
            damped = f", step length {length:.2g}" if length != 1 else ""
            log.info("Newton step %d%s: residual %.1e%s", self.steps, at_share, residual, damped)
            progress.advance(float(np.clip(np.log(residual + 1e-300) / np.log(tolerance), 0, 1)))
            if residual <= tolerance or change <= NEGLIGIBLE_CHANGE or (is_noise and norm > previous / 3):
                return Converged(state, system, replace(self._outcome, residual=residual))
            residuals.append(residual)
            if not np.isfinite(residual) or _has_stalled(residuals, PATIENCE_WITH_INERTIA if share else PATIENCE):
                return None
            self.steps, previous, self.has_jacobian_with_inertia = self.steps + 1, norm, share == 1
            try:
                target, outcome = self._solve(system, state, self._reduction(residual, tolerance))
            except SolveError as failure:
                self._cause = failure
                return None
            self._outcome, self._cause = (
                replace(outcome, iterations=self._outcome.iterations + outcome.iterations),
                None,
            )
            direction, weights = target - state, residual_scales(system.operator)
            del system
            change = norm_of(direction.velocity) / (norm_of(target.velocity) or 1)
            length = 1.0
            if change > 1e-6 and not is_noise:  # a smaller step is in the quadratic range, or lost in round-off
                length = 0.0 if share else self._minimise(state, direction)
                length = length or self._backtrack(state, direction, share, weights)
            if not length:
                return None
            equations.foresee(state + max(length, 1) * direction)  # only a whole step balances the stress
            state += length * direction

    def _reduction(self, residual: float, tolerance: float) -> float:
        """How far a linear solve need go. Far from the solution little will do, but a factor gives digits free."""
        loosest = 1e-6 if self._outcome.route.method == "direct" else 1e-3
        return min(loosest, max(residual, 0.1 * tolerance / residual))

    def _backtrack(self, state: State, direction: State, share: float, weights: State) -> float:
        """The longest of a few step lengths that lowers the residual; 0 if none does."""

        def size(at: State) -> float:
            return self._equations.discretisation.norm((weights * self._equations.residual(at, share)).velocity)

        start = size(state)
        for length in 0.5 ** np.arange(3 if share else 8):  # continuation does better than short steps
            if size(state + length * direction) < (1 - length / 10) * start:
                return length
        return 0.0

    def _minimise(self, state: State, direction: State) -> float:
        """A step length near the energy's least along the direction, which may be far from one; 0 if it only rises.

        Without inertia the residual is the energy's gradient, so its product with the direction has a root there.
        """

        def slope(length: float) -> float:
            residual = self._equations.residual(state + length * direction, 0.0)
            return self._equations.discretisation.dot(residual.velocity, direction.velocity)

        start, low, high, length = slope(0.0), 0.0, np.inf, 1.0
        for _ in range(60 if start < 0 else 0):
            share = slope(length) / start
            if abs(share) < 0.1 or high < 1.05 * low:
                return length
            low, high = (length, high) if share > 0 else (low, length)
            if low:
                length = 3 * low if high == np.inf else (low * high) ** 0.5
            else:  # the secant from the start, within reason
                length /= min(1 - share, 8)
        return low


def _has_stalled(residuals: list[float], patience: int) -> bool:
    """Whether `patience` steps are taken, and the last third of so many have not halved the least residual."""
    return len(residuals) > patience and min(residuals[-patience // 3 :]) > min(residuals[: -patience // 3]) / 2


def _residual(system: LinearSystem, state: State) -> tuple[float, float]:
    """The relative residual, by the linear solvers' measure or the cell moments' if that is larger; and its norm."""
    unknowns, initial = system.unknowns(state), system.norm(system.scaled_residual(np.zeros(system.operator.size)))
    gaps, discretisation = (
        system.expand(unknowns).velocity.cell_moments - state.velocity.cell_moments,
        system.operator.discretisation,
    )
    inside = system.operator.volumes.halo.norm(gaps) / (discretisation.norm(state.velocity) or 1)
    residual = system.scaled_residual(unknowns)
    return max(relative_residual(system, unknowns, residual, initial), inside), system.norm(residual)
