"""A set of outward faces, and how two of them lie to each other: crossing, or face to face."""

from collections.abc import Iterator

import numpy as np

from vemstokes.mesh.geometry.measures import face_geometry
from vemstokes.mesh.loops import bounds, combinations, dot, norm, ranges, unit
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.repair.boxes import meeting_boxes
from vemstokes.meshfiles.repair.draft import Draft

MOST_NOISE = 0.02
"""No more than this share of a cell's thickness is put down to rounding."""


class BoundarySides:
    """Faces `loops` of the draft's `cells` (faces,). Pairs of them are given as two arrays (n,) of their numbers.

    sizes, widths (faces,): the long and the short extent. warps (faces,): the spread about the mean plane.
    tolerances (faces,): the distance that rounding explains. bulges (faces,): that of a bent face from its chord.
    simplices: each face's segment or triangles, as rows of `corners` (simplices, d, d).
    """

    def __init__(
        self, draft: Draft, points: np.ndarray, loops: Ragged, cells: np.ndarray, bulges: np.ndarray | float = 0
    ) -> None:
        self.bulges = np.broadcast_to(bulges, len(loops))
        self.draft, self.points, self.loops, self.cells = draft, points, loops, cells
        geometry = face_geometry(self.points, loops)
        self.normals, self.anchors = geometry.normals, self.points[loops.values[loops.offsets[:-1]]]
        self.low, self.high = bounds(self.points, loops)
        self.sizes = (self.high - self.low).max(axis=1)
        self.widths = geometry.measures / self.sizes ** (draft.dimension - 2)
        self.tolerances = np.minimum(draft.noise, MOST_NOISE * draft.thicknesses[cells])
        lowest, highest = self.heights(*[np.arange(len(loops))] * 2)
        self.warps = highest - lowest
        patches = geometry.patches
        vertices, owners = patches.corners[patches.of_owner.values], patches.of_owner.rows
        if draft.dimension == 3:
            vertices, owners = vertices[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), np.repeat(owners, 2)
        is_proper = vertices[:, -1] != vertices[:, -2]
        self.corners = self.points[vertices[is_proper]]
        self.simplices = Ragged.from_counts(np.bincount(owners[is_proper]), np.arange(len(self.corners)))

    def inner_points(self) -> np.ndarray:
        """A point (faces, d) well within each face: the centre of its largest simplex."""
        edges = self.corners[:, 1:] - self.corners[:, :1]
        measures = norm(np.cross(edges[:, 0], edges[:, 1]) if edges.shape[1] == 2 else edges[:, 0])
        largest = np.lexsort([-measures, self.simplices.rows])[self.simplices.offsets[:-1]]
        return self.corners[largest, 0] + edges[largest].sum(axis=1) / self.corners.shape[1]

    def near_pairs(self, reach: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """In batches, each pair of faces of different cells whose boxes meet, once grown by `reach` (faces,)."""
        boxes = self.low - reach[:, None], self.high + reach[:, None]
        for one, other in meeting_boxes(boxes, boxes):
            kept = self.cells[one] < self.cells[other]
            yield one[kept], other[kept]

    def heights(self, base: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest height (n,) of the other face over the plane of the base."""
        vertices = self.loops.take(other)
        base = base[vertices.rows]
        return ranges(vertices, dot(self.points[vertices.values] - self.anchors[base], self.normals[base]))

    def refuse_crossings(self, one: np.ndarray, other: np.ndarray) -> None:
        """Refuse a pair that pass through each other, by more than rounding, their warp or their bulge explains."""
        for _ in range(2):
            lowest, highest = self.heights(one, other)
            straddles = np.minimum(-lowest, highest) > self._slack(one, other)
            one, other = other[straddles], one[straddles]
        for pair, first, second in combinations(self.simplices, one, other):
            a, b = one[pair], other[pair]
            axes = np.stack([self.normals[a], self.normals[b]], axis=1)
            if self.draft.dimension == 3:
                across = np.cross(self._tangents(first)[:, :, None], self._tangents(second)[:, None])
                axes = np.hstack([axes, across.reshape(-1, 9, 3)])
            crosses = self._penetration(first, second, axes) > self._slack(a, b)
            if crosses.any():
                self.draft.refuse_overlap(self.cells[a[crosses][0]], self.cells[b[crosses][0]], "their faces cross")

    def opposed(self, one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pairs whose normals point against each other, the larger face first."""
        kept = dot(self.normals[one], self.normals[other]) < -0.7
        one, other = one[kept], other[kept]
        is_larger = self.sizes[one] >= self.sizes[other]
        return np.where(is_larger, one, other), np.where(is_larger, other, one)

    def shades(self, base: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Whether (n,) the two faces overlap in more than their rims, as seen along the normal of the base."""
        margins = np.minimum(self.tolerance(base, other), 0.1 * self.sizes[other])
        overlaps = np.zeros(len(base), dtype=bool)
        for pair, first, second in combinations(self.simplices, base, other):
            if self.draft.dimension == 2:
                axes = self._tangents(first)[:, :1]
            else:
                axes = np.cross(
                    np.hstack([self._tangents(first), self._tangents(second)]), self.normals[base[pair], None]
                )
            overlaps[pair[self._penetration(first, second, axes) > margins[pair]]] = True
        return overlaps

    def tolerance(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.minimum(self.tolerances[one], self.tolerances[other])

    def _slack(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return self.tolerance(one, other) + 2 * (
            self.warps[one] + self.warps[other] + self.bulges[one] + self.bulges[other]
        )

    def _tangents(self, simplices: np.ndarray) -> np.ndarray:
        corners = self.corners[simplices]
        return unit(np.roll(corners, -1, axis=1) - corners)

    def _penetration(self, first: np.ndarray, second: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """The shortest move (n,) along any of `axes` (n, a, d) that parts two simplices; negative if they are apart."""
        origins, directions = self.corners[first, :1], unit(axes).transpose(0, 2, 1)
        one, other = ((self.corners[rows] - origins) @ directions for rows in (first, second))
        depths = np.minimum(one.max(axis=1) - other.min(axis=1), other.max(axis=1) - one.min(axis=1))
        return np.where(norm(axes) > 1e-12, depths, np.inf).min(axis=1)
