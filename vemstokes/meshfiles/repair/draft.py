"""A mesh under repair: cells as lists of their own sides, not yet joined."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.mesh.loops import batches, bounds, members, norm, without_repeats
from vemstokes.mesh.mesh import Group
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.bent_faces import BentFaces
from vemstokes.meshfiles.repair.notices import Notice

EPSILON = np.finfo(float).eps
NO_GROUP = -1
"""The group of a tag that only marks its face as a wall."""
BY_CORNERS = "or set `curved: false` to read the cells by their corners."
UNTANGLE = f"Refine the mesh there, have Gmsh mend it with `Mesh.HighOrderOptimize = 2`, {BY_CORNERS}"


@dataclass(eq=False)
class Draft:
    """sides: the vertex lists of every cell's faces; in 2D, pairs that go round the cell. cells (sides,): increasing.

    tags: the vertex lists of the faces in boundary groups, with `tag_groups` (tags,) giving the group of each.
    noise: how far rounding may have moved a point. thicknesses (cells,): twice the measure over the boundary's
    measure, known once the sides are oriented.
    point_numbers: what each of the file's points was called at the start, or -1. axes: the file's axes that are kept.
    bends: the faces that are not flat, if there are any.
    """

    label: str
    points: np.ndarray
    sides: Ragged
    cells: np.ndarray
    cell_labels: np.ndarray
    regions: list[Group]
    tags: Ragged
    tag_groups: np.ndarray
    noise: float
    thicknesses: np.ndarray = field(default_factory=lambda: np.empty(0))
    point_numbers: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    axes: list[int] = field(default_factory=list)
    bends: BentFaces | None = None
    notices: Counter[Notice] = field(default_factory=Counter)
    details: dict[Notice, str] = field(default_factory=dict)
    _cell_sizes: np.ndarray | None = None
    _matching: tuple[np.ndarray, np.ndarray] | None = None

    def __post_init__(self) -> None:
        self.rewrite(self.sides, self.cells)

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def cell_count(self) -> int:
        return len(self.cell_labels)

    @property
    def cell_corners(self) -> Ragged:
        """The vertices of each cell's sides, with repeats."""
        return Ragged(self.sides.offsets[self.cell_sides.offsets], self.sides.values)

    @property
    def cell_sizes(self) -> np.ndarray:
        """The longest side (cells,) of each cell's bounding box."""
        if self._cell_sizes is None:
            low, high = bounds(self.points, self.cell_corners)
            self._cell_sizes = (high - low).max(axis=1)
        return self._cell_sizes

    @property
    def matching(self) -> tuple[np.ndarray, np.ndarray]:
        """The face (sides,) of each side, and the first side (faces,) of each face."""
        self._matching = self._matching or self.sides.label_sets()
        return self._matching

    @property
    def unshared_sides(self) -> np.ndarray:
        faces = self.matching[0]
        return np.flatnonzero(np.bincount(faces)[faces] == 1)

    def blocks(self) -> Iterator[tuple[np.ndarray, Ragged]]:
        """Whole cells, few enough to fit the cache: the numbers (n,) and the vertex lists of their sides."""
        for cells in batches(self.cell_corners.counts):
            rows = np.arange(*self.cell_sides.offsets[[cells[0], cells[-1] + 1]])
            yield rows, self.sides.take(rows)

    def rewrite(self, sides: Ragged, cells: np.ndarray) -> None:
        self.sides, self.cells = sides, cells
        self.cell_sides = Ragged.from_counts(np.bincount(cells, minlength=self.cell_count), np.arange(len(cells)))
        self._cell_sizes, self._matching = None, None

    def replace_tags(self, old: np.ndarray, loops: Ragged, groups: np.ndarray) -> None:
        kept = np.flatnonzero(~members(len(self.tags), old))
        self.tags = Ragged.concatenate([self.tags.take(kept), loops])
        self.tag_groups = np.concatenate([self.tag_groups[kept], groups])

    def merge_points(self, targets: np.ndarray) -> None:
        """Put point `targets[p]` in the place of each point p, and drop the edges and faces that then vanish."""
        sides, kept = without_repeats(self.sides.with_values(targets[self.sides.values]), self.dimension)
        collapsed = np.bincount(self.cells[kept], minlength=self.cell_count) <= self.dimension
        if collapsed.any():
            self.refuse(np.argmax(collapsed), "is flat: too few of its corners are distinct. Remove it or remesh.")
        if len(sides.values) < len(self.sides.values):
            has_lost = np.bincount(self.cells[kept], sides.counts, self.cell_count) < self.cell_corners.counts
            self.note(Notice.EMPTY_EDGES, has_lost.sum())
        if self.dimension == 3:
            self.note(Notice.COLLAPSED_FACES, len(self.sides) - len(kept))
        self.rewrite(sides, self.cells[kept])
        self.tags, kept = without_repeats(self.tags.with_values(targets[self.tags.values]), self.dimension)
        self.tag_groups = self.tag_groups[kept]
        if self.bends is not None:
            self.bends = self.bends.merged(targets)

    def bulges(self, loops: Ragged) -> np.ndarray:
        """About how far (loops,) each of these faces departs from its straight-sided self."""
        heights = np.zeros(len(loops))
        if self.bends is not None:
            bent, patches = self.bends.find(loops)
            heights[bent] = norm(self.bends.displacements[patches]).max(axis=1)
        return heights

    def note(self, notice: Notice, count: int | np.integer, detail: str = "") -> None:
        if count:
            self.notices[notice] += int(count)
            self.details.setdefault(notice, detail)

    def name(self, cell: int | np.integer) -> str:
        """The cell as the file numbers it, and where it is."""
        corners = self.points[np.unique(self.cell_corners[int(cell)])]
        return f"cell {self.cell_labels[cell]} near {format_point(corners.mean(axis=0))}"

    def refuse(self, cell: int | np.integer, fault: str) -> NoReturn:
        raise InputError(f"{self.label}: {self.name(cell)} {fault}")

    def refuse_overlap(self, cell: int | np.integer, other: int | np.integer, how: str) -> NoReturn:
        if cell != other and self.bulges(self.sides.take(self.cell_sides.take(np.array([cell, other])).values)).any():
            self.refuse(cell, f"overlaps {self.name(other)}: {how}. A curved cell may be tangled. {UNTANGLE}")
        if cell == other:
            self.refuse(cell, "crosses itself. Check the order of its vertices, or remesh.")
        self.refuse(cell, f"overlaps {self.name(other)}: {how}. Check their vertices, or remesh.")
