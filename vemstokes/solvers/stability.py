"""Whether a steady flow has a growing mode, by Arnoldi's method on the inverse Jacobian."""

from collections.abc import Callable

import numpy as np

from vemstokes.runtime.halo import Halo

MOST_STEPS, SLOWEST_MODES = 30, 4
"""The search ends sooner once so many modes are known to decay, and there is no sign of a growing one."""
GROWING_TOLERANCE, DECAYING_TOLERANCE = 1e-3, 1e-2
"""For the residuals of Ritz pairs. Convection strews false ones around the imaginary axis, so the first is strict."""


def growth_rate(response: Callable[[np.ndarray], np.ndarray], start: np.ndarray, halo: Halo) -> float | None:
    """That of a growing mode, or None if none is found among those that change slowly.

    `response` is J^-1 M, for the Jacobian J and the mass M, on arrays like `start` (things of the halo, ...). A mode
    that goes like exp(rate t) has the eigenvalue -1 / rate, so it stands alone in the left half plane.
    """
    basis, hessenberg = [start / halo.norm(start)], np.zeros((MOST_STEPS + 1, MOST_STEPS))
    for step in range(MOST_STEPS):
        vector = response(basis[step])
        for index, earlier in enumerate(basis):
            hessenberg[index, step] = halo.dot(earlier, vector)
            vector -= hessenberg[index, step] * earlier
        length = hessenberg[step + 1, step] = halo.norm(vector)
        values, vectors = np.linalg.eig(hessenberg[: step + 1, : step + 1])
        residuals, slowest = length * np.abs(vectors[-1]), np.argsort(-np.abs(values))[:SLOWEST_MODES]
        if (is_growing := residuals < -GROWING_TOLERANCE * values.real).any():
            return float(np.max((-1 / values[is_growing]).real))
        is_settled = step >= SLOWEST_MODES and (residuals <= DECAYING_TOLERANCE * np.abs(values))[slowest].all()
        if not length or (is_settled and (values.real > 0).all()):
            break
        basis.append(vector / length)
    return None
