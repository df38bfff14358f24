"""Families of the unit cube, with `counts` = (nx, ny, nz) cells along its sides."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from vemstokes.mesh.generators import planar
from vemstokes.mesh.generators.planar import Counts
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import connect


def extrude(base: Mesh, layers: int) -> Mesh:
    """Prisms over the polygons of `base`, in `layers` layers between z = 0 and z = 1."""
    loops, step = base.cell_vertices, len(base.points)
    start, end = loops.values, loops.values[loops.successors]
    floors = loops.reversed(np.ones(len(loops), dtype=bool))
    walls = Ragged.from_matrix(np.stack([start, end, end + step, start + step], axis=1))
    cells = np.concatenate([np.arange(len(loops)), np.arange(len(loops)), loops.rows])
    order = np.argsort(cells, kind="stable")
    layer = Ragged.concatenate([floors, loops.with_values(start + step), walls]).take(order)
    levels = np.arange(layers)[:, None]
    sides = Ragged.from_counts(np.tile(layer.counts, layers), (layer.values + step * levels).ravel())
    points = np.column_stack([np.tile(base.points, (layers + 1, 1)), np.repeat(np.linspace(0, 1, layers + 1), step)])
    return connect(points, sides, (cells[order] + len(loops) * levels).ravel())


def prisms(family: Callable[[Counts], Mesh], counts: Counts) -> Mesh:
    return extrude(family(counts[:2]), counts[2])


def tetrahedra(counts: Counts) -> Mesh:
    """Each cube split into six tetrahedra round its diagonal, one for each order of the three axes."""
    points, node = planar.lattice(counts)
    strides = np.array(node.strides) // node.itemsize
    paths = np.array([np.cumsum([0, *strides[list(axes)]]) for axes in permutations(range(3))])
    inverted = np.linalg.det(points[paths[:, 1:]]) < 0
    paths[inverted] = paths[inverted][:, [1, 0, 2, 3]]
    corners = node[:-1, :-1, :-1].reshape(-1, 1, 1) + paths
    sides = corners[:, :, [0, 2, 1, 0, 1, 3, 1, 2, 3, 0, 3, 2]].reshape(-1, 3)
    return connect(points, Ragged.from_matrix(sides), np.arange(len(sides)) // 4)
