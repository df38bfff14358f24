"""Choosing a route to the solution, and another if that one stalls."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from vemstokes.runtime.progress import phase
from vemstokes.solvers.direct import CoupledRoute, PivotedRoute, ScalarRoute
from vemstokes.solvers.factorisation import Factoriser
from vemstokes.solvers.failures import failure
from vemstokes.solvers.iterative import IterativeRoute
from vemstokes.solvers.preconditioner import Factorised
from vemstokes.solvers.single import frontal_route, single_iteration, suits_fronts
from vemstokes.solvers.stopping import Attempt, Backend, Goal, iterate
from vemstokes.system.linear import LinearSystem

log = logging.getLogger(__name__)

DEFAULT_MAX_ITERATIONS = 2000
TRIAL_ITERATIONS = {"iterative": 400, "petsc": 400, "direct": 150}
"""What a route gets if another can take over."""


class Route(NamedTuple):
    name: str
    method: str
    build: Callable[[LinearSystem], Backend | None]
    """None if it finds that the system does not suit it."""


@dataclass(frozen=True)
class SolverSettings:
    """`method` is direct, iterative or petsc. `options` are PETSc's.

    `direct_routes`: how many of the scalar, the coupled and the pivoted route may be tried, after `iterative` too.
    For `petsc`, any number lets a factorisation take over. `factorises`: what those two solve exactly from the start.
    """

    method: str
    tolerance: float | None = None
    max_iterations: int | None = None
    options: dict[str, Any] = field(default_factory=dict)
    direct_routes: int = 3
    factorises: Factorised = "gaps"


@dataclass(frozen=True)
class Outcome:
    """The solution x, the `method` that found it, and its relative `residual`."""

    unknowns: np.ndarray
    method: str
    iterations: int
    residual: float


def parse_options(options: dict[str, Any] | str) -> dict[str, Any]:
    """Options without their dashes, from a mapping or from a text as on PETSc's command line."""
    if isinstance(options, dict):
        return {name.lstrip("-"): value for name, value in options.items()}
    parsed: dict[str, Any] = {}
    name = ""
    for word in options.split():
        if word[:1] == "-" and word.lstrip("-")[:1].isalpha():
            name = word.lstrip("-")
            parsed[name] = None
        elif name:
            parsed[name] = word
    return parsed


class LinearSolver:
    """Tries the routes in turn, from the quickest to the sturdiest, and keeps the one that converges.

    Its set-up serves every system with the matrix of the first, such as that one with other `loads`, until `renew`.
    """

    def __init__(self, settings: SolverSettings, seconds: dict[str, float]) -> None:
        self._settings, self._seconds, self._factoriser = settings, seconds, Factoriser()
        self._backend: Backend | None = None
        self._failed: set[str] = set()

    def renew(self) -> None:
        """The next system has another matrix. If its pattern is the same, the symbolic factorisation is kept."""
        self._backend = None

    def solve(self, system: LinearSystem, start: np.ndarray | None = None, reduction: float = 0.0) -> Outcome:
        """From `start` or from zero. It may stop once the residual has fallen by the factor `reduction`."""
        settings, attempts = self._settings, list[Attempt]()
        routes = self._routes(system)
        routes = [route for route in routes[:-1] if route.name not in self._failed] + routes[-1:]
        budget = settings.max_iterations or int(settings.options.get("ksp_max_it") or 0) or DEFAULT_MAX_ITERATIONS
        for route in routes:
            if attempts and attempts[-1].method != route.method:
                log.warning("The iterative solver did not converge, so the direct one takes over.")
                attempts = []
            elif attempts and route.method == "petsc":
                log.warning("PETSc's iteration did not converge, so a factorisation takes over.")
            elif attempts:
                log.info("No convergence yet, so the %s route takes over.", route.name)
            limit = budget - sum(attempt.iterations for attempt in attempts)
            limit = limit if route is routes[-1] else min(limit, TRIAL_ITERATIONS[route.method])
            if self._backend is None:
                with phase("setup", self._seconds):
                    system.halo.team.collect_garbage()  # PETSc keeps the last set-up until all ranks let it go
                    self._backend = route.build(system)
            if self._backend is None:
                self._failed.add(route.name)
                continue
            with phase("solve", self._seconds):
                goal = Goal(route.method, settings.tolerance, limit, reduction)
                attempts.append(last := iterate(system, self._backend, goal, start))
            iterations = sum(attempt.iterations for attempt in attempts)
            if last.has_converged:
                return Outcome(last.unknowns, route.method, iterations, last.residual)
            if iterations >= budget or last.is_at_floor:
                break
            self._failed.add(route.name)
            self._backend = None
        raise failure(system, attempts)

    def _routes(self, system: LinearSystem) -> list[Route]:
        if self._settings.method == "petsc":
            from vemstokes.solvers.petsc import PetscRoute

            route, factorises = partial(PetscRoute, options=self._settings.options), self._settings.factorises
            routes = [
                Route("petsc", "petsc", partial(route, factorises=factorises)),
                Route("factorised", "petsc", partial(route, factorises="all")),
            ]
            return routes[1:] if factorises == "all" else routes[: 1 + (self._settings.direct_routes > 0)]
        frontal = [Route("frontal", "direct", frontal_route)] if suits_fronts(system) else []
        direct = [
            [*frontal, Route("scalar", "direct", ScalarRoute)] if system.structure.is_laplacian else [],
            [Route("coupled", "direct", partial(CoupledRoute, factoriser=self._factoriser))],
            [Route("pivoted", "direct", PivotedRoute)],
        ]
        first, factorises = [], self._settings.factorises
        if self._settings.method == "iterative":
            first = [
                Route("single", "iterative", partial(single_iteration, factorises=factorises)),
                Route("iterative", "iterative", partial(IterativeRoute, factorises=factorises)),
            ]
        return first + [route for routes in direct[: self._settings.direct_routes] for route in routes]
