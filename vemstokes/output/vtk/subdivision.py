"""Cells cut into small standard ones, on which linear interpolation shows a higher order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from vemstokes.mesh.curved.curves import patch_parameters
from vemstokes.mesh.curved.faceting import parts_per_side
from vemstokes.mesh.curved.fans import fanned
from vemstokes.mesh.geometry.lattice import Lattice, label_nodes, lattice
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.output.vtk.grid import (
    HEXAHEDRON,
    QUAD,
    TETRAHEDRON,
    TRIANGLE,
    Grid,
    face_triangles,
    mesh_grid,
    outward_triangles,
)
from vemstokes.runtime.communicator import Communicator
from vemstokes.runtime.memory import require_memory

CHEAP_PIECE_COUNT = 200_000
"""A curved mesh is cut more finely than asked, to show its shape, while it has no more pieces than this."""
MOST_PIECES_FOR_HALVING = 4_000_000
_TYPES = {(2, 3): TRIANGLE, (2, 4): QUAD, (3, 4): TETRAHEDRON, (3, 8): HEXAHEDRON}
"""By dimension and number of corners."""

Block = tuple[np.ndarray, Lattice]
"""Shapes of one kind, by their vertices (n, corners), and how they are cut."""


class Subdivision:
    """A mesh's tiles, each on points of its own and in `count` parts or more along each side. Neighbours' parts match.

    `grid` holds the pieces, and `point_cells` the cell of each of its points.
    """

    def __init__(self, mesh: Mesh, count: int) -> None:
        dimension, (plain, self._face_parents) = mesh.dimension, fanned(mesh)
        self._straight = straight = plain if plain.curves is None else replace(plain, curves=None)
        corners, tilings = (
            (mesh.points, _planar_tiles(straight)) if dimension == 2 else _solid_tiles(straight, mesh.comm)
        )
        tile_count = mesh.comm.sum(sum(np.count_nonzero(mesh.cell_halo.is_own[cells]) for cells, _ in tilings))
        self._count = max(count, _count_for_shape(mesh, tile_count))
        self._blocks = [(tiles, lattice(dimension, tiles.shape[1], self._count)) for _, tiles in tilings]
        size = sum(len(tiles) * (len(cut.weights) + len(cut.pieces) / 4) for tiles, cut in self._blocks)
        require_memory(400.0 * size, "The subdivided grid", "Lower --subdivide.")
        points, point_cells, pieces, types, start = [], [], [], [], 0
        for (cells, tiles), (_, cut) in zip(tilings, self._blocks, strict=True):
            points.append((cut.shares @ corners[tiles]).reshape(-1, dimension))
            point_cells.append(cells.repeat(len(cut.weights)))
            nodes = start + np.arange(len(points[-1])).reshape(len(tiles), len(cut.weights))
            start += nodes.size
            pieces.append(Ragged.from_matrix(cut.pieces_of(nodes)))
            types.append(np.full(len(pieces[-1]), _TYPES[dimension, tiles.shape[1]]))
        self.grid = Grid(np.vstack(points), Ragged.concatenate(pieces), np.concatenate(types))
        self.point_cells = np.concatenate(point_cells)
        if plain.curves is not None and len(plain.curves.faces):
            self._bend(plain, plain.curves.faces)

    def labels(self, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A number (points,) that a point shares with its copies, and the numbers that lie on `faces`."""
        return self._labels(np.flatnonzero(np.isin(self._face_parents, faces)), ())

    def _labels(self, faces: np.ndarray, more: Sequence[Block]) -> tuple[np.ndarray, np.ndarray]:
        """For faces of the fanned mesh. The numbers that lie on `more` come before theirs."""
        mesh = self._straight
        shapes = [vertices for _, vertices in mesh.faces.take(faces).by_length() if vertices.shape[1] in (2, 4)]
        if mesh.dimension == 3:
            shapes.append(face_triangles(mesh, faces)[0])
        blocks = [(vertices, lattice(mesh.dimension - 1, vertices.shape[1], self._count)) for vertices in shapes]
        labels = label_nodes([*self._blocks, *more, *blocks])[0]
        return labels[: len(self.point_cells)], labels[len(self.point_cells) :]

    def _bend(self, mesh: Mesh, curved: np.ndarray) -> None:
        """Move the points of curved faces onto them, and those inside their cells along with the nearest of those."""
        from scipy.spatial import cKDTree

        blocks, targets = zip(*_curved_nodes(mesh, curved, self._count), strict=True)
        labels, on_faces = self._labels(mesh.cell_faces.take(np.flatnonzero(mesh.is_curved_cell)).values, blocks)
        places = np.empty((labels.max() + 1 + len(on_faces), mesh.dimension))
        places[labels] = self.grid.points
        bent, targets_in_order = places.copy(), np.vstack(targets)
        bent[on_faces[: len(targets_in_order)]] = targets_in_order
        in_curved_cells = np.unique(labels[mesh.is_curved_cell[self.point_cells]])
        rim, inner = np.intersect1d(in_curved_cells, on_faces), np.setdiff1d(in_curved_cells, on_faces)
        if len(inner):
            distances, nearest = cKDTree(places[rim]).query(places[inner], min(32, len(rim)))
            distances = np.maximum(distances, np.finfo(float).tiny)  # a straight corner can make a tile flat
            weights = (distances[:, :1] / distances) ** mesh.dimension
            shifts = np.einsum("nk,nki->ni", weights, (bent[rim] - places[rim])[nearest])
            bent[inner] += shifts / weights.sum(axis=1, keepdims=True)
        self.grid.points = bent[labels]


