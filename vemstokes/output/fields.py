"""A solution as a grid to draw. Every cell has its own points, so that jumps between cells show."""

from pathlib import Path

import numpy as np

from vemstokes.analysis.flow import FlowFields
from vemstokes.analysis.solution import Solution
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.output import vtu
from vemstokes.runtime.memory import require_memory
from vemstokes.vem.quadrature import cones, shape_functions


def write_fields(path: Path, solution: Solution, subdivisions: int = 0) -> None:
    vtu.write_grid(path, solution_grid(solution, subdivisions))


def solution_grid(solution: Solution, subdivisions: int = 0) -> vtu.Grid:
    """The true cells, or with `subdivisions` that many pieces along each side of each patch or cone of a cell."""
    mesh = solution.mesh
    grid, point_cells = _subdivided(mesh, subdivisions) if subdivisions else _detached(mesh)
    fields = FlowFields(solution).at(point_cells, grid.points)
    grid.point_data = fields | {"velocity": vtu.in_space(fields["velocity"])}
    cells = point_cells[grid.cells.values[grid.cells.offsets[:-1]]]
    grid.cell_data = {"cell": cells} | {name: values[cells] for name, values in solution.cell_fields.items()}
    return grid


def _detached(mesh: Mesh) -> tuple[vtu.Grid, np.ndarray]:
    """The cells on copies of their vertices, and each copy's cell."""
    grid = vtu.mesh_grid(mesh)
    cells, vertices = grid.cells.rows, grid.cells.values
    grid.points, grid.cells = mesh.points[vertices], grid.cells.with_values(np.arange(len(vertices)))
    if grid.sides is not None:
        wanted = mesh.cell_faces.rows[grid.sides.rows] * len(mesh.points) + grid.sides.values
        grid.sides = grid.sides.with_values(np.searchsorted(cells * len(mesh.points) + vertices, wanted))
    return grid, cells


def _subdivided(mesh: Mesh, count: int) -> tuple[vtu.Grid, np.ndarray]:
    """Quadrilaterals or hexahedra on the patches or cones that quadrature uses, and each point's cell."""
    dimension, line = mesh.dimension, np.linspace(0, 1, count + 1)
    if dimension == 2:
        tiles = mesh.polygon_patches.of_owner
        cells, corners = tiles.rows, mesh.polygon_patches.corners[tiles.values]
    else:
        apexes, patches, heights = cones(mesh, np.arange(mesh.cell_count))
        cells, columns = np.nonzero(heights)
        corners = mesh.face_geometry.patches.corners[patches[cells, columns]]
    require_memory(400.0 * len(cells) * len(line) ** dimension, "The subdivided grid", "Lower --subdivide.")
    points = shape_functions(line, 4).T @ mesh.points[corners]
    node = np.arange(len(line) ** 2).reshape(len(line), -1)
    pieces = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=2).reshape(-1, 4)
    if dimension == 3:
        spokes = mesh.points[corners] - apexes[cells, None]
        faces_apex = (
            np.einsum("ni,ni->n", np.cross(spokes[:, 2] - spokes[:, 0], spokes[:, 3] - spokes[:, 1]), spokes[:, 0]) < 0
        )
        points[faces_apex] = points[faces_apex][:, node.T.ravel()]
        points = apexes[cells, None, None] + line[:, None, None] * (points - apexes[cells, None])[:, None]
        pieces = (np.hstack([pieces, pieces + node.size]) + node.size * np.arange(count)[:, None, None]).reshape(-1, 8)
    size = len(line) ** dimension
    lists = Ragged.from_matrix((pieces + size * np.arange(len(cells))[:, None, None]).reshape(-1, pieces.shape[1]))
    return vtu.Grid(points.reshape(-1, dimension), lists, vtu.QUAD if dimension == 2 else vtu.HEXAHEDRON), cells.repeat(
        size
    )
