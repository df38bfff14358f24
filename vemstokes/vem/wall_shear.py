"""The shear against the walls of a thin gap that the degrees of freedom of long cells miss.

The faces along the gap hold moments of degree under k. So a flow of degree k along the gap may differ from one layer of
cells to the next at no cost, and would carry any profile from one short face to the other. It is a polynomial in each
cell, so no stabilisation of u - R u sees it. It is tied to the same part of the walls' velocity instead, with the
energy of a shear between the cell and the wall. A flow that is one polynomial of degree k feels nothing of that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.mesh.curved.tangles import bulge_heights
from vemstokes.mesh.geometry.measures import diameters
from vemstokes.mesh.geometry.polygons import tangent_axes
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.parts import faces_alone
from vemstokes.mesh.quality.gaps import Gaps
from vemstokes.problem.fields import Field
from vemstokes.problem.problem import Problem
from vemstokes.vem.basis import orthonormal_basis
from vemstokes.vem.element import Elements
from vemstokes.vem.monomials import space_size
from vemstokes.vem.quadrature.rules import face_rule

WEIGHT = 40.0
"""About the shear energy of the widest profile without flux. With far more, a disturbance alternates and lingers."""
GRIP = 2.0
"""It matches the weight of the velocity along a short face to the ties'. A larger one stiffens a faceted bearing."""
LONG = 4.0
"""A wall's face is long in the directions in which it exceeds the cell's thickness by this factor."""


