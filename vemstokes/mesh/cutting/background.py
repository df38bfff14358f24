"""The mesh before it is cut: which levels cross which cells, and refinement until each crosses as a gentle arc."""

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.mesh.curved.curves import lobatto, tensor_grid
from vemstokes.mesh.cutting.shapes import Key, LevelSetFunction, Scene
from vemstokes.mesh.loops import bounds
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.refinement import refine

GLANCE, CLOSE_LOOK = (np.array([0.13, 0.52, 0.89]), 1.0), (lobatto(6), 0.25)
"""Where a cell's bounding box is sampled along each axis, and the share of its diagonal that a sample answers for.
Uneven steps keep a periodic function from hiding between them."""
ARC_COSINE, CELL_COSINE = np.cos(np.radians(30)), np.cos(np.radians(75))
"""How far a level's normal may turn from its mean in a cell: near its zero set, and anywhere."""
TOLERANCE, SMALLEST_CELL = 1e-9, 1e-6
"""In widths of the box: a point this near to a curve is on it, and no cell is refined below this."""
STEADY_SHARE, STEADY_CELL = 1 / 3, 1 / 6
"""A steep function has no zero in a cell if it keeps this share of its size there, once refinement has shrunk the cell
to this share of the smallest given one. That ends the search at a pole, such as the centre of a shape in atan2."""
MOST_NEW_CELLS = 100_000
BATCH = 1 << 16


class Background:
    """A `mesh` with its `periodic` pairs of faces (n, 2), and each level's sign (cells, levels), 0 if it may vanish.

    `given_sizes` (cells, 2) are the length and breadth of the given cell round each. They differ if that is stretched.
    """

    def __init__(self, mesh: Mesh, scene: Scene, periodic: np.ndarray) -> None:
        self.mesh, self.scene, self.periodic = mesh, scene, periodic
        self.signs = np.zeros((mesh.cell_count, len(scene.levels)), dtype=np.int8)
        diameters = mesh.cell_diameters
        self.given_sizes = np.stack([diameters, np.minimum(4 * mesh.cell_geometry.measures / diameters, diameters)], 1)
        width = np.ptp(mesh.points, axis=0).min()
        self.tolerance = TOLERANCE * width + 64 * np.spacing(np.abs(mesh.points).max())
        self.smallest_cell = self.tolerance * SMALLEST_CELL / TOLERANCE
        self._steady_cell = STEADY_CELL * diameters.min()
        self._most_cells = 2 * mesh.cell_count + MOST_NEW_CELLS

    def resolve(self) -> None:
        """Refine until, in each cell, every zero set that matters is a graph over one line."""
        while True:
            for column, level in enumerate(self.scene.levels):
                self._find_signs(level, self.signs[:, column])
            faults = dict[int, Key]()
            for level, is_open in zip(self.scene.levels, self.scene.open_questions(self.signs).T, strict=True):
                cells = np.flatnonzero(is_open)
                faults |= dict.fromkeys(cells[~self.directions(level, cells)[1]].tolist(), level.key)
            if not faults:
                return
            self.refine(faults)

    def directions(self, level: LevelSetFunction, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The level's mean normal (n, 2) in cells (n,), and whether (n,) it stays close to that."""
        distances, normals, is_near = self._sample(level, cells, CLOSE_LOOK)
        if len(undefined := cells[np.isnan(distances).all(axis=1)]):
            raise InputError(
                f"The solid '{level.key[-1]}' has no value at "
                f"{format_point(self.mesh.cell_geometry.centroids[undefined[0]])}. "
                "Look for a negative root or a division by zero.",
                level.key,
            )
        with np.errstate(all="ignore"):
            means = (normals * (is_near[..., None] + 1e-3)).sum(axis=1)
            means /= np.linalg.norm(means, axis=1, keepdims=True)
        cosines = np.einsum("nqi,ni->nq", normals, means)
        return means, (cosines > np.where(is_near, ARC_COSINE, CELL_COSINE)).all(axis=1)

    def refine(self, faults: dict[int, Key]) -> None:
        """Quarter these cells, each of which is too large for the solid with that key."""
        mesh, cells = self.mesh, np.array(list(faults))
        worst = cells[mesh.cell_diameters[cells].argmin()]
        if mesh.cell_diameters[worst] < self.smallest_cell or mesh.cell_count + 3 * len(cells) > self._most_cells:
            raise InputError(
                f"The solid '{faults[worst][-1]}' needs cells smaller than {mesh.cell_diameters[worst]:.2g} at "
                f"{format_point(mesh.cell_geometry.centroids[worst])}, which is beyond local refinement. "
                "Enlarge a detail that is so small. If the outline has a corner, a jump or two close sides there, "
                "give each smooth part its own comparison, and join them with `and` or `or`.",
                faults[worst],
            )
        finer = refine(mesh, np.isin(np.arange(mesh.cell_count), cells), self.periodic)
        self.mesh, self.periodic, self.signs = finer.mesh, finer.periodic, self.signs[finer.cell_parents]
        self.given_sizes = self.given_sizes[finer.cell_parents]

    def _find_signs(self, level: LevelSetFunction, signs: np.ndarray) -> None:
        """Fill in the `signs` (cells,) that sampling can tell."""
        for look in (GLANCE, CLOSE_LOOK):
            unknown = np.flatnonzero(signs == 0)
            for cells in np.split(unknown, range(BATCH, len(unknown), BATCH)):
                distances, _, is_near = self._sample(level, cells, look)
                signs[cells] = _common_signs(distances) * ~is_near.any(axis=1)
        cells = np.flatnonzero((signs == 0) & (self.mesh.cell_diameters < self._steady_cell))
        points = self._grids(cells, CLOSE_LOOK[0])[0]
        values = level.function(points.reshape(-1, 2))[:, 0].reshape(points.shape[:2])
        signs[cells] = _common_signs(values) * (np.abs(values).min(axis=1) > STEADY_SHARE * np.abs(values).max(axis=1))

    def _grids(self, cells: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points (n, q, 2) in the boxes round cells (n,), and the boxes' diagonals (n, 1)."""
        lows, highs = bounds(self.mesh.points, self.mesh.cell_vertices.take(cells))
        lows, spans = lows[:, None], (highs - lows)[:, None]
        return lows + spans * tensor_grid(nodes, 2).T, np.linalg.norm(spans, axis=2)

    def _sample(
        self, level: LevelSetFunction, cells: np.ndarray, look: tuple[np.ndarray, float]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Distances (n, q) and normals (n, q, 2) in the boxes round cells (n,), and which are near a zero."""
        points, diagonals = self._grids(cells, look[0])
        distances, normals = level.distances(points)
        # At the tip of a cone, such as hypot(x, y), there is no gradient. The samples round it stand in.
        is_tip = np.isnan(distances) & (np.isnan(distances).sum(axis=1, keepdims=True) == 1)
        distances = np.where(is_tip, np.roll(distances, 1, axis=1), distances)
        return distances, normals, np.abs(distances) <= look[1] * diagonals


def _common_signs(values: np.ndarray) -> np.ndarray:
    """The sign (n,) that all values (n, q) of a row have, or 0."""
    return np.asarray((values > 0).all(axis=1).astype(np.int8) - (values < 0).all(axis=1))
