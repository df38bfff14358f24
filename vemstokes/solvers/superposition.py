"""Holding flow rates on any route, by adding the flows that pressure drops drive."""

from collections.abc import Callable

import numpy as np

from vemstokes.system.linear import LinearSystem

Correct = Callable[[np.ndarray, float, int], tuple[np.ndarray, int]]
UNIT_TOLERANCE = 1e-8
"""For the flow of each drop. The next correction removes what that leaves."""


def holding_fluxes(system: LinearSystem, correct: Correct) -> Correct:
    """A route's `correct`, for changes that leave the system's flow rates as they are."""
    if (held := system.held_fluxes) is None:
        return correct
    flows, overlaps = list[np.ndarray](), system.halo.overlaps

    def corrected(residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        used = 0
        for drop in held.drops.T[len(flows) :]:
            flow, taken = _flow(system, correct, system.null_space.remove(drop.copy()), (steps - used) // 2)
            flows.append(flow / system.scales)
            used += taken
        change, taken = correct(system.null_space.remove(residual.copy()), target, max(steps - used, 1))
        # The flows and the motions undo the change's flux, and the drops bear the residual's work on the motions.
        remedies, count = np.column_stack([*flows, held.motions]), held.motions.shape[1]
        works = np.hstack([overlaps(held.motions, held.drops), np.zeros((count, count))])
        excess = np.concatenate([overlaps(held.drops, change / system.scales), overlaps(held.motions, residual)])
        amounts = np.linalg.solve(np.vstack([overlaps(held.drops, remedies), works]), excess)
        return change - system.scales * (remedies @ amounts), used + taken

    return corrected


def _flow(system: LinearSystem, correct: Correct, load: np.ndarray, limit: int) -> tuple[np.ndarray, int]:
    """The x that a scaled load of about unit size drives, as far as the route gets, and the iterations that it took."""
    flow, residual, used, previous = np.zeros(system.size), load, 0, np.inf
    while UNIT_TOLERANCE < (norm := system.halo.norm(residual)) < 0.95 * previous and used <= limit:
        change, taken = correct(residual, UNIT_TOLERANCE / 2, max(limit - used, 1))
        flow, used, previous = flow + change, used + taken, norm
        residual = system.null_space.remove(load - system.scales * system.multiply(flow))
    return flow, used
