"""The mean and the largest shear on each boundary.

The shear is the size of a polynomial: it has a kink where the traction turns round, and its peak may lie anywhere in a
face. So the faces are taken as tiles, and those near a kink or a peak are halved again and again.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.legendre import Legendre

from vemstokes.algebra.batches import BATCH_NUMBERS
from vemstokes.analysis.walls.stresses import Walls, shear
from vemstokes.mesh.curved.curves import Surface, lagrange, lobatto, tensor_grid
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.runtime.communicator import Communicator

HALVINGS = {2: 14, 3: 5}
KINK_SHARE = 0.3
"""A tile may hold a kink if its least shear is below this share of its largest."""
MOST_KINKS, MOST_PEAKS = 32, 4
"""How many tiles of each boundary are halved in each round."""


@dataclass(frozen=True)
class _Tiles:
    """n patches of one `degree`, each part of the face in its one of the `rows` (n,) of `Walls`, for `groups` (n,).

    `nodes` (n, Lobatto grid, d) are offsets from that face's centroid.
    """

    degree: int
    nodes: np.ndarray
    rows: np.ndarray
    groups: np.ndarray

    def halved(self, which: np.ndarray) -> _Tiles:
        """The halves or quarters of some tiles."""
        parts = _halving(self.degree, self.nodes.shape[2] - 1)
        nodes = (parts @ self.nodes[which, None]).reshape(-1, *self.nodes.shape[1:])
        return _Tiles(self.degree, nodes, self.rows[which].repeat(len(parts)), self.groups[which].repeat(len(parts)))

    def sample(self, walls: Walls) -> np.ndarray:
        """(4, n): each tile's measure, and the shear's integral, least and largest value there."""
        matrices, weights = _sampling(self.degree, self.nodes.shape[2] - 1, walls.basis.degree + 5)
        results, step = np.empty((4, len(self.rows))), BATCH_NUMBERS // (len(weights) * (walls.basis.size + 9)) + 1
        for batch in (slice(start, start + step) for start in range(0, len(self.rows), step)):
            offsets, *tangents = (matrix @ self.nodes[batch] for matrix in matrices)
            areas = Surface(walls.basis.origins[self.rows[batch]], offsets, tuple(tangents)).areas
            measures = np.linalg.norm(areas, axis=2) * weights
            values = shear(walls.modes_at(self.rows[batch], offsets.swapaxes(1, 2)))
            results[:, batch] = measures.sum(1), (measures * values).sum(1), values.min(1), values.max(1)
        return results


def mean_shear(mesh: Mesh, walls: Walls) -> np.ndarray:
    """(groups,)."""
    measures, integrals = np.zeros((2, len(walls.groups)))
    for tiles in _whole_faces(mesh, walls):
        for remaining in range(HALVINGS[mesh.dimension], -1, -1):
            measure, integral, least, largest = tiles.sample(walls)
            has_kink = (least < KINK_SHARE * largest) & (remaining > 0)
            is_open = has_kink & _is_leading(mesh.comm, tiles.groups, integral * has_kink, MOST_KINKS)
            np.add.at(measures, tiles.groups, measure * ~is_open)
            np.add.at(integrals, tiles.groups, integral * ~is_open)
            if not mesh.comm.sum(is_open.sum()):
                break
            tiles = tiles.halved(is_open)
    return mesh.comm.sum(integrals) / mesh.comm.sum(measures)


def peak_shear(mesh: Mesh, walls: Walls) -> np.ndarray:
    """(groups,)."""
    peaks = np.zeros(len(walls.groups))
    for tiles in _whole_faces(mesh, walls):
        for _ in range(HALVINGS[mesh.dimension]):
            largest = tiles.sample(walls)[3]
            np.maximum.at(peaks, tiles.groups, largest)
            tiles = tiles.halved(_is_leading(mesh.comm, tiles.groups, largest, MOST_PEAKS))
    return np.max(mesh.comm.gather(peaks), axis=0)


def _whole_faces(mesh: Mesh, walls: Walls) -> list[_Tiles]:
    """Each group's flat faces by their patches, and its curved faces, as far as there are any."""
    members = Ragged.concatenate(Ragged.from_matrix(group.members[None]) for group in walls.groups)
    is_curved, geometry = mesh.is_curved_face[members.values], mesh.face_geometry

    def tiles(degree: int, entries: np.ndarray, points: np.ndarray) -> _Tiles:
        faces = members.values[entries]
        return _Tiles(degree, points - geometry.centroids[faces, None], walls.rows_of(faces), members.rows[entries])

    found = []
    if mesh.comm.sum(len(flat := np.flatnonzero(~is_curved))):
        patches = geometry.patches.of_owner.take(members.values[flat])
        corners = geometry.patches.corners[patches.values][:, [0, 1] if mesh.dimension == 2 else [0, 3, 1, 2]]
        found.append(tiles(1, flat[patches.rows], mesh.points[corners]))
    if mesh.curves and mesh.comm.sum(len(curved := np.flatnonzero(is_curved))):
        grid = tensor_grid(lobatto(mesh.curves.degree), mesh.dimension - 1)
        found.append(tiles(mesh.curves.degree, curved, mesh.surface(members.values[curved], grid).points))
    return found


def _is_leading(comm: Communicator, groups: np.ndarray, values: np.ndarray, most: int) -> np.ndarray:
    """Which values (n,) are among the `most` largest of their group, over all ranks."""
    is_leading = _ranks(groups, values) < most
    candidates = comm.gather((groups[is_leading], values[is_leading]))
    start = sum(len(part[0]) for part in candidates[: comm.rank])
    ranks = _ranks(*map(np.concatenate, zip(*candidates, strict=True)))
    is_leading[is_leading] = ranks[start : start + is_leading.sum()] < most
    return is_leading


def _ranks(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each value's place (n,) among those of its group, from 0 for the largest."""
    ranks, order = np.empty(len(groups), dtype=int), np.lexsort([-values, groups])
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


@cache
def _halving(degree: int, variables: int) -> np.ndarray:
    """The matrices (parts, nodes, nodes) from a patch's nodes to those of its halves or quarters."""
    grid, corners = tensor_grid(lobatto(degree), variables), tensor_grid(np.arange(2), variables).T
    return np.stack([lagrange(degree, (grid + corner[:, None]) / 2) for corner in corners])


@cache
def _sampling(degree: int, variables: int, order: int) -> tuple[list[np.ndarray], np.ndarray]:
    """The matrices (q, nodes) to a patch's points and tangents, and weights (q,), of a Lobatto rule: it has the rim."""
    line = lobatto(order)
    grid, weights = tensor_grid(line, variables), 1 / (order * (order + 1) * Legendre.basis(order)(2 * line - 1) ** 2)
    matrices = [lagrange(degree, grid, along) for along in (None, *range(variables))]
    return matrices, tensor_grid(weights, variables).prod(axis=0)
