"""The stresses on the boundary, face by face."""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.mesh import Group
from vemstokes.vem.basis import Basis

PRESSURE, NORMAL, TANGENTIAL = slice(0, 1), slice(1, 2), slice(2, None)
"""The components of the stresses: the pressure, and the normal and the tangential part of the fluid's traction."""


@dataclass(frozen=True, eq=False)
class Walls:
    """The stresses on the b boundary `faces`, as `modes` (b, functions, 2 + d) in `basis`, whose rows are those faces.

    `groups` are the boundaries of the record. On a part of a mesh they hold its own faces, and only those are right.
    """

    faces: np.ndarray
    groups: tuple[Group, ...]
    basis: Basis
    modes: np.ndarray

    def rows_of(self, faces: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.faces, faces)

    def at(self, rows: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The stresses (n, 2 + d, q) in these rows (n,), at `offsets` (n, d, q) from the faces' centroids."""
        return self.basis[rows].evaluate(self.modes[rows], offsets)


def traction(stresses: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """What the fluid exerts (n, d, ...), from stresses (n, 2 + d, ...) and the normals that point out of it."""
    return stresses[:, NORMAL] * normals + stresses[:, TANGENTIAL]


def shear(stresses: np.ndarray) -> np.ndarray:
    """The size (n, ...) of the tangential traction."""
    return np.linalg.norm(stresses[:, TANGENTIAL], axis=1)
