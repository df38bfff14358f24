"""Cutting a mesh into parts, each with the ghost cells that its own cells need."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from vemstokes.mesh.mesh import Mesh, Part
from vemstokes.mesh.ragged import Ragged


def places_in(numbers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each of the `wanted` stands among the increasing `numbers` (n,), or -1."""
    places = np.searchsorted(numbers, wanted)
    return np.where(np.append(numbers, -2)[places] == wanted, places, -1)


def held_in(numbers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The places of those of the `wanted` (n,) that are among the `numbers`."""
    places = places_in(numbers, wanted)
    return places[places >= 0]


def sum_over(mesh: Mesh, faces: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum over the whole mesh of values (n, ...) on some faces (n,)."""
    return mesh.comm.sum(values[mesh.face_halo.is_own[faces]].sum(axis=0))


def integral(mesh: Mesh, means: np.ndarray) -> np.ndarray:
    """That over the whole mesh of something with these means (cells, ...)."""
    totals = mesh.cell_halo.overlaps(mesh.cell_geometry.measures, means.reshape(len(means), -1))
    return totals.reshape(means.shape[1:])[()]


def largest_in_cells(mesh: Mesh, values: np.ndarray) -> tuple[float, np.ndarray]:
    """The largest of values (cells,) in the whole mesh, and the centroid (d,) of its cell."""
    cell = values.argmax()
    return max(mesh.comm.gather((float(values[cell]), mesh.cell_geometry.centroids[cell])), key=lambda pair: pair[0])


def faces_alone(mesh: Mesh, faces: np.ndarray) -> Mesh:
    """Some faces (n,), in increasing order, as a mesh without cells."""
    loops, curves = mesh.faces.take(faces), None
    points, local_points = np.unique(loops.values, return_inverse=True)
    if mesh.curves is not None:
        rows = places_in(mesh.curves.faces, faces)
        curves = mesh.curves.take(rows[rows >= 0], np.flatnonzero(rows >= 0))
    lists = loops.with_values(local_points), Ragged.from_counts(faces[:0], faces[:0])
    return Mesh(mesh.points[points], *lists, np.full((len(faces), 2), -1), curves=curves)


@dataclass(frozen=True, eq=False)
class Splitter:
    """`partners` (faces,) are periodic, or -1. Faces that share a column of `walls` or of `ties` go together."""

    mesh: Mesh
    partners: np.ndarray
    walls: sparse.csr_array
    ties: sparse.csr_array

    @classmethod
    def of(cls, mesh: Mesh, periodic: np.ndarray, ties: sparse.csr_array) -> Splitter:
        partners, corners = np.full(mesh.face_count, -1), mesh.faces.take(mesh.boundary_faces)
        partners[periodic] = periodic[:, ::-1]
        entries = np.ones(len(corners.values)), (mesh.boundary_faces[corners.rows], corners.values)
        return cls(mesh, partners, sparse.csr_array(entries, shape=(mesh.face_count, len(mesh.points))), abs(ties))

    def part(self, own: np.ndarray, owners: np.ndarray) -> Mesh:
        """The `own` cells (n,) and their ghosts, given the `owners` (cells,).

        A ghost shares a face or a periodic pair with an own cell, or has a boundary face that touches an own one or is
        tied to such a face. A part that has no boundary, or no cells, gets one ghost at the boundary, which spares all
        code those cases.
        """
        mesh = self.mesh
        sides = np.unique(mesh.cell_faces.take(own).values)
        near = _sharing(self.ties, _sharing(self.walls, sides[mesh.face_cells[sides, 1] < 0]))
        partners = self.partners[sides][self.partners[sides] >= 0]
        cells = np.setdiff1d(mesh.face_cells[np.concatenate([sides, near, partners])], -1)
        if not len(near):
            cells = np.union1d(cells, mesh.face_cells[mesh.boundary_faces[own.sum() % len(mesh.boundary_faces)], 0])
        cell_faces = mesh.cell_faces.take(cells)
        faces, local_faces = np.unique(cell_faces.values, return_inverse=True)
        face_cells = places_in(cells, mesh.face_cells[faces])
        is_cut = (face_cells[:, 1] < 0) & (mesh.face_cells[faces, 1] >= 0)
        face_cells[is_cut, 1] = face_cells[is_cut, 0]
        idle = ~np.isin(faces, np.concatenate([sides, partners, near[self.partners[near] < 0]]))
        part = Part(cells, faces, owners[cells], owners[mesh.face_cells[faces, 0]], idle, mesh.box, mesh.side_count)
        bare, cell_faces = faces_alone(mesh, faces), cell_faces.with_values(local_faces)
        return replace(
            bare, cell_faces=cell_faces, face_cells=face_cells, origin=mesh.origin, sources=mesh.sources, part=part
        )


def _sharing(incidence: sparse.csr_array, rows: np.ndarray) -> np.ndarray:
    """These rows, and those that have an entry in a column with one of them."""
    is_used = np.zeros(incidence.shape[1])
    is_used[incidence[rows].indices] = 1
    return np.union1d(rows, np.flatnonzero(incidence @ is_used))
