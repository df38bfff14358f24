"""The energies of a flow, and the one rule for when such an energy is mere round-off."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vemstokes.analysis.solved import Solved
from vemstokes.mesh.parts import integral

ROUND_OFF_SHARE = 1e-24


def mean_squares(modes: np.ndarray) -> np.ndarray:
    """The mean square (cells,) of a field with these `modes` (cells, ...) in the orthonormal bases."""
    flat = modes.reshape(len(modes), -1)
    return np.einsum("ij,ij->i", flat, flat)


@dataclass(frozen=True)
class Energies:
    """shear, drag: the integrals of viscosity |grad u|^2 and of drag |u|^2.

    transport: what shear would be if the velocity varied fully across the domain.
    gross: what it would be if the velocity and the pressure varied fully from cell to cell.
    """

    shear: float
    drag: float
    transport: float
    gross: float

    @classmethod
    def of(cls, solved: Solved) -> Energies:
        solution, mesh, viscosities = solved.solution, solved.solution.mesh, solved.viscosities
        speeds, pressures = mean_squares(solution.velocity_modes), mean_squares(solution.pressure_modes)
        densities = (
            viscosities * mean_squares(solution.gradient_modes),
            solved.drags * speeds,
            viscosities * speeds / mesh.extent**2,
            viscosities * speeds / mesh.cell_diameters**2 + pressures / viscosities,
        )
        return cls(*(float(integral(mesh, density)) for density in densities))

    def is_round_off(self, energy: float) -> bool:
        return energy <= ROUND_OFF_SHARE * self.gross < np.inf

    @property
    def is_at_rest(self) -> bool:
        return self.is_round_off(self.transport + self.drag)
