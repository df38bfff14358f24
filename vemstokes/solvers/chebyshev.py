"""Chebyshev's iteration as a smoother."""

from collections.abc import Callable

import numpy as np

from vemstokes.system.auxiliary import Solver

STEPS = 2
SMOOTHED_RANGE = 0.23, 1.15
"""It damps the eigenvalues between these multiples of the largest, whose estimate comes from below."""
POWER_STEPS = 10


class Chebyshev:
    """For a matrix given by `multiply`, and the inverse of its diagonal given by `jacobi`. Both return new arrays.

    The power method finds the largest eigenvalue from `start`, in the energy norm.
    """

    def __init__(
        self,
        multiply: Solver,
        jacobi: Solver,
        start: np.ndarray,
        dot: Callable[[np.ndarray, np.ndarray], float],
    ) -> None:
        self._multiply, self._jacobi, vector, largest = multiply, jacobi, start, 1.0
        for _ in range(POWER_STEPS if dot(start, start) else 0):
            force = multiply(vector)
            smoothed = jacobi(force)
            largest = dot(force, smoothed) / dot(force, vector)
            vector = smoothed / largest
        (low, high), angles = SMOOTHED_RANGE, np.pi * (np.arange(STEPS) + 0.5) / STEPS
        self._roots = largest * ((high + low) / 2 + (high - low) / 2 * np.cos(angles))

    def __call__(self, side: np.ndarray, solution: np.ndarray | None = None) -> np.ndarray:
        """From a `solution`, which is overwritten, or from zero."""
        roots = self._roots
        if solution is None:
            solution, roots = self._jacobi(side) / roots[0], roots[1:]
        for root in roots:
            excess = self._multiply(solution)
            excess -= side
            excess *= 1 / root
            solution -= self._jacobi(excess)
        return solution
