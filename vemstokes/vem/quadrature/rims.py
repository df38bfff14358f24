"""The ridges around boundary faces, with a quadrature rule on them."""

from dataclasses import dataclass

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.topology import edge_curves, ridges
from vemstokes.problem.fields import CellFunction
from vemstokes.vem.quadrature.rules import gauss


@dataclass(frozen=True)
class Rims:
    """r ridges, each as part of one of its `faces` (r,). Copies of a ridge share their label (r,) and their points.

    points (r, d, q) and weights (r, q) give means along a ridge. `twists` (r, q, d, d) are m_i n_l - n_i m_l times the
    ridge's length, for the normal n and the conormal m that points out of the face.
    """

    faces: np.ndarray
    labels: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    twists: np.ndarray

    @classmethod
    def around(cls, mesh: Mesh, faces: np.ndarray, order: int) -> "Rims":
        """The ridges of these faces, as part of them and of their neighbours on the boundary."""
        owners, vertices, labels = ridges(mesh, mesh.boundary_faces)
        near = np.isin(labels, labels[np.isin(owners, faces)])
        return cls(owners[near], labels[near], *_ridge_rule(mesh, owners[near], vertices[near], order))


def limit_from_inside(
    field: CellFunction, mesh: Mesh, faces: np.ndarray, points: np.ndarray, through_cells: bool = False
) -> np.ndarray:
    """A field (n, components, q) at points (n, d, q) of the faces, extrapolated since it may jump at a ridge."""
    cells = mesh.face_cells[faces, 0]
    centres = mesh.cell_geometry.centroids[cells] if through_cells else mesh.face_geometry.centroids[faces]
    step = 1e-9 * (centres[:, :, None] - points)
    near = field(cells, points + step)
    return near + (near - field(cells, points + 2 * step))


def _ridge_rule(
    mesh: Mesh, faces: np.ndarray, vertices: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `points`, `weights` and `twists` of `Rims`. A twist depends on the ridge's direction alone."""
    if mesh.dimension == 2:
        signs = np.where(vertices[:, 0] == mesh.faces.values[2 * faces], 1.0, -1.0)
        return (
            mesh.points[vertices[:, 0], :, None],
            np.ones((len(faces), 1)),
            np.multiply.outer(signs[:, None], [[0, 1], [-1, 0]]),
        )
    nodes, weights = gauss(order + (2 if mesh.curves else 0))
    points, tangents = edge_curves(mesh, faces, vertices, nodes)
    return transpose(points), np.tile(weights, (len(faces), 1)), np.cross(np.eye(3), tangents[:, :, None])
