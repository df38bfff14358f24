"""The stresses on the boundary, face by face."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vemstokes.mesh.mesh import Group
from vemstokes.vem.basis import Basis
from vemstokes.vem.potential import Potential

PRESSURE, NORMAL, TANGENTIAL = slice(0, 1), slice(1, 2), slice(2, None)
"""The components of the stresses: the pressure, and the normal and the tangential part of the fluid's traction."""
BY_PRESSURE = slice(0, 2)
"""Those that a pressure adds to."""


@dataclass(frozen=True, eq=False)
class Walls:
    """The stresses on the b boundary `faces`, as `modes` (b, functions, 2 + d) in `basis`, whose rows are those faces.

    The `hydrostatic` pressure, the potential of the force in each face's cell, comes on top of the modes. It may be far
    larger than the flow's stresses, and on a curved face it is no polynomial of the basis.
    `groups` are the boundaries of the record. On a part of a mesh they hold its own faces, and only those are right.
    """

    faces: np.ndarray
    groups: tuple[Group, ...]
    basis: Basis
    modes: np.ndarray
    hydrostatic: Potential | None = None

    def rows_of(self, faces: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.faces, faces)

    def at(self, rows: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The stresses (n, 2 + d, q) in these rows (n,), at `offsets` (n, d, q) from the faces' centroids."""
        stresses = self.modes_at(rows, offsets)
        stresses[:, BY_PRESSURE] += self.hydrostatic_at(rows, offsets)
        return stresses

    def modes_at(self, rows: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The same without the hydrostatic pressure."""
        return self.basis[rows].evaluate(self.modes[rows], offsets)

    def hydrostatic_at(self, rows: np.ndarray, offsets: np.ndarray) -> np.ndarray | float:
        """That pressure (n, 1, q) alone."""
        return self.hydrostatic[rows].at(self.basis.origins[rows], offsets) if self.hydrostatic else 0.0

    def gathered(self, whole: Callable[[np.ndarray], np.ndarray]) -> "Walls":
        """With `whole` applied to each array of the stresses. The `faces` and the `groups` are left to the caller."""
        hydrostatic = self.hydrostatic and self.hydrostatic.map(whole)
        return replace(self, basis=self.basis.map(whole), modes=whole(self.modes), hydrostatic=hydrostatic)


def traction(stresses: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """What the fluid exerts (n, d, ...), from stresses (n, 2 + d, ...) and the normals that point out of it."""
    return stresses[:, NORMAL] * normals + stresses[:, TANGENTIAL]


def shear(stresses: np.ndarray) -> np.ndarray:
    """The size (n, ...) of the tangential traction."""
    return np.linalg.norm(stresses[:, TANGENTIAL], axis=1)
