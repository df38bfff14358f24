"""A 3D mesh while it is refined: vertices go into edges, faces are split, and cells are split."""

import numpy as np

from vemstokes.mesh.curved.curves import Curves
from vemstokes.mesh.geometry.measures import face_geometry
from vemstokes.mesh.loops import members
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.refinement.result import Refinement

ROUND_OFF = 64 * np.finfo(float).eps
"""How far a computed vertex may be from its place, as a share of its coordinates."""


class EditableMesh:
    """It stays conforming: a vertex on an edge is in the loop of every face at that edge.

    Old cells and faces keep their numbers for their first parts. `stations` are those of `Curves`, for each entry of
    `loops`. `curve_rows` (faces,) point into `displacements`, and are -1 for flat faces.
    """

    def __init__(self, mesh: Mesh, periodic: np.ndarray) -> None:
        self._coarse, self.periodic = mesh, periodic
        self.points, self.loops, self.face_cells = mesh.points, mesh.faces, mesh.face_cells.copy()
        self.cell_parents, self.face_parents = np.arange(mesh.cell_count), np.arange(mesh.face_count)
        self.stations, self.curve_rows = np.zeros(len(mesh.faces.values)), np.full(mesh.face_count, -1)
        self.displacements, self.degree = np.empty((0, 4, 3)), 1
        if (curves := mesh.curves) is not None:
            self.displacements, self.degree = curves.displacements, curves.degree
            self.curve_rows[curves.faces] = np.arange(len(curves.faces))
            self.stations[mesh.faces.positions(curves.faces).values] = curves.stations_of(mesh.faces, curves.faces)

    def finished(self) -> Refinement:
        cells, faces, _ = self.sides(np.arange(len(self.cell_parents)))
        curved, curves = np.flatnonzero(self.curve_rows >= 0), None
        if len(curved):
            entries = self.loops.positions(curved)
            curves = Curves.on_loops(
                curved, self.displacements[self.curve_rows[curved]], entries, self.stations[entries.values]
            )
        bare = Mesh(
            self.points, self.loops, Ragged.from_counts(np.bincount(cells), faces), self.face_cells, curves=curves
        )
        return Refinement.of(self._coarse, bare, self.cell_parents, self.face_parents, self.periodic)

    def sides(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each face of these cells (n,), cell by cell: its cell's row, the face, and its column in `face_cells`."""
        rows = np.full(len(self.cell_parents) + 1, -1)
        rows[cells] = np.arange(len(cells))
        rows = rows[self.face_cells.ravel()]
        found = np.flatnonzero(rows >= 0)
        found = found[np.argsort(rows[found], kind="stable")]
        return rows[found], found // 2, found % 2

    def partners(self) -> np.ndarray:
        """The periodic partner (faces,) of each face, or the face itself."""
        partners = np.arange(len(self.loops))
        partners[self.periodic] = self.periodic[:, ::-1]
        return partners

    def arcs(self, faces: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Ragged:
        """The entries of `loops` round each face (n,), from one entry (n,) to another (n,), with both of them."""
        firsts, counts = self.loops.offsets[faces], self.loops.counts[faces]
        lengths = (ends - starts) % counts + 1
        arcs = Ragged.from_counts(lengths, np.arange(lengths.sum()))
        rows = arcs.rows
        return arcs.with_values(
            firsts[rows] + (arcs.values + (starts - firsts - arcs.offsets[:-1])[rows]) % counts[rows]
        )

    def add_points(self, points: np.ndarray) -> np.ndarray:
        self.points = np.vstack([self.points, points])
        return np.arange(len(self.points) - len(points), len(self.points))

    def split_edges(self, starts: np.ndarray, ends: np.ndarray, shares: np.ndarray, points: np.ndarray) -> None:
        """Put `points` (n, 3) these `shares` (n,) of the way along edges. A point may be asked for more than once."""
        if not len(starts):
            return
        size, shares = len(self.points), np.where(starts < ends, shares, 1 - shares)
        keys = np.minimum(starts, ends) * size + np.maximum(starts, ends)
        order = np.lexsort([shares, keys])
        order = order[(np.diff(keys[order], prepend=-1) > 0) | (np.diff(shares[order], prepend=-1) > 1e-6)]
        keys, shares, vertices = keys[order], shares[order], self.add_points(points[order])

        loops, following = self.loops, self.loops.successors
        is_end = members(size, np.concatenate([starts, ends]))[loops.values]
        entries = np.flatnonzero(is_end & is_end[following])
        here, there = loops.values[entries], loops.values[following[entries]]
        wanted = np.minimum(here, there) * size + np.maximum(here, there)
        firsts, lasts = (np.searchsorted(keys, wanted, side) for side in ("left", "right"))
        added = Ragged.from_counts(lasts - firsts, np.arange((lasts - firsts).sum()))
        added = added.with_values(added.values + (firsts - added.offsets[:-1])[added.rows]).reversed(here > there)
        entries, along = entries[added.rows], shares[added.values]
        along = np.where((here < there)[added.rows], along, 1 - along)
        low, high = self.stations[entries], self.stations[following[entries]]
        high = np.where(high > low, high, np.floor(low) + 1)
        self.stations = np.insert(self.stations, entries + 1, low + along * (high - low))
        offsets = loops.offsets + np.searchsorted(entries, loops.offsets)
        self.loops = Ragged(offsets, np.insert(loops.values, entries + 1, vertices[added.values]))

    def add_faces(
        self, loops: Ragged, cells: np.ndarray, stations: np.ndarray | None = None, curve_rows: np.ndarray | None = None
    ) -> None:
        """New faces between these `cells` (n, 2)."""
        self.loops, self.face_cells = Ragged.concatenate([self.loops, loops]), np.vstack([self.face_cells, cells])
        self.stations = np.append(self.stations, np.zeros(len(loops.values)) if stations is None else stations)
        self.curve_rows = np.append(self.curve_rows, np.full(len(loops), -1) if curve_rows is None else curve_rows)
        self.face_parents = np.append(self.face_parents, np.full(len(loops), -1))

    def add_displacements(self, is_curved: np.ndarray, displacements: np.ndarray) -> np.ndarray:
        """The `curve_rows` (n,) of faces of which those with `is_curved` (n,) have these `displacements`."""
        rows = np.where(is_curved, len(self.displacements) + np.cumsum(is_curved) - 1, -1)
        self.displacements = np.concatenate([self.displacements, displacements])
        return rows

    def split_faces(
        self, faces: np.ndarray, loops: Ragged, stations: np.ndarray | None = None, curve_rows: np.ndarray | None = None
    ) -> np.ndarray:
        """Replace `faces` (n,), each listed once for each of its parts. Returns what each face (faces,) is part of."""
        count, (split, firsts) = len(self.loops), np.unique(faces, return_index=True)
        self.add_faces(loops, self.face_cells[faces], stations, curve_rows)
        order = np.delete(np.arange(len(self.loops)), count + firsts)
        order[split] = count + firsts
        entries, sources = self.loops.positions(order), np.append(np.arange(count), faces)[order]
        self.loops, self.stations = (
            entries.with_values(self.loops.values[entries.values]),
            self.stations[entries.values],
        )
        self.face_cells, self.curve_rows = self.face_cells[order], self.curve_rows[order]
        self.face_parents = self.face_parents[sources]
        return sources

    def split_cells(self, cells: np.ndarray, count: int) -> np.ndarray:
        """Numbers (n, count) for the parts of these cells (n,)."""
        others = len(self.cell_parents) + np.arange(len(cells) * (count - 1)).reshape(len(cells), count - 1)
        self.cell_parents = np.append(self.cell_parents, self.cell_parents[cells].repeat(count - 1))
        return np.column_stack([cells, others])

    def pair_parts(self, sources: np.ndarray) -> None:
        """Renew the periodic pairs once both faces of some are split alike. `sources` are from `split_faces`."""
        parts = Ragged.from_pairs(sources, np.arange(len(sources)), len(sources))
        is_split = parts.counts[self.periodic[:, 0]] > 1
        if not is_split.any():
            return
        ours, theirs = (parts.take(faces) for faces in self.periodic[is_split].T)
        here, there = (self._offsets_in_whole(side) for side in (ours, theirs))
        candidates = theirs.positions(np.arange(len(theirs))).padded()[0][ours.rows]
        nearest = np.linalg.norm(there[candidates] - here[:, None], axis=2).argmin(axis=1)
        partners = theirs.values[candidates[np.arange(len(nearest)), nearest]]
        self.periodic = np.vstack([self.periodic[~is_split], np.column_stack([ours.values, partners])])

    def _offsets_in_whole(self, parts: Ragged) -> np.ndarray:
        """Of the centroids (values, 3) of faces from their mean in each row."""
        centroids = face_geometry(self.points, self.loops.take(parts.values)).centroids
        return centroids - (parts.sum(centroids) / parts.counts[:, None])[parts.rows]
