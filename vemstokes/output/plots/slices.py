"""Planes through a 3D flow, and the mesh's sections on them."""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.output.plots.raster import Edges
from vemstokes.output.vtk.grid import face_triangles

CANDIDATES = 64
"""The places tried along each axis."""
GOOD_SHARE = 0.85
"""A plane counts as good if it shows this share of the flow that the best one shows."""
_CLEARANCE = 1e-6
"""A plane keeps clear of the vertices by about this share of the mesh's width, so that it cuts faces cleanly."""


@dataclass(frozen=True)
class Slice:
    """The points x with `axes[2] @ x = level`. `axes` (3, 3) are orthonormal: across the picture, up it, the normal."""

    axes: np.ndarray
    level: float

    def in_space(self, points: np.ndarray) -> np.ndarray:
        """The places (n, 3) of points (n, 2) of the plane."""
        return points @ self.axes[:2] + self.level * self.axes[2]

    def section(self, mesh: Mesh) -> Edges:
        """Where the plane cuts the faces of a flat mesh, with the cells on either side."""
        local = mesh.points @ self.axes.T
        heights = local[:, 2] - self.level
        above = mesh.faces.sum(heights[mesh.faces.values] > 0)
        faces = np.flatnonzero((above > 0) & (above < mesh.faces.counts))
        starts, rows = face_triangles(mesh, faces)
        ends = np.roll(starts, -1, axis=1)
        rises = (heights[ends] > 0).astype(int) - (heights[starts] > 0)

        def crossings(low: np.ndarray, high: np.ndarray) -> np.ndarray:
            shares = heights[low] / (heights[low] - heights[high])
            return local[low, :2] + shares[:, None] * (local[high, :2] - local[low, :2])

        segments = [crossings(ends[rises < 0], starts[rises < 0]), crossings(starts[rises > 0], ends[rises > 0])]
        cells = mesh.face_cells[faces[rows[rises.any(axis=1)]]]
        return Edges(np.stack(segments if np.linalg.det(self.axes) > 0 else segments[::-1], axis=1), cells)


def choose_slices(mesh: Mesh, speeds: np.ndarray) -> list[Slice]:
    """One across each of three axes, where it meets most of the flow, whose `speeds` (cells,) are given.

    All have the axes of the first, in other orders.
    """
    frame, flows = _frame(mesh), speeds * mesh.cell_geometry.measures
    return [
        Slice(frame[order], _level(mesh, mesh.points @ frame[order[2]], flows))
        for order in ([0, 1, 2], [0, 2, 1], [1, 2, 0])
    ]


def _frame(mesh: Mesh) -> np.ndarray:
    """x, y and z, unless the fluid lies so askew that its principal axes (3, 3) box it in half the volume."""
    geometry = mesh.cell_geometry
    spokes = geometry.centroids - np.average(geometry.centroids, axis=0, weights=geometry.measures)
    axes = np.linalg.eigh(spokes.T * geometry.measures @ spokes)[1].T[::-1]
    axes *= np.sign(axes[np.arange(3), np.abs(axes).argmax(axis=1)])[:, None]
    is_askew = 2 * np.ptp(mesh.points @ axes.T, axis=0).prod() < np.ptp(mesh.points, axis=0).prod()
    return axes if is_askew else np.eye(3)


def _level(mesh: Mesh, heights: np.ndarray, flows: np.ndarray) -> float:
    """The middle of the stretch of good planes round the best one, for vertices at these `heights` (vertices,)."""
    lists, low, width = mesh.cell_vertices, heights.min(), np.ptp(heights)
    bottoms, tops = (pick.reduceat(heights[lists.values], lists.offsets[:-1]) for pick in (np.minimum, np.maximum))
    bounds = low + width * np.linspace(0, 1, CANDIDATES + 1)
    # Each cell's flow is spread evenly over its height.
    shown = np.diff([flows @ np.clip((bound - bottoms) / (tops - bottoms), 0, 1) for bound in bounds])
    best, poor = shown.argmax(), np.flatnonzero(shown < GOOD_SHARE * shown.max())
    start, end = bounds[poor[poor < best].max(initial=-1) + 1], bounds[poor[poor > best].min(initial=CANDIDATES)]
    level = (start + end) / 2
    if abs(level - (low + width / 2)) < (end - start) / 4:  # the box's middle is as good, and may be a mirror plane
        level = low + width / 2
    if not ((bottoms < level) & (level < tops)).any():  # on faces, or in a gap narrower than a step
        nearest = np.argmin(np.abs(bottoms + tops - 2 * level))
        margin = 20 * _CLEARANCE * width
        level = np.clip(level, bottoms[nearest] + margin, tops[nearest] - margin)
    tries = level + _CLEARANCE * width * np.arange(1, 8)
    return max(tries, key=lambda one: min(np.abs(heights - one).min(), _CLEARANCE * width / 2))
