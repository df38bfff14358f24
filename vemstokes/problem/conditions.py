"""Boundary conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from vemstokes.mesh.curved.facets import Facets
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.fields import Field

StressForm = Literal["gradient", "symmetric"]
FREE_DIRECTIONS = {
    "velocity": (False, False),
    "no-slip": (False, False),
    "flow_rate": (False, False),
    "slip": (False, True),
    "slip_length": (False, True),
    "pressure": (True, False),
    "outflow": (True, True),
    "traction": (True, True),
    "periodic": (True, True),
}
"""For each kind: whether it leaves the normal velocity free, and whether the tangential one."""
SLIDING_KINDS = ("slip", "slip_length")
GRAZING = 1e-6
"""Free axes that cross a face by less than this lie in it, but for rounding."""


@dataclass(frozen=True, eq=False)
class Condition:
    """One kind of condition on some boundary faces.

    `velocity` holds in the fixed directions and `load` acts in the free ones; None stands for zero.
    `load` is a pressure (1 component), a traction (d) or a stress (d d). A `velocity` leaves the axes free that are
    marked in `free_axes` (d,). A `flow_rate` counts into the domain. On a part of a mesh, `known_facets` are those
    that the whole showed.
    """

    name: str
    kind: str
    faces: np.ndarray
    velocity: Field | None = None
    load: Field | None = None
    free_axes: np.ndarray | None = None
    flow_rate: float | None = None
    slip_length: Field | None = None
    known_facets: Facets | None = None

    @property
    def frees_normal(self) -> bool:
        return FREE_DIRECTIONS[self.kind][0]

    @property
    def frees_tangent(self) -> bool:
        return FREE_DIRECTIONS[self.kind][1]

    @property
    def is_dirichlet(self) -> bool:
        return not (self.frees_normal or self.frees_tangent) and self.free_axes is None

    @property
    def is_open(self) -> bool:
        """Whether it sets the pressure's level on any face, whichever way that is turned."""
        return self.frees_normal and self.kind != "periodic"

    @property
    def mixes_components(self) -> bool:
        """Whether it holds some directions and frees others."""
        return self.frees_normal != self.frees_tangent or self.free_axes is not None

    def normal_freedom(self, normals: np.ndarray) -> np.ndarray:
        """The share (n,) of each normal (n, d) that lies in the free directions."""
        if self.free_axes is None:
            return np.full(len(normals), float(self.frees_normal))
        shares = normals**2 @ self.free_axes
        return shares * (shares > GRAZING**2)

    def free_projectors(self, normals: np.ndarray) -> np.ndarray:
        """The projectors (n, d, d) onto the free directions of faces with these normals (n, d)."""
        along_normal = normals[:, :, None] * normals[:, None, :]
        if self.free_axes is not None:
            kept = np.eye(normals.shape[1]) - along_normal * (self.normal_freedom(normals) == 0)[:, None, None]
            return kept * self.free_axes @ kept
        return self.frees_normal * along_normal + self.frees_tangent * (np.eye(normals.shape[1]) - along_normal)

    def free_part(self, vectors: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """That of vectors (n, d, q) at points with these normals (n, d, q or 1)."""
        if self.free_axes is not None:
            return vectors * self.free_axes[:, None]
        along_normal = (vectors * normals).sum(axis=1, keepdims=True) * normals
        return self.frees_normal * along_normal + self.frees_tangent * (vectors - along_normal)

    def facets(self, mesh: Mesh) -> Facets:
        """Those on which the fluid slips along a curved wall. They are the mesh's, however it is divided by name."""
        return (self.known_facets or mesh.facets).on(self.faces) if self.kind in SLIDING_KINDS else Facets.none(mesh)

    def friction(self, viscosity: Field, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The shear stress (n, 1, q) that a unit speed along the wall causes at `points` (n, d, q) of cells (n,)."""
        assert self.slip_length is not None
        return viscosity(cells, points) / self.slip_length(cells, points)

    def traction(self, cells: np.ndarray, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """The load as a traction (n, d, q) at `points` (n, d, q), for faces' cells (n,) and normals (n, d, q or 1)."""
        if self.load is None:
            return np.zeros_like(points)
        values, dimension = self.load(cells, points), points.shape[1]
        if values.shape[1] == 1:
            return -values * normals
        if values.shape[1] == dimension:
            return values
        return (values.reshape(len(values), dimension, dimension, -1) * normals[:, None]).sum(axis=2)


def sliding_faces(conditions: Sequence[Condition]) -> np.ndarray:
    """Those along which the fluid slips, with or without friction."""
    return np.concatenate([np.empty(0, dtype=int), *(one.faces for one in conditions if one.kind in SLIDING_KINDS)])


def slip_crossings(mesh: Mesh, conditions: Sequence[Condition]) -> sparse.csr_array:
    """`Facets.crossings` of the facets that the fluid slips along from end to end, under one condition or several."""
    facets = next((one.facets(mesh) for one in conditions if one.kind in SLIDING_KINDS), None) or Facets.none(mesh)
    return facets.crossings_within(sliding_faces(conditions))


def holds_transposed_stress(kind: str, form: StressForm) -> bool:
    """Whether a condition speaks of the stress with grad u^T in it, when the equations use the given form."""
    return {"traction": True, "outflow": False}.get(kind, form == "symmetric")
