"""A few more unknowns y with their equations, around an operator:  K x + B y = b,  C^T x + D y = g."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vemstokes.system.operator.stokes import Operator


@dataclass(frozen=True, eq=False)
class Border:
    """B and C are the `columns` and `rows` (size, m). All ranks have the `corner` D (m, m) and the `values` g (m,).

    Its equations fix so many of the operator's rigid-body modes as `fixed_modes` says.
    """

    columns: np.ndarray
    rows: np.ndarray
    corner: np.ndarray
    values: np.ndarray
    fixed_modes: int = 0

    @classmethod
    def constraining(cls, rows: np.ndarray, values: np.ndarray, fixed_modes: int = 0) -> Border:
        """The constraints C^T x = g, whose unknowns are Lagrange multipliers."""
        return cls(rows, rows, np.zeros((len(values),) * 2), values, fixed_modes)

    @property
    def is_multiplier(self) -> np.ndarray:
        """Which unknowns (m,) appear in none of the border's equations."""
        return np.count_nonzero(self.corner, axis=0) == 0


class ScaledBorder:
    """A border in the operator's scaling, with its own unknowns and equations scaled to unit length as well.

    `modes` (size, any) are the rigid-body modes that it fixes, scaled and orthonormal.
    """

    def __init__(self, operator: Operator, border: Border) -> None:
        self._operator, halo, free = operator, operator.halo, operator.null_space.rigid_modes
        columns, rows = (operator.scales[:, None] * one for one in (border.columns, border.rows))
        self.unknown_scales = halo.total(columns**2) ** -0.5
        corner = border.corner * self.unknown_scales
        weights = (halo.total(rows**2) + (corner**2).sum(axis=1)) ** -0.5
        self.columns, self.rows = columns * self.unknown_scales, rows * weights
        self.corner, self.values = weights[:, None] * corner, weights * border.values
        self.modes = free @ np.linalg.svd(halo.overlaps(free, self.columns))[0][:, : border.fixed_modes]
        self._gram = halo.overlaps(self.columns, self.columns) + self.corner.T @ self.corner

    def projected(self, vector: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least scaled residual (size + m,) of all equations that any y gives at x, and that y, scaled.

        `residual` is the scaled b - K x. Its part in what stays of the null space does not count.
        """
        operator, overlaps = self._operator, self._operator.halo.overlaps
        residual = self.modes @ overlaps(self.modes, residual) + operator.null_space.remove(residual.copy())
        excess = self.values - overlaps(self.rows, vector / operator.scales)
        unknowns = np.linalg.solve(self._gram, overlaps(self.columns, residual) + self.corner.T @ excess)
        return np.concatenate([residual - self.columns @ unknowns, excess - self.corner @ unknowns]), unknowns
