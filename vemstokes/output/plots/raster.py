"""A 2D mesh, or a section of a 3D one, as pixels, so that the cost of a picture hardly depends on the mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged


@dataclass(frozen=True)
class Edges:
    """Segments with `ends` (n, 2, 2) in a plane, and the `cells` (n, 2) to their left and right; -1 is the outside."""

    ends: np.ndarray
    cells: np.ndarray

    @classmethod
    def of(cls, mesh: Mesh) -> Edges:
        return cls(mesh.points[mesh.faces.values.reshape(-1, 2)], mesh.face_cells)

    @property
    def box(self) -> np.ndarray:
        """The least and the greatest coordinates (2, 2)."""
        return np.stack([self.ends.min(axis=(0, 1)), self.ends.max(axis=(0, 1))])

    @property
    def outline(self) -> np.ndarray:
        """The ends (n, 2, 2) of those on the boundary."""
        return self.ends[self.cells[:, 1] < 0]


@dataclass(frozen=True)
class Raster:
    """Pixels of size `spacing` (2,) from `origin` (2,), and the cell (rows, columns) at each centre, or -1."""

    origin: np.ndarray
    spacing: np.ndarray
    cells: np.ndarray

    @classmethod
    def of(cls, edges: Edges, counts: np.ndarray) -> Raster:
        """`counts` (2,) pixels across the edges' box. Along a row, the last edge crossed names the cell."""
        origin, corner = edges.box
        spacing = (corner - origin) / counts
        start, end = ((edges.ends - origin) / spacing - 0.5).transpose(1, 0, 2)
        rises = end[:, 1] > start[:, 1]
        low, high = np.where(rises[:, None], [start, end], [end, start])
        first, stop = np.ceil([low[:, 1], high[:, 1]]).astype(np.int64)
        crossings = Ragged.from_counts(stop - first, np.arange((stop - first).sum()))
        faces = crossings.rows
        rows = first[faces] + crossings.values - crossings.offsets[faces]
        along = high[faces] - low[faces]
        x = low[faces, 0] + (rows - low[faces, 1]) / along[:, 1] * along[:, 0]
        entered = edges.cells[faces, rises[faces].astype(int)]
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
