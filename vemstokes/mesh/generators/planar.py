"""Families of the unit square, with `counts` = (nx, ny) cells along its sides."""

from dataclasses import replace

import numpy as np

from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.sides import box_sides
from vemstokes.mesh.topology import connect_polygons, drop_unused_points

Counts = tuple[int, ...]


def lattice(counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """The nodes (nodes, d) of a uniform grid on the unit box, and their numbers (nx + 1, ny + 1, ...)."""
    axes = np.meshgrid(*(np.linspace(0, 1, count + 1) for count in counts), indexing="ij")
    return np.stack([axis.ravel() for axis in axes], axis=1), np.arange(axes[0].size).reshape(axes[0].shape)


def _grid(counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """Grid nodes (nodes, 2) and squares (cells, 4), anticlockwise from the lower left."""
    points, node = lattice(counts)
    return points, np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=2).reshape(-1, 4)


def _is_interior(points: np.ndarray) -> np.ndarray:
    return np.asarray(((points > 0) & (points < 1)).all(axis=1, keepdims=True))


def squares(counts: Counts) -> Mesh:
    points, cells = _grid(counts)
    return connect_polygons(points, Ragged.from_matrix(cells))


def triangles(counts: Counts) -> Mesh:
    """Each square split from lower left to upper right."""
    points, cells = _grid(counts)
    return connect_polygons(points, Ragged.from_matrix(cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)))


def quads(counts: Counts, jitter: float = 0.8, seed: int = 0) -> Mesh:
    """Each interior node moved at random within a box whose side is `jitter` times the grid spacing."""
    points, cells = _grid(counts)
    moves = jitter * (np.random.default_rng(seed).random(points.shape) - 0.5) / counts
    return connect_polygons(points + _is_interior(points) * moves, Ragged.from_matrix(cells))


def octagons(counts: Counts) -> Mesh:
    """Squares with a vertex at each edge's midpoint; those inside move up and right by a quarter of a cell."""
    grid = squares(counts)
    midpoints = grid.face_geometry.centroids
    midpoints = midpoints + _is_interior(midpoints) * 0.25 / np.array(counts)
    loops = np.stack([grid.cell_vertices.values, len(grid.points) + grid.cell_faces.values], axis=1)
    return connect_polygons(np.vstack([grid.points, midpoints]), Ragged.from_matrix(loops.reshape(-1, 8)))


def hexagons(counts: Counts) -> Mesh:
    """The barycentric dual of a smoothly distorted triangulation."""
    primal = triangles(counts)
    nodes = primal.points
    moved = nodes + _is_interior(nodes) * 0.1 * np.sin(2 * np.pi * nodes).prod(axis=1, keepdims=True)
    corners = primal.cell_vertices.values.reshape(-1, 3)
    edges = primal.faces.values.reshape(-1, 2)[primal.boundary_faces]
    sources = (corners, edges, edges[:, :1])  # a dual vertex is the mean of one of these sets of nodes
    straight, points = (np.vstack([place[source].mean(axis=1) for source in sources]) for place in (nodes, moved))
    touches = Ragged.concatenate(map(Ragged.from_matrix, sources))
    cells, vertices = touches.values, touches.rows
    # Each dual cell is convex before the distortion, so there its vertices can be sorted by angle.
    listed = Ragged.from_pairs(cells, vertices, len(nodes))
    spokes = straight[vertices] - (listed.sum(straight[listed.values]) / listed.counts[:, None])[cells]
    order = np.lexsort([np.arctan2(spokes[:, 1], spokes[:, 0]), cells])
    return connect_polygons(points, listed.with_values(vertices[order]))


def l_shape(counts: Counts) -> Mesh:
    """Rectangles on the square without its lower right quarter; the two re-entrant sides are named `notch`."""
    points, cells = _grid(counts)
    for axis, count in enumerate(counts):  # an odd count must still put a grid line through the corner
        points[:, axis] = np.interp(np.rint(points[:, axis] * count), [0, count // 2, count], [0, 0.5, 1])
    x, y = points[cells].mean(axis=1).T
    mesh = connect_polygons(*drop_unused_points(points, Ragged.from_matrix(cells[(x < 0.5) | (y > 0.5)])))
    sides = box_sides(mesh)
    notch = np.setdiff1d(mesh.boundary_faces, np.concatenate([side.members for side in sides]))
    return replace(mesh, boundaries=(*sides, Group("notch", notch)))
