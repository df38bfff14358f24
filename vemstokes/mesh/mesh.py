"""The mesh: cells made of flat or curved faces, in flat arrays, for 2D and 3D alike."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vemstokes.mesh.curved.curves import Curves, Surface, gauss_grid, sample
from vemstokes.mesh.geometry import measures
from vemstokes.mesh.geometry.apexes import Apexes, find_apexes
from vemstokes.mesh.geometry.polygons import Patches, polygon_patches
from vemstokes.mesh.ragged import Ragged
from vemstokes.runtime.communicator import Communicator, current_comm
from vemstokes.runtime.halo import Halo

if TYPE_CHECKING:
    from vemstokes.mesh.curved.facets import Facets


@dataclass(frozen=True, eq=False)
class Group:
    """Faces or cells (`members`) under a name, a number or both. An unnamed group is named by its number."""

    name: str
    members: np.ndarray
    number: int | None = None


@dataclass(frozen=True, eq=False)
class Part:
    """Where one rank's mesh lies in the whole, whose bounding `box` (2, d) and `side_count` it keeps.

    `cells` and `faces` are their numbers there, in increasing order. A face belongs to the owner of its first cell.
    The ghost cells have faces that no own cell has to do with: those are `idle` (faces,), and get no unknowns.
    """

    cells: np.ndarray
    faces: np.ndarray
    cell_owners: np.ndarray
    face_owners: np.ndarray
    idle: np.ndarray
    box: np.ndarray
    side_count: int


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """A conforming mesh of polygons or polyhedra. A face is an edge in 2D.

    points (vertices, d): coordinates.
    faces: each face's vertices, anticlockwise for its first cell (in 3D, as seen from outside that cell).
    cell_faces: each cell's faces; in 2D they go anticlockwise round it.
    face_cells (faces, 2): the cells on either side; the second is -1 on the boundary.
    boundaries, regions: groups of faces and of cells, which may overlap.
    origin: where the mesh came from, for the record: its `family` and `n`, or its `file`.
    sources: the absolute path of every file that it was read from.
    curves: the faces that are not flat, if there are any.
    ancestors (faces,): after refinement, the face of the first mesh that each is part of, or -1.
    has_true_corners: its shape is known, as that of a cut is, so no flat faces stand for a curve.
    part: set if this is one rank's cells with their ghosts. Where a face's first cell is missing from it,
    `face_cells` has -1; where the second is, the first stands for both.
    """

    points: np.ndarray
    faces: Ragged
    cell_faces: Ragged
    face_cells: np.ndarray
    boundaries: tuple[Group, ...] = ()
    regions: tuple[Group, ...] = ()
    origin: dict[str, Any] = field(default_factory=dict)
    sources: tuple[Path, ...] = ()
    curves: Curves | None = None
    ancestors: np.ndarray | None = None
    part: Part | None = None
    has_true_corners: bool = False

    def __repr__(self) -> str:
        return f"<Mesh in {self.dimension}D: {self.cell_count} cells, {self.face_count} faces>"

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def cell_count(self) -> int:
        return len(self.cell_faces)

    @property
    def face_count(self) -> int:
        return len(self.faces)

    @cached_property
    def box(self) -> np.ndarray:
        """The lowest and the highest coordinates (2, d) of the whole mesh."""
        return self.part.box if self.part else np.stack([self.points.min(axis=0), self.points.max(axis=0)])

    @property
    def extent(self) -> float:
        """The longest side of the `box`."""
        return float(np.ptp(self.box, axis=0).max())

    @property
    def side_count(self) -> int:
        """The faces of all cells of the whole mesh, each counted for both its cells."""
        return self.part.side_count if self.part else len(self.cell_faces.values)

    @cached_property
    def cell_halo(self) -> Halo:
        return _halo(self.part.cells, self.part.cell_owners) if self.part else Halo(self.cell_count)

    @cached_property
    def face_halo(self) -> Halo:
        return _halo(self.part.faces, self.part.face_owners) if self.part else Halo(self.face_count)

    @cached_property
    def boundary_halo(self) -> Halo:
        return self.face_halo.subset(self.boundary_faces)

    @property
    def comm(self) -> Communicator:
        """The ranks that share the whole mesh."""
        return self.cell_halo.comm

    @cached_property
    def boundary_faces(self) -> np.ndarray:
        return np.flatnonzero(self.face_cells[:, 1] < 0)

    @cached_property
    def outward_signs(self) -> np.ndarray:
        """For each entry of `cell_faces`: +1 if the face's normal points out of that cell, else -1."""
        return np.where(self.face_cells[self.cell_faces.values, 0] == self.cell_faces.rows, 1, -1)

    @cached_property
    def cell_vertices(self) -> Ragged:
        """Each cell's vertices: anticlockwise in 2D, in increasing order in 3D."""
        if self.dimension == 2:
            starts = 2 * self.cell_faces.values + (self.outward_signs < 0)
            return self.cell_faces.with_values(self.faces.values[starts])
        loops = self.faces.take(self.cell_faces.values)
        pairs = np.sort(self.cell_faces.rows[loops.rows] * len(self.points) + loops.values)
        cells, vertices = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(self.points))
        return Ragged.from_counts(np.bincount(cells), vertices)

    @cached_property
    def face_geometry(self) -> measures.FaceGeometry:
        flat = measures.face_geometry(self.points, self.faces)
        return (
            flat if self.curves is None else measures.with_curved_faces(flat, self.curves.faces, *self._whole_curves())
        )

    @cached_property
    def cell_geometry(self) -> measures.CellGeometry:
        curved = None if self.curves is None else (self.curves.faces, *self._whole_curves())
        return measures.cell_geometry(self.face_geometry, self.cell_faces, self.outward_signs, curved)

    @cached_property
    def is_curved_face(self) -> np.ndarray:
        return np.isin(np.arange(self.face_count), () if self.curves is None else self.curves.faces)

    @cached_property
    def is_curved_cell(self) -> np.ndarray:
        return np.isin(np.arange(self.cell_count), self.face_cells[self.is_curved_face])

    @cached_property
    def facets(self) -> Facets:
        """Those of the boundary. Only a whole mesh shows them."""
        from vemstokes.mesh.curved.facets import find_facets

        return find_facets(self, self.boundary_faces[:0] if self.has_true_corners else self.boundary_faces)

    def surface(self, faces: np.ndarray, parameters: np.ndarray) -> Surface:
        """Curved faces (n,) at the `parameters` (d - 1, q) of their patches."""
        assert self.curves is not None
        return sample(self.points, self.faces, self.curves, faces, parameters)

    def _whole_curves(self) -> tuple[Surface, np.ndarray]:
        """All curved faces at the points of a Gauss rule that gives their vector areas exactly, and its weights."""
        assert self.curves is not None
        parameters, weights = gauss_grid(self.curves.rule_order, self.dimension - 1)
        return self.surface(self.curves.faces, parameters), weights

    @cached_property
    def cell_diameters(self) -> np.ndarray:
        return measures.diameters(self.points, self.cell_vertices)

    @cached_property
    def apexes(self) -> Apexes:
        """In 3D, those of the cones that tile each cell."""
        return find_apexes(self)

    @cached_property
    def polygon_patches(self) -> Patches:
        """In 2D, the quadrilaterals that tile each cell."""
        return polygon_patches(self.points, self.cell_vertices)

    def keeping_geometry(self, **values: Any) -> Mesh:
        """A copy that keeps what has been computed, with other groups or `origin`, or with geometry that is known."""
        other = copy(self)
        for name, value in values.items():
            object.__setattr__(other, name, value)
        return other

    def summary(self) -> dict[str, Any]:
        """The `mesh` object of a record."""
        return {
            **self.origin,
            "dimension": self.dimension,
            "cells": self.cell_count,
            "faces": self.face_count,
            "vertices": len(self.points),
            "h": float(self.cell_diameters.max()),
            "measure": float(self.cell_geometry.measures.sum()),
            "boundary_measure": float(self.face_geometry.measures[self.boundary_faces].sum()),
        }


def _halo(numbers: np.ndarray, owners: np.ndarray) -> Halo:
    from vemstokes.runtime.ghosts import SharedHalo
    from vemstokes.runtime.mpi import MpiCommunicator

    comm = current_comm()
    assert isinstance(comm, MpiCommunicator)
    return SharedHalo(comm, numbers, owners)
