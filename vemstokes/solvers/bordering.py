"""A bordered system on any route, by block elimination: each of the border's columns costs one more solve."""

import numpy as np

from vemstokes.solvers.auxiliary import Backend
from vemstokes.system.border import Border
from vemstokes.system.linear import LinearSystem
from vemstokes.system.operator.stokes import Operator

COLUMN_TOLERANCE = 1e-8
"""For the flow that a column drives. The next correction removes what that leaves."""


class BorderedBackend:
    """A route's corrections, for a system with or without a border. It keeps the flows of the last border."""

    def __init__(self, operator: Operator, backend: Backend) -> None:
        self._operator, self._backend, self.is_exact = operator, backend, backend.is_exact
        self._border: Border | None = None
        self._flows: list[np.ndarray] = []

    def correct(self, system: LinearSystem, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        """As the backend's, for one of the system's scaled residuals."""
        if (border := system.scaled_border) is None:
            return self._backend.correct(residual, target, steps)
        if system.border is not self._border:
            self._border, self._flows = system.border, []
        operator, overlaps, used = self._operator, self._operator.halo.overlaps, 0
        for column in border.columns.T[len(self._flows) :]:
            flow, taken = self._flow(operator.null_space.remove(column.copy()), (steps - used) // 2)
            self._flows.append(flow / operator.scales)
            used += taken
        inside, excess = np.split(residual, [operator.size])
        change, taken = np.zeros(operator.size), 1
        if operator.halo.any(load := operator.null_space.remove(inside.copy())):
            change, taken = self._backend.correct(load, target, max(steps - used, 1))
        # The flows and the modes meet the border's equations, and its unknowns bear the residual's work on the modes.
        remedies, padding = np.column_stack([*self._flows, border.modes]), ((0, 0), (0, border.modes.shape[1]))
        equations = overlaps(border.rows, remedies) - np.pad(border.corner, padding)
        works = np.pad(overlaps(border.modes, border.columns), padding)
        sides = overlaps(border.rows, change / operator.scales) - excess, overlaps(border.modes, inside)
        amounts = np.linalg.solve(np.vstack([equations, works]), np.concatenate(sides))
        return change - operator.scales * (remedies @ amounts), used + taken

    def _flow(self, load: np.ndarray, limit: int) -> tuple[np.ndarray, int]:
        """The x that a scaled load of about unit size drives, as far as the route gets, and the iterations taken."""
        operator = self._operator
        flow, residual, used, previous = np.zeros(operator.size), load, 0, np.inf
        while COLUMN_TOLERANCE < (norm := operator.halo.norm(residual)) < 0.95 * previous and used <= limit:
            change, taken = self._backend.correct(residual, COLUMN_TOLERANCE / 2, max(limit - used, 1))
            flow, used, previous = flow + change, used + taken, norm
            residual = operator.null_space.remove(load - operator.scales * operator.multiply(flow))
        return flow, used
