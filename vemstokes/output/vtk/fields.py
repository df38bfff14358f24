"""A solution as a grid to draw."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from vemstokes.analysis.flow import FlowFields
from vemstokes.analysis.solution import Solution
from vemstokes.mesh.curved.faceting import faceted
from vemstokes.output.vtk import vtu
from vemstokes.output.vtk.grid import Grid, mesh_grid
from vemstokes.output.vtk.subdivision import Subdivision

log = logging.getLogger(__name__)


def write_fields(path: Path, solution: Solution, subdivisions: int = 0, merge: bool = False) -> None:
    vtu.write_grid(path, solution_grid(solution, subdivisions, merge), solution.mesh.comm)


def solution_grid(solution: Solution, subdivisions: int = 0, merge: bool = False) -> Grid:
    """The true cells, or with `subdivisions` that many pieces along each side of each tile of a cell.

    Every cell has its own points, so that jumps between cells show, unless `merge` asks for shared ones.
    A part of a mesh gives its own cells, and cannot be merged.
    """
    mesh = solution.mesh
    # Faceted cells have small faces beside large ones, and VTK's streamlines get lost among those.
    pieces = Subdivision(mesh, subdivisions) if subdivisions or (merge and mesh.curves is not None) else None
    if pieces:
        grid, point_cells = pieces.grid, pieces.point_cells
    else:
        shared = mesh_grid(faceted(mesh), convex_sides=True)
        grid, point_cells = _detached(shared), shared.cells.rows
    fields = FlowFields(solution).at(point_cells, grid.points)
    grid.point_data = fields | {"velocity": vtu.in_space(fields["velocity"])}
    cells = point_cells[grid.cells.values[grid.cells.offsets[:-1]]]
    on_cells = {"cell": mesh.cell_halo.numbers} | solution.cell_fields
    grid.cell_data = {name: values[cells] for name, values in on_cells.items()}
    if not merge:
        return grid.only(mesh.cell_halo.is_own[cells])
    walls = _walls_at_rest(solution)
    labels, on_walls = pieces.labels(walls) if pieces else (shared.cells.values, mesh.faces.take(walls).values)
    # The cells' polynomials meet a wall's velocity only in the mean, which would let streamlines out through it.
    velocity = grid.point_data["velocity"]
    velocity[np.isin(labels, on_walls)] = 0
    if (
        np.linalg.norm(velocity, axis=1).max() < 0.5 * np.linalg.norm(solution.velocity_modes[:, 0], axis=1).max()
        and not solution.typed_record.at_rest
    ):
        log.warning("The merged grid has too few points off the walls to show the flow. Add --subdivide 2 or more.")
    return _merged(grid, labels)


def _walls_at_rest(solution: Solution) -> np.ndarray:
    """The boundary faces with no velocity, but for lone ones among moving faces, where it merely changes sign."""
    mesh, faces = solution.mesh, solution.mesh.boundary_faces
    loops, is_moving = mesh.faces.take(faces), solution.face_moments[faces].any(axis=(1, 2))
    return faces[loops.sum(~np.isin(loops.values, loops.values[is_moving[loops.rows]])) > 0]


def _detached(grid: Grid) -> Grid:
    """The cells on copies of their points."""
    lists, count = grid.cells, len(grid.points)
    copies = lists.positions(np.unique(grid.side_cells))
    names = lists.rows[copies.values] * count + lists.values[copies.values]  # a polyhedron's points are in order
    wanted = grid.side_cells[grid.sides.rows] * count + grid.sides.values
    return replace(
        grid,
        points=grid.points[lists.values],
        cells=lists.with_values(np.arange(len(lists.values))),
        sides=grid.sides.with_values(copies.values[np.searchsorted(names, wanted)]),
    )


def _merged(grid: Grid, labels: np.ndarray) -> Grid:
    """The points with one of the `labels` (points,) as one, which has the mean of their values."""
    _, firsts, numbers, counts = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)

    def means(values: np.ndarray) -> np.ndarray:
        if values.ndim > 1:
            return np.stack([means(column) for column in values.T], axis=1)
        return np.bincount(numbers, values) / counts

    return replace(
        grid,
        points=grid.points[firsts],
        cells=grid.cells.with_values(numbers[grid.cells.values]),
        sides=grid.sides.with_values(numbers[grid.sides.values]),
        point_data={name: means(values) for name, values in grid.point_data.items()},
    )
