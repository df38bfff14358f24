"""The shapes of faces as a file gives them: by the nodes of high-order cells, or as patches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.curved.curves import Curves
from vemstokes.mesh.loops import members, run_alike, without_repeats
from vemstokes.mesh.ragged import Ragged


def corner_weights(corners: int, places: np.ndarray) -> np.ndarray:
    """The weights (q, corners) of the corners at `places` (q, 1 or 2) in the unit segment, triangle or square."""
    if corners < 4:
        return np.column_stack([1 - places.sum(axis=1), places])
    s, t = places.T
    return np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])


@dataclass(frozen=True, eq=False)
class FaceNodes:
    """Alike faces of high-order cells, by point numbers. A face is an edge in 2D.

    corners (n, 2 to 4). rims: for the edge from each corner to the next, the evenly spaced nodes (n, any) within it.
    inner (n, m): the nodes within a triangle or quadrilateral, which form a lattice of `places` (m, 2) in the unit one.
    """

    corners: np.ndarray
    rims: tuple[np.ndarray, ...]
    inner: np.ndarray
    places: np.ndarray

    @classmethod
    def of_edges(cls, ends: np.ndarray, nodes: np.ndarray) -> FaceNodes:
        return cls(ends, (nodes,), nodes[:, :0], np.empty((0, 2)))

    @property
    def inner_counts(self) -> tuple[int, ...]:
        """How many columns and rows the inner nodes form."""
        return tuple(len(np.unique(values.round(9))) for values in self.places.T)

    @property
    def degree(self) -> int:
        inner = max(self.inner_counts) + (2 if self.corners.shape[1] == 3 else 1)
        return max(inner, *(rim.shape[1] + 1 for rim in self.rims))


@dataclass(frozen=True, eq=False)
class BentFaces:
    """Faces by their `loops`, with `displacements` (faces, nodes, d) and any `stations` (values,) as in `Curves`."""

    loops: Ragged
    displacements: np.ndarray
    stations: np.ndarray | None = None

    def as_curves(self, faces: np.ndarray) -> Curves:
        return Curves.on_loops(faces, self.displacements, self.loops, self.stations)

    @property
    def dimension(self) -> int:
        return self.displacements.shape[2]

    def merged(self, targets: np.ndarray) -> BentFaces:
        """With `targets[p]` for each point p. A quadrilateral that loses an edge turns to have that edge last."""
        loops, displacements = self.loops.with_values(targets[self.loops.values]), self.displacements.copy(order="C")
        if self.dimension == 2 or self.stations is not None:
            return BentFaces(loops, displacements, self.stations)
        grids = _as_grids(displacements)
        for _ in range(3):
            is_empty = loops.values == loops.values[loops.successors]
            is_turned = (loops.counts == 4) & (loops.sum(is_empty) == 1) & ~is_empty[loops.offsets[:-1] + 2]
            loops = loops.with_values(np.where(is_turned[loops.rows], loops.values[loops.successors], loops.values))
            grids[is_turned] = grids[is_turned, ::-1].swapaxes(1, 2)
        loops, kept = without_repeats(loops, 3)
        return BentFaces(loops, displacements[kept])

    def find(self, faces: Ragged) -> tuple[np.ndarray, np.ndarray]:
        """Which of these `faces` are bent (b,), and the patch (b,) of each."""
        is_named = members(max(faces.values.max(), self.loops.values.max(initial=0)) + 1, self.loops.values)
        near = np.flatnonzero(np.logical_and.reduceat(is_named[faces.values], faces.offsets[:-1]))
        patches = self.loops.find(faces.take(near))
        return near[patches >= 0], patches[patches >= 0]

    def on(self, faces: Ragged) -> tuple[np.ndarray, BentFaces]:
        """Which of these `faces` are bent (b,), and their patches, mirrored where they go round the other way."""
        bent, patches = self.find(faces)
        loops, displacements = self.loops.take(patches), np.ascontiguousarray(self.displacements[patches])
        is_mirrored = ~run_alike(loops, faces.take(bent), self.dimension)
        grids = _as_grids(displacements)
        grids[is_mirrored] = grids[is_mirrored, ::-1]
        rows, stations = loops.rows, np.arange(len(loops.values)) - loops.offsets[loops.rows]
        if self.stations is not None:
            stations = self.stations[self.loops.positions(patches).values]
        sizes = stations[loops.offsets[1:] - 1] // 1 + 1
        stations = np.where(is_mirrored[rows], (1 - stations) % sizes[rows], stations)
        order = np.lexsort([stations, rows])
        return bent, BentFaces(loops.with_values(loops.values[order]), displacements, stations[order])


def _as_grids(displacements: np.ndarray) -> np.ndarray:
    """A view (n, along s, along t or 1, d) of displacements (n, nodes, d)."""
    count, nodes, dimension = displacements.shape
    side = round(nodes ** (1 / (dimension - 1)))
    return displacements.reshape(count, side, nodes // side, dimension)
