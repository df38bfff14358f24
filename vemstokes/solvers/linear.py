"""Solving on one route after another, until one converges."""

import logging
from dataclasses import dataclass

import numpy as np

from vemstokes.runtime.progress import phase
from vemstokes.solvers.bordering import BorderedBackend
from vemstokes.solvers.direct.factorisation import Factoriser
from vemstokes.solvers.failures import failure
from vemstokes.solvers.selection import Route, SolverSettings, set_up
from vemstokes.solvers.stopping import Attempt, Goal, iterate
from vemstokes.system.linear import LinearSystem
from vemstokes.system.operator.stokes import Operator

log = logging.getLogger(__name__)

DEFAULT_MAX_ITERATIONS = 2000
TRIAL_ITERATIONS = {"iterative": 400, "petsc": 400, "direct": 150}
"""What a route gets if another can take over."""


@dataclass(frozen=True)
class Outcome:
    """The solution x, the `route` that found it, and its relative `residual`."""

    unknowns: np.ndarray
    route: Route
    iterations: int
    residual: float


class LinearSolver:
    """Keeps the factorisation or preconditioner of the last `operator`, for every further system that shares it.

    A new operator with the same pattern keeps the symbolic factorisation. A route that has failed is not tried again.
    """

    def __init__(self, settings: SolverSettings, seconds: dict[str, float]) -> None:
        self.settings, self._seconds, self._factoriser = settings, seconds, Factoriser()
        self.operator: Operator | None = None
        self._backend: BorderedBackend | None = None
        self._failed: set[Route] = set()

    def solve(self, system: LinearSystem, start: np.ndarray | None = None, reduction: float = 0.0) -> Outcome:
        """From `start` or from zero. It may stop once the residual has fallen by the factor `reduction`."""
        if system.operator is not self.operator:
            self.operator, self._backend = system.operator, None
        settings, attempts = self.settings, list[Attempt]()
        *earlier, last_resort = settings.routes_for(system.operator)
        budget = settings.max_iterations or int(settings.options.get("ksp_max_it") or 0) or DEFAULT_MAX_ITERATIONS
        for route in [*(route for route in earlier if route not in self._failed), last_resort]:
            if attempts and attempts[-1].method != route.method:
                log.warning("The iterative solver did not converge, so the direct one takes over.")
                attempts = []
            elif attempts and route.method == "petsc":
                log.warning("PETSc's iteration did not converge, so a factorisation takes over.")
            elif attempts:
                log.info("No convergence yet, so the %s route takes over.", route.name)
            limit = budget - sum(attempt.iterations for attempt in attempts)
            limit = limit if route == last_resort else min(limit, TRIAL_ITERATIONS[route.method])
            self._backend = self._backend or self._set_up(route, system.operator)
            if self._backend:
                with phase("solve", self._seconds):
                    goal = Goal(route.method, settings.tolerance, limit, reduction)
                    attempts.append(last := iterate(system, self._backend, goal, start))
                iterations = sum(attempt.iterations for attempt in attempts)
                if last.has_converged:
                    return Outcome(last.unknowns, route, iterations, last.residual)
                if iterations >= budget or last.is_at_floor:
                    break
            self._failed.add(route)
            self._backend = None
        raise failure(system.operator, attempts)

    def _set_up(self, route: Route, operator: Operator) -> BorderedBackend | None:
        with phase("setup", self._seconds):
            operator.halo.comm.collect_garbage()  # PETSc keeps the last set-up until all ranks let it go
            backend = set_up(route, operator, self.settings.options, self._factoriser)
        return BorderedBackend(operator, backend) if backend else None
