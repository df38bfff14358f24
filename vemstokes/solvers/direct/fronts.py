"""The plan of a multifrontal elimination: which faces go when two groups of cells are joined, and which stay.

A group has a dense matrix on the free faces of its rim. Joining two groups eliminates the faces between them, and
those that have only one cell.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vemstokes.algebra.batches import cut
from vemstokes.solvers.direct.dissection import Generation, dissect
from vemstokes.system.operator.stokes import Operator

ABSENT = -1


@dataclass(frozen=True)
class Joins:
    """n joins of two groups each, which make the `groups` (n,). `ABSENT` pads every row.

    `faces` (n, s) are eliminated, and the faces `rim` (n, r) stay: the first half's at the start of a row, and the
    second's at its end. `halves` (2, n) are the joined groups. `places` are where those s faces, and then its own
    part of the rim, stand in the matrix of each half.
    """

    groups: np.ndarray
    halves: np.ndarray
    faces: np.ndarray
    rim: np.ndarray
    places: tuple[np.ndarray, np.ndarray]

    def __getitem__(self, rows: slice) -> Joins:
        places = self.places[0][rows], self.places[1][rows]
        return Joins(self.groups[rows], self.halves[:, rows], self.faces[rows], self.rim[rows], places)

    @property
    def width(self) -> int:
        return self.faces.shape[1] + self.rim.shape[1]

    @property
    def parts(self) -> tuple[slice, slice]:
        """The columns of `rim` that the `places` of each half cover. They overlap only in padding."""
        first, second = (places.shape[1] - self.faces.shape[1] for places in self.places)
        return slice(0, first), slice(self.rim.shape[1] - second, self.rim.shape[1])


@dataclass(frozen=True)
class Stage:
    """What makes the groups of a generation: the `joins`, and the `cells` that are the groups `singles` as they are."""

    joins: list[Joins]
    singles: np.ndarray
    cells: np.ndarray

    @property
    def group_count(self) -> int:
        return len(self.singles) + sum(len(joins.groups) for joins in self.joins)


def stored_blocks(stages: list[Stage]) -> int:
    """The size of the inverse, in blocks between two faces."""
    return sum(joins.faces.size * joins.width for stage in stages for joins in stage.joins)


def plan_stages(operator: Operator) -> list[Stage]:
    """From the last generation to the whole. There must be two cells or more, and none may border on itself."""
    volumes, constraints = operator.volumes, operator.constraints
    has_two_sides = constraints.face_cells[:, 1] >= 0
    linked, stages = np.flatnonzero(has_two_sides), []
    generations = dissect(volumes.centroids, constraints.face_cells[linked])
    # For each face of each rim: its number, the group, and its place in that group's matrix.
    rims = np.empty((3, 0), dtype=int)
    for generation in reversed(generations):
        goes = ~has_two_sides
        goes[linked[generation.links]] = True
        joins, rims = _join(generation, rims, goes, operator.sizes.face)
        stages.append(Stage(joins, generation.singles, generation.cells))
        entries = volumes.sides.take(generation.cells)
        faces, rows = constraints.positions[entries.values], entries.rows
        of_cells = np.stack([faces, generation.singles[rows], np.arange(len(rows)) - entries.offsets[rows]])
        rims = np.hstack([rims, of_cells[:, faces >= 0]])
    return stages


def _join(generation: Generation, rims: np.ndarray, goes: np.ndarray, moments: int) -> tuple[list[Joins], np.ndarray]:
    """The joins that make a generation, and its rims, from the `rims` (3, any) of the next. `goes`: (free faces,)."""
    count, is_going = len(generation.halved), goes[rims[0]]
    inner, halves, places = rims[:, is_going]
    keys, rows = np.unique(halves // 2 * len(goes) + inner, return_inverse=True)
    face_places = np.full((2, len(keys) + 1), ABSENT)
    face_places[halves % 2, rows] = places
    faces, face_counts = np.append(keys % len(goes), ABSENT), np.bincount(keys // len(goes), minlength=count)

    staying = np.flatnonzero(~is_going)
    outer, halves, places = rims[:, staying[np.argsort(rims[1, staying], kind="stable")]]
    rim_counts = np.bincount(halves, minlength=2 * count).reshape(count, 2)
    face_starts, rim_starts = np.cumsum(face_counts) - face_counts, np.cumsum(rim_counts).reshape(count, 2) - rim_counts
    places, new_places, joins = np.append(places, ABSENT), np.empty(len(outer) + 1, dtype=int), []
    padded_outer = np.append(outer, ABSENT)

    # Batches are large, since a solve spends little time on each; but there should be one for each thread.
    sizes = (moments * (face_counts + rim_counts.sum(axis=1))) ** 2 // 4 + 1
    for chosen in cut(np.arange(count), sizes, shapes=np.ceil(4 * np.log1p(face_counts)).astype(int)):
        going = _rows(face_starts[chosen], face_counts[chosen])
        first = _rows(rim_starts[chosen, 0], rim_counts[chosen, 0])
        second = _rows(rim_starts[chosen, 1], rim_counts[chosen, 1])[:, ::-1]
        rim = np.full((len(chosen), rim_counts[chosen].sum(axis=1).max()), ABSENT)
        rim[:, : first.shape[1]] = first
        np.copyto(rim[:, rim.shape[1] - second.shape[1] :], second, where=second != ABSENT)
        new_places[rim] = np.arange(rim.shape[1])
        in_halves = (
            np.hstack([face_places[0, going], places[first]]),
            np.hstack([face_places[1, going], places[second]]),
        )
        both = 2 * chosen + np.arange(2)[:, None]
        joins.append(Joins(generation.halved[chosen], both, faces[going], padded_outer[rim], in_halves))
    return joins, np.stack([outer, generation.halved[halves // 2], new_places[:-1]])


def _rows(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`counts` (n,) consecutive numbers from each of the `starts` (n,), as padded rows."""
    steps = np.arange(counts.max())
    return np.where(steps < counts[:, None], starts[:, None] + steps, ABSENT)
