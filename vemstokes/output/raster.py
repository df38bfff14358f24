"""A 2D mesh as pixels, so that the cost of a picture hardly depends on the mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged


@dataclass(frozen=True)
class Raster:
    """Pixels of size `spacing` (2,) from `origin` (2,), and the cell (rows, columns) at each centre, or -1."""

    origin: np.ndarray
    spacing: np.ndarray
    cells: np.ndarray

    @classmethod
    def of(cls, mesh: Mesh, counts: np.ndarray) -> Raster:
        """`counts` (2,) pixels across the mesh's bounding box. Along a row, the last edge crossed names the cell."""
        origin, spacing = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0) / counts
        start, end = ((mesh.points - origin) / spacing - 0.5)[mesh.faces.values.reshape(-1, 2).T]
        rises = end[:, 1] > start[:, 1]
        low, high = np.where(rises[:, None], [start, end], [end, start])
        first, stop = np.ceil([low[:, 1], high[:, 1]]).astype(np.int64)
        crossings = Ragged.from_counts(stop - first, np.arange((stop - first).sum()))
        faces = crossings.rows
        rows = first[faces] + crossings.values - crossings.offsets[faces]
        along = high[faces] - low[faces]
        x = low[faces, 0] + (rows - low[faces, 1]) / along[:, 1] * along[:, 0]
        entered = mesh.face_cells[faces, rises[faces].astype(int)]
        order = np.lexsort([entered, x, rows])  # at a slit, leave the fluid before entering it again
        places = rows * counts[0] + np.ceil(x).astype(np.int64)
        cells = np.append(-1, entered[order])[np.searchsorted(places[order], np.arange(counts.prod()), side="right")]
        return cls(origin, spacing, cells.reshape(counts[::-1]))

    @property
    def points(self) -> np.ndarray:
        """The pixels' centres (rows, columns, 2)."""
        return self.origin + self.spacing * (np.indices(self.cells.shape)[::-1].transpose(1, 2, 0) + 0.5)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        end = self.origin + self.spacing * self.cells.shape[::-1]
        return self.origin[0], end[0], self.origin[1], end[1]

    def pixels(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column (n,) of the pixel nearest to each point (n, 2)."""
        places = ((points - self.origin) / self.spacing)[:, ::-1].astype(int)
        rows, columns = np.clip(places, 0, np.array(self.cells.shape) - 1).T
        return rows, columns

    def image(self, values: np.ndarray) -> np.ma.MaskedArray:
        """An image (rows, columns), masked outside the mesh, from `values` at the pixels inside it."""
        image = np.zeros(self.cells.shape)
        image[self.cells >= 0] = values
        return np.ma.masked_where(self.cells < 0, image)
