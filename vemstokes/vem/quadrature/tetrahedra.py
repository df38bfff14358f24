"""Symmetric rules on the tetrahedra of polyhedra, which need fewer points than products of Gauss rules."""

from functools import cache
from itertools import permutations

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.vem.quadrature.rules import Rule, cell_rule, cones, joined_rule

ORBITS = {
    3: [
        (0.07349304311636196, (0.09273525031089123,) * 3),
        (0.11268792571801585, (0.3108859192633006,) * 3),
        (0.04254602077708147, (0.04550370412564965, 0.04550370412564965, 0.45449629587435035)),
    ],
    4: [
        (0.03992275025816749, (0.21460287125915203,) * 3),
        (0.010077211055320643, (0.04067395853461135,) * 3),
        (0.05535718154365472, (0.3223378901422755,) * 3),
        (27 / 560, (0.06366100187501753, 0.06366100187501753, 0.2696723314583158)),
    ],
}
"""By order, a weight and three barycentric coordinates: Walkington's 14 points of degree 5, and Keast's 24 of 6."""


def lean_cell_rule(mesh: Mesh, cells: np.ndarray, order: int) -> Rule:
    """As `cell_rule`, with fewer points on flat polyhedra whose apex sees every face."""
    if mesh.dimension == 2 or order not in ORBITS:
        return cell_rule(mesh, cells, order)
    entries = mesh.cell_faces.positions(cells)
    return joined_rule(
        mesh.is_curved_cell[cells] | (entries.sum(mesh.apexes.heights[entries.values] < 0) > 0),
        lambda rows: _on_tetrahedra(mesh, cells[rows], order),
        lambda rows: cell_rule(mesh, cells[rows], order),
    )


@cache
def symmetric_rule(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric coordinates (4, q), and weights (q,) that sum to one."""
    points, weights = [], []
    for weight, given in ORBITS[order]:
        last = 1 - sum(given)
        orbit = sorted(set(permutations([*given, given[2] if np.isclose(last, given[2]) else last])))
        points += orbit
        weights += [weight] * len(orbit)
    return np.array(points).T, np.array(weights)


def _on_tetrahedra(mesh: Mesh, cells: np.ndarray, order: int) -> Rule:
    origins, patches = mesh.cell_geometry.centroids[cells], mesh.face_geometry.patches
    apexes, tiles, heights = cones(mesh, cells)
    # A patch has a triangle at its second corner, and one at its fourth unless it is a triangle itself.
    volumes = (patches.jacobians[tiles][:, :, 1::2] * heights[:, :, None]).reshape(len(cells), -1)
    rows, columns = np.nonzero(volumes)
    slots, is_true = Ragged.from_counts(np.bincount(rows), columns).padded()
    corners = patches.corners.take(np.take_along_axis(tiles, slots // 2, axis=1), axis=0)
    corners = np.where(slots[:, :, None] % 2, corners[:, :, [0, 2, 3]], corners[:, :, :3])
    spokes = np.empty((len(cells), 3, slots.shape[1], 4))
    spokes[..., :3] = np.moveaxis(mesh.points.take(corners, axis=0) - origins[:, None, None], 3, 1)
    spokes[..., 3] = (apexes - origins)[:, :, None]
    volumes, (shapes, weights) = np.take_along_axis(volumes, slots, axis=1) * is_true, symmetric_rule(order)
    volumes /= volumes.sum(axis=1, keepdims=True)
    offsets = (spokes.reshape(-1, 4) @ shapes).reshape(len(cells), 3, -1)
    return Rule(origins, offsets, (volumes.reshape(-1, 1) @ weights[None]).reshape(len(cells), -1))
