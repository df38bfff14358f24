"""Arcs: the parts of zero sets between two of their points, as polynomials over their chords."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.curved.bending import STRAIGHT
from vemstokes.mesh.curved.curves import gauss_grid, lagrange, lobatto
from vemstokes.mesh.cutting.shapes import LevelSetFunction

NEWTON_STEPS = 12


@dataclass(frozen=True)
class Arcs:
    """`ends` (n, 2, 2), and high-order `displacements` (n, degree + 1, 2) as in `Curves`: zero on a straight arc."""

    ends: np.ndarray
    displacements: np.ndarray

    @classmethod
    def on(cls, levels: Sequence[LevelSetFunction], carriers: np.ndarray, ends: np.ndarray, degree: int) -> "Arcs":
        """Each on the level that `carriers` (n,) gives, or straight for -1."""
        displacements = np.zeros((len(ends), degree + 1, 2))
        for carrier in np.unique(carriers[carriers >= 0]):
            displacements[carriers == carrier] = _displacements(
                levels[carrier], ends[carriers == carrier], lobatto(degree)
            )
        return cls(ends, displacements)

    def __getitem__(self, rows: np.ndarray) -> "Arcs":
        return Arcs(self.ends[rows], self.displacements[rows])

    @property
    def is_curved(self) -> np.ndarray:
        return np.asarray(self.displacements.any(axis=(1, 2)))

    def points(self, parameters: np.ndarray) -> np.ndarray:
        """Those (n, q, 2) at `parameters` (n or 1, q)."""
        starts, ends, along = self.ends[:, :1], self.ends[:, 1:], parameters[..., None]
        # Counting from the nearer end keeps both ends, and a side of the box, exact.
        chords = np.where(along < 0.5, starts + along * (ends - starts), ends - (1 - along) * (ends - starts))
        return chords + self._displacements_at(parameters, None) * (along > 0) * (along < 1)

    def tangents(self, parameters: np.ndarray) -> np.ndarray:
        return np.diff(self.ends, axis=1) + self._displacements_at(parameters, 0)

    def misses(self, levels: Sequence[LevelSetFunction], carriers: np.ndarray) -> np.ndarray:
        """How far (n,) each strays from its level between the nodes."""
        misses, points = np.zeros(len(carriers)), self.points(gauss_grid(self.displacements.shape[1] - 1, 1)[0])
        for carrier in np.unique(carriers[carriers >= 0]):
            misses[carriers == carrier] = np.abs(levels[carrier].distances(points[carriers == carrier])[0]).max(axis=1)
        return np.nan_to_num(misses, nan=np.inf)

    def _displacements_at(self, parameters: np.ndarray, along: int | None) -> np.ndarray:
        if not self.displacements.any():
            return np.zeros((len(self.ends), parameters.shape[1], 2))
        weights = lagrange(self.displacements.shape[1] - 1, parameters.reshape(1, -1), along)
        return weights.reshape(*parameters.shape, -1) @ self.displacements


def _displacements(level: LevelSetFunction, ends: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Newton's method, along the level's normal at the middle of each chord: a very short chord has no sure normal."""
    chords = ends[:, :1] + nodes[:, None] * np.diff(ends, axis=1)
    across, heights = level.distances(ends.mean(axis=1, keepdims=True))[1], np.zeros(chords.shape[:2])
    rounding = STRAIGHT * np.abs(ends).max(axis=(1, 2))[:, None]
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            distances, normals = level.distances(chords + heights[..., None] * across)
            heights -= distances / (normals * across).sum(axis=2)
            if (np.abs(distances) <= rounding).all():
                break
        heights -= heights[:, :1] * (1 - nodes) + heights[:, -1:] * nodes  # an end may lie just off the level
        is_curved = (np.abs(heights) > rounding).any(axis=1) & np.isfinite(heights).all(axis=1)
    return np.where(is_curved[:, None, None], heights[..., None] * across, 0)
