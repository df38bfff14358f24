"""Chebyshev's iteration as a smoother."""

from collections.abc import Callable

import numpy as np

from vemstokes.runtime.halo import Halo
from vemstokes.runtime.threads import in_chunks
from vemstokes.solvers.auxiliary import Solver

STEPS = 2
SMOOTHED_RANGE = 0.23, 1.15
"""It damps the eigenvalues between these multiples of the largest, whose estimate comes from below."""
POWER_STEPS = 10


class Chebyshev:
    """For a matrix that `multiply` applies to columns (rows, c), whose rows belong to the things of the `halo`.

    `inverses` are those of its diagonal (rows, 1 or c), or of its diagonal blocks (rows, c, c). `project` removes, in
    place, what is held.
    """

    def __init__(
        self,
        multiply: Solver,
        inverses: np.ndarray,
        halo: Halo,
        project: Callable[[np.ndarray], np.ndarray] = lambda values: values,
    ) -> None:
        self._multiply, self._inverses, self._project = multiply, inverses, project
        sizes = inverses if inverses.ndim == 2 else np.abs(np.einsum("aii->ai", inverses))
        # In this scaling no unknown is so stiff as to hide all others.
        start = np.sqrt(sizes) * np.random.default_rng(0).standard_normal(sizes.shape)
        (low, high), angles = SMOOTHED_RANGE, np.pi * (np.arange(STEPS) + 0.5) / STEPS
        self._roots = self._largest(project(halo.copy(start)), halo) * (
            (high + low) / 2 + (high - low) / 2 * np.cos(angles)
        )

    def __call__(self, side: np.ndarray, solution: np.ndarray | None = None) -> np.ndarray:
        """From a `solution`, which is overwritten, or from zero."""
        for root in self._roots:
            product = None if solution is None else self._multiply(solution)
            solution = self._step(np.zeros_like(side) if solution is None else solution, side, product, root)
        assert solution is not None
        return solution

    def _step(self, solution: np.ndarray, side: np.ndarray, product: np.ndarray | None, root: float) -> np.ndarray:
        def advance(rows: slice) -> None:
            residual, inverses = side[rows] - (0 if product is None else product[rows]), self._inverses[rows]
            change = inverses * residual if inverses.ndim == 2 else np.einsum("aij,aj->ai", inverses, residual)
            change *= 1 / root
            solution[rows] += change

        in_chunks(advance, *side.shape)
        return self._project(solution)

    def _largest(self, vector: np.ndarray, halo: Halo) -> float:
        """The largest eigenvalue, by the power method in the energy norm."""
        largest = 1.0
        for _ in range(POWER_STEPS if halo.any(vector) else 0):
            force = self._multiply(vector)
            smoothed = self._step(np.zeros_like(vector), force, None, 1)
            largest = halo.dot(force, smoothed) / halo.dot(force, vector)
            vector = smoothed / largest
        return largest