@dataclass(frozen=True, eq=False)
class WallTies:
    """Each cell's two `walls` (cells, 2), as faces of `surface`, with the `weights` (cells, 2) of its ties to them.

    A weight of zero means no tie. Face f moves with `velocities[sources[f]]`, where None stands for rest.
    `squeezes` (cells, d): the gradient of the rate at which the walls close in on each cell, per unit of its thickness.
    `grips` (cells,) are for the `thin_stabilisation`: a disturbance fades fastest where that is as stiff as the ties.
    """

    surface: Mesh
    sources: np.ndarray
    velocities: tuple[Field | None, ...]
    walls: np.ndarray
    weights: np.ndarray
    thicknesses: np.ndarray
    squeezes: np.ndarray
    grips: np.ndarray

    @classmethod
    def of(cls, problem: Problem, gaps: Gaps, is_thin: np.ndarray) -> WallTies | None:
        """For the cells (cells,) of thin gaps, but for triangles, whose two long faces leave no such flow unseen."""
        mesh, thicknesses = problem.mesh, gaps.thicknesses
        if not (is_thin := is_thin & (mesh.cell_faces.counts > 3)).any():
            return None
        sources = np.full(mesh.face_count, -1)
        for number, condition in enumerate(problem.conditions):
            if condition.is_dirichlet and condition.flow_rate is None:
                sources[condition.faces] = number
        velocities = *(condition.velocity for condition in problem.conditions), None
        distances = gaps.distances + _slip_lengths(problem, gaps.walls, sources >= 0, gaps.stiffnesses)
        is_long = diameters(mesh.points, mesh.faces)[gaps.walls] > LONG * thicknesses[:, None]
        # The flux through the gap fixes the layers' mean, and with it all of a single layer's flow.
        layered = (is_thin * (1 - thicknesses / gaps.widths) * mesh.cell_geometry.measures / gaps.widths)[:, None]
        weights = WEIGHT * is_long * layered / distances
        if mesh.curves is not None:  # polynomials cannot follow a wall that bulges by more than the gap's width
            bulges = np.zeros(mesh.face_count)
            bulges[mesh.curves.faces] = bulge_heights(mesh)
            weights /= 1 + (bulges[gaps.walls] / gaps.widths[:, None]) ** 4
        squeezes = _squeezes(mesh, gaps, sources, velocities)
        grips = GRIP * thicknesses**2 / gaps.widths * (1 / gaps.distances).sum(axis=1)
        own = gaps.walls, weights, thicknesses, squeezes, np.where(weights.any(axis=1), np.minimum(grips, 1), 1)
        return cls(mesh, sources, velocities, *own).on(np.arange(mesh.cell_count))

    def on(self, cells: np.ndarray) -> WallTies | None:
        """For some cells (n,). Their walls go with them, since those may lie on another rank."""
        faces = np.unique(self.walls[cells][self.weights[cells] > 0])
        if not len(faces):
            return None
        surface, walls = faces_alone(self.surface, faces), np.searchsorted(faces, self.walls[cells])
        own = (values[cells] for values in (self.weights, self.thicknesses, self.squeezes, self.grips))
        return WallTies(surface, self.sources[faces], self.velocities, walls, *own)

    def slips(self, elements: Elements) -> tuple[np.ndarray, np.ndarray]:
        """B (n, m, N) and g (n, m, d): for unit viscosity the ties have the energy |B u - g|^2.

        B u are the moments of degree k of R u on a copy of each wall's face, which is moved to the cell's centroid.
        """
        sizes, count = elements.sizes, len(elements.cells)
        rows, sides = np.nonzero(self.weights[elements.cells])
        cells, top = elements.cells[rows], space_size(sizes.dimension - 2, sizes.k)
        moments, data = np.zeros((count, 2, top, sizes.velocity)), np.zeros((count, 2, top, sizes.dimension))
        if len(rows):
            faces, walls = np.unique(self.walls[cells, sides], return_inverse=True)
            rule = face_rule(self.surface, faces, sizes.k + 1)
            basis, tests = orthonormal_basis(rule, sizes.k, tangent_axes(self.surface.face_geometry.normals[faces]))
            extents, offsets = 2 * np.linalg.norm(basis.steps(), axis=2)[walls], rule.offsets[walls]
            # The last function has the long axis alone. Along a narrow face's other axis, the neighbours see the flow.
            is_long = (extents[:, :1] > LONG * self.thicknesses[cells, None]) | (np.arange(top) == top - 1)
            shrinkage = np.minimum(1, elements.diameters[rows] / extents[:, -1]) ** sizes.k
            factors = is_long * (shrinkage * self.weights[cells, sides] ** 0.5)[:, None]
            tests = (tests[:, -top:] * rule.weights[:, None])[walls] * factors[:, :, None]
            targets = self._wall_velocities(faces, rule.points)[walls] + _squeezed_flow(self.squeezes[cells], offsets)
            moments[rows, sides] = tests @ transpose(elements.basis[rows].values(offsets))
            data[rows, sides] = tests @ transpose(targets)
        return moments.reshape(count, 2 * top, -1) @ elements.ritz_projector, data.reshape(count, 2 * top, -1)

    def _wall_velocities(self, faces: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(n, d, q), at the points (n, d, q) of faces (n,)."""
        values = np.zeros_like(points)
        for source in np.unique(self.sources[faces]):
            if velocity := self.velocities[source]:
                rows = np.flatnonzero(self.sources[faces] == source)
                values[rows] = velocity(rows, points[rows])  # it does not depend on the material
        return values


def _slip_lengths(problem: Problem, walls: np.ndarray, is_held: np.ndarray, stiffnesses: np.ndarray) -> np.ndarray:
    """Those of each cell's `walls` (cells, 2), for its own stiffness. They are infinite where nothing holds the fluid.

    A face holds it if its velocity is given, as `is_held` (faces,) tells, or if a stiffer material lies beyond.
    """
    mesh, lengths = problem.mesh, np.where(is_held, 0, np.inf)
    for condition in problem.conditions:
        if condition.slip_length:
            cells, centroids = mesh.face_cells[condition.faces, 0], mesh.face_geometry.centroids[condition.faces]
            lengths[condition.faces] = condition.slip_length(cells, centroids[:, :, None])[:, 0, 0] / stiffnesses[cells]
    sides, own = mesh.face_cells[walls], stiffnesses[:, None]
    is_stiffer = (sides[:, :, 1] >= 0) & (own < np.sqrt(stiffnesses[sides]).prod(axis=2))
    return np.where(walls < 0, np.inf, np.where(is_stiffer, 0, own * lengths[walls]))


def _squeezes(mesh: Mesh, gaps: Gaps, sources: np.ndarray, velocities: tuple[Field | None, ...]) -> np.ndarray:
    """Between flat faces that turn against each other, as a turning polygon's do, in the shares of a parabola."""
    spins = np.stack([_spin(mesh, velocity) for velocity in velocities])[sources[gaps.walls]]
    is_known = (sources[gaps.walls] >= 0) & ~mesh.is_curved_face[gaps.walls] & np.isfinite(spins).all(axis=(2, 3))
    closing = np.einsum("nij,nj->ni", spins[:, 0] - spins[:, 1], mesh.face_geometry.normals[gaps.walls[:, 0]])
    places = gaps.distances / gaps.distances.sum(axis=1, keepdims=True)
    shares = 6 * places.prod(axis=1) - (gaps.thicknesses / gaps.widths) ** 2 / 2
    return np.where(is_known.all(axis=1, keepdims=True), closing * (shares / gaps.widths)[:, None], 0)


def _spin(mesh: Mesh, velocity: Field | None) -> np.ndarray:
    """The gradient (d, d) of a rigid motion, and NaN for any other velocity."""
    steps = mesh.extent * np.eye(mesh.dimension, mesh.dimension + 1)
    if velocity is None or velocity.degree > 1:
        return np.full((mesh.dimension,) * 2, np.nan if velocity else 0.0)
    values = velocity(np.zeros(1, dtype=int), (mesh.box[0, :, None] + steps)[None])[0]
    gradient = (values[:, :-1] - values[:, -1:]) / mesh.extent
    return gradient if np.abs(gradient + gradient.T).max() <= 1e-6 * np.abs(gradient).max() else gradient * np.nan


def _squeezed_flow(squeezes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The flow (n, d, q) along `squeezes` (n, d) whose divergence is their product with the `offsets` (n, d, q)."""
    sizes = np.linalg.norm(squeezes, axis=1, keepdims=True)
    directions = squeezes / np.where(sizes > 0, sizes, 1)
    return squeezes[:, :, None] * (directions[:, None] @ offsets) ** 2 / 2
