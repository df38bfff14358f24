"""Joining the pieces of fluid into cells of a good size and shape."""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.curved.curves import lobatto
from vemstokes.mesh.cutting.pieces import OUTSIDE, Pieces
from vemstokes.mesh.geometry.polygons import cross

SMALL, THIN = 0.35, 0.5
"""A sliver has less than this share of the area of its uncut cell, or of its roundness."""
MOST_HIDDEN, MOST_HIDDEN_IN_GAP = 0.01, 0.15
"""The share of a cell's area that may count negatively in the cones from its centroid. Between curved walls that
come close, no cell can be star-shaped."""
HARMLESS = 1e-3
"""A cell that is past those shares already may still take in a speck that adds no more than this."""
LEAST_CONTACT, SPECK = 0.1, 0.3
"""A sliver joins a neighbour along at least this share of its outline, unless it is this small beside it."""
LONGEST_TIP = 1.5
"""The tip of a wedge or a cusp grows up to this many uncut cells: the thinner it is, the less sure its pressure."""
SLENDER = 0.2
"""A thin cell has less than this area over its squared diameter. A square has 0.5."""
OUTLINE_DEGREE = 6


@dataclass(frozen=True)
class Form:
    area: float
    diameter: float
    hidden: float

    @property
    def roundness(self) -> float:
        return self.area / self.diameter**2


class Merger:
    """`is_fluid` (pieces,) becomes false for a piece that another takes in."""

    def __init__(self, pieces: Pieces, is_fluid: np.ndarray) -> None:
        self._pieces, self.is_fluid = pieces, is_fluid.copy()
        self._cut = [piece for piece, loop in pieces.loops.items() if is_fluid[piece] and self._has_arc(loop)]
        edges = sorted({half // 2 for piece in self._cut for half in pieces.loop(piece)})
        arcs = pieces.arcs(edges, OUTLINE_DEGREE)
        points = arcs.points(lobatto(OUTLINE_DEGREE)[None])
        self._forms: dict[tuple[int, ...], Form] = {}
        self._curves = {edges[row]: points[row] for row in np.flatnonzero(arcs.is_curved)}

    def reunite(self) -> None:
        """Undo the cuts that have fluid on both sides, such as those that go on past a corner."""
        pieces = self._pieces
        for piece in self._cut:
            while self.is_fluid[piece]:
                siblings = [other for other in self._contacts(piece) if pieces.parents[other] == pieces.parents[piece]]
                if not (unions := self._unions(piece, siblings, MOST_HIDDEN)):
                    break
                other = max(unions, key=lambda other: unions[other][1].roundness)
                self._absorb(piece, other, unions[other][0])

    def merge_slivers(self) -> None:
        """The smallest first, each into the neighbour that it touches most and leaves roundest."""
        pending = self._cut
        while True:
            forms = {piece: self._form(self._pieces.loop(piece)) for piece in pending if self.is_fluid[piece]}
            pending = sorted(
                (piece for piece in forms if self._is_sliver(piece, forms[piece])), key=lambda piece: forms[piece].area
            )
            if not sum(self._merge(piece) for piece in pending):
                return

    def thin_cells(self) -> list[int]:
        """Of those with a wall, once merging is done."""
        cells = [piece for piece, loop in self._pieces.loops.items() if self.is_fluid[piece] and self._has_arc(loop)]
        return [piece for piece in cells if self._form(self._pieces.loop(piece)).roundness < SLENDER]

    def _merge(self, piece: int) -> bool:
        form, contacts = self._form(self._pieces.loop(piece)), self._contacts(piece)
        if not self._is_sliver(piece, form):
            return False
        is_thin = form.roundness < THIN * self._whole(piece).roundness
        unions, merits = self._unions(piece, list(contacts), MOST_HIDDEN_IN_GAP if is_thin else MOST_HIDDEN), {}
        for other, (_, union) in unions.items():
            theirs = self._form(self._pieces.loop(other))
            is_better = union.roundness > min(form.roundness, THIN * theirs.roundness)
            is_tip = len(contacts) == 1 and union.diameter < LONGEST_TIP * self._whole(other).diameter
            if form.diameter < SPECK * theirs.diameter or (is_better and (is_tip or contacts[other] > LEAST_CONTACT)):
                merits[other] = contacts[other] * union.roundness / union.diameter / (1 + union.hidden / MOST_HIDDEN)
        if merits:
            best = max(merits, key=merits.__getitem__)
            self._absorb(best, piece, unions[best][0])
        return bool(merits)

    def _has_arc(self, loop: list[int]) -> bool:
        return any(self._pieces.carriers[half // 2] >= 0 for half in loop)

    def _whole(self, piece: int) -> Form:
        mesh, cell = self._pieces.mesh, self._pieces.parents[piece]
        return Form(mesh.cell_geometry.measures[cell], mesh.cell_diameters[cell], 0)

    def _is_sliver(self, piece: int, form: Form) -> bool:
        whole = self._whole(piece)
        return form.area < SMALL * whole.area or form.roundness < THIN * whole.roundness or form.hidden > MOST_HIDDEN

    def _contacts(self, piece: int) -> dict[int, float]:
        """The share of its outline that each neighbour in the fluid has."""
        pieces, contacts = self._pieces, dict[int, float]()
        lengths = [float(np.hypot(*np.subtract(*pieces.ends(half)))) for half in pieces.loop(piece)]
        for half, length in zip(pieces.loop(piece), lengths, strict=True):
            if (other := pieces.owners[half ^ 1]) != OUTSIDE and self.is_fluid[other]:
                contacts[other] = contacts.get(other, 0) + length / sum(lengths)
        return contacts

    def _unions(self, piece: int, others: list[int], most_hidden: float) -> dict[int, tuple[list[int], Form]]:
        """The loop and the form of its union with each of the others, where that is nearly star-shaped."""
        loops = {other: self._pieces.union(piece, other) for other in others}
        unions = {other: (loop, self._form(loop)) for other, loop in loops.items() if loop}
        return {
            other: (loop, union)
            for other, (loop, union) in unions.items()
            if union.hidden <= max(most_hidden, self._form(self._pieces.loop(other)).hidden + HARMLESS)
        }

    def _absorb(self, piece: int, other: int, loop: list[int]) -> None:
        self._pieces.assign(piece, loop)
        self.is_fluid[other] = False

    def _form(self, loop: list[int]) -> Form:
        if (key := tuple(loop)) not in self._forms:
            self._forms[key] = self._measure(loop)
        return self._forms[key]

    def _measure(self, loop: list[int]) -> Form:
        points = np.vstack([self._path(half) for half in loop])
        points -= points[0].copy()
        following = np.roll(points, -1, axis=0)
        cones, diameter = cross(points, following) / 2, np.linalg.norm(points[:, None] - points, axis=2).max()
        area = max(cones.sum(), np.finfo(float).eps * diameter**2)
        centroid = cones @ (points + following) / (3 * area)
        return Form(area, diameter, -np.minimum(cross(points - centroid, following - centroid), 0).sum() / (2 * area))

    def _path(self, half: int) -> np.ndarray:
        """Points (q, 2) along a half, without its end."""
        if (curve := self._curves.get(half // 2)) is None:
            return self._pieces.point(self._pieces.starts[half])[None]
        return curve[:0:-1] if half % 2 else curve[:-1]