def _count_for_shape(mesh: Mesh, tile_count: int) -> int:
    if mesh.curves is None:
        return 1
    least = 2 if tile_count * 2**mesh.dimension <= MOST_PIECES_FOR_HALVING else 1
    return min(parts_per_side(mesh), max(least, int((CHEAP_PIECE_COUNT / tile_count) ** (1 / mesh.dimension))))


def _curved_nodes(mesh: Mesh, faces: np.ndarray, count: int) -> Iterator[tuple[Block, np.ndarray]]:
    """Each way in which tiles can meet curved faces, with its nodes' places (n q, d) on them."""
    for rows, vertices in mesh.faces.take(faces).by_length():
        size = vertices.shape[1]
        for corners in map(list, {tuple(range(size)), *combinations(range(size), mesh.dimension)}):
            cut = lattice(mesh.dimension - 1, len(corners), count)
            surface = mesh.surface(faces[rows], patch_parameters(cut.shares @ np.eye(size)[corners]))
            yield (vertices[:, corners], cut), surface.points.reshape(-1, mesh.dimension)


def _planar_tiles(mesh: Mesh) -> list[tuple[np.ndarray, np.ndarray]]:
    """The triangles and the quadrilaterals that tile the polygons: their cells (n,) and vertices (n, 3 or 4)."""
    patches = mesh.polygon_patches
    cells, tiles = patches.of_owner.rows, patches.corners[patches.of_owner.values]
    is_triangle = tiles[:, 2] == tiles[:, 3]
    return [(cells[is_triangle], tiles[is_triangle, :3]), (cells[~is_triangle], tiles[~is_triangle])]


def _solid_tiles(mesh: Mesh, comm: Communicator) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """Points, and the tiles on them as for `_planar_tiles`: hexahedra if all cells are such, and else tetrahedra.

    A cell that is no tetrahedron is filled by cones from its centroid. Those on faces that the centroid cannot see
    have a negative volume, so that integrals are right.
    """
    grid, cells = mesh_grid(mesh), np.arange(mesh.cell_count)
    if all(comm.gather((grid.types == HEXAHEDRON).all())):
        return mesh.points, [(cells, grid.cells.matrix(cells))]
    is_whole = grid.types == TETRAHEDRON
    entries = np.flatnonzero(~is_whole[mesh.cell_faces.rows])
    triangles, rows = outward_triangles(mesh, entries)
    owners = mesh.cell_faces.rows[entries[rows]]
    cones = np.column_stack([triangles[:, ::-1], len(mesh.points) + owners])
    whole = grid.cells.take(cells[is_whole]).values.reshape(-1, 4)
    return np.vstack([mesh.points, mesh.cell_geometry.centroids]), [(cells[is_whole], whole), (owners, cones)]
