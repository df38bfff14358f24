"""The continuous problem: density (u . grad) u + drag u - div(stress) = force and div u = 0, with its conditions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.refinement import Refinement
from vemstokes.mesh.topology import connected_labels, neighbour_pairs
from vemstokes.problem.conditions import Condition, StressForm
from vemstokes.problem.exact import KEY, ExactSolution
from vemstokes.problem.fields import Field
from vemstokes.problem.periodic import PeriodicPair


@dataclass(frozen=True, eq=False)
class Problem:
    """`drag` is viscosity over permeability. `periodic` (pairs, 2) pairs faces, and `pairs` are their boundaries.

    `conditions` cover each boundary face once. `reported` are the boundaries whose flux and force are given.
    A part of a mesh cannot find its `pieces` and `is_closed`, so it has them as `known_pieces`.
    """

    mesh: Mesh
    viscosity: Field
    drag: Field | None
    force: Field | None
    conditions: tuple[Condition, ...]
    periodic: np.ndarray
    stress: StressForm
    reported: tuple[Group, ...]
    exact: ExactSolution | None = None
    pairs: tuple[PeriodicPair, ...] = ()
    density: Field | None = None
    known_pieces: tuple[np.ndarray, np.ndarray] | None = None

    @cached_property
    def pieces(self) -> np.ndarray:
        """The connected piece (cells,) of the domain that each cell lies in; periodic faces connect."""
        if self.known_pieces:
            return self.known_pieces[0]
        links = np.vstack([neighbour_pairs(self.mesh), self.mesh.face_cells[self.periodic, 0]])
        return connected_labels(self.mesh.cell_count, links)

    @cached_property
    def is_closed(self) -> np.ndarray:
        """For each piece (pieces,): whether no boundary sets its pressure level, which is then fixed by a zero mean."""
        if self.known_pieces:
            return self.known_pieces[1]
        closed = np.ones(self.pieces.max() + 1, dtype=bool)
        closed[self.face_pieces[self.open_faces]] = False
        return closed

    @property
    def open_faces(self) -> np.ndarray:
        """Those that set the pressure's level."""
        normals, sides = self.mesh.face_geometry.normals, (c for c in self.conditions if c.kind != "periodic")
        return np.concatenate(
            [np.empty(0, dtype=int), *(c.faces[c.normal_freedom(normals[c.faces]) > 0] for c in sides)]
        )

    @property
    def is_manufactured(self) -> bool:
        """Whether all data come from the exact solution, and so balance but for quadrature."""
        data = [field for condition in self.conditions for field in (condition.velocity, condition.load) if field]
        has_own_data = any(not (condition.velocity or condition.load) for condition in self.conditions)
        return self.exact is not None and not has_own_data and all(field.key == KEY for field in data)

    @property
    def has_transposed_stress(self) -> bool:
        """Whether the stress has grad u^T in it."""
        return self.stress == "symmetric"

    @cached_property
    def face_pieces(self) -> np.ndarray:
        return self.pieces[self.mesh.face_cells[:, 0]]

    def refined(self, refinement: Refinement) -> Problem:
        """The same problem on a finer mesh. Cells and faces inherit, so a `where` does not select anew."""

        def faces(parents: np.ndarray) -> np.ndarray:
            return np.flatnonzero(np.isin(refinement.face_parents, parents))

        return self.moved(refinement.mesh, refinement.cell_parents, faces, refinement.periodic)

    def moved(
        self, mesh: Mesh, parents: np.ndarray, faces: Callable[[np.ndarray], np.ndarray], periodic: np.ndarray
    ) -> Problem:
        """On a mesh whose cells come from these `parents` (cells,). `faces` gives those that come from some of ours."""

        def inherited(field: Field | None) -> Any:
            if field is None or field.materials is None:
                return field
            return replace(field, materials=field.materials[parents], derived_from=inherited(field.derived_from))

        return replace(
            self,
            mesh=mesh,
            viscosity=inherited(self.viscosity),
            drag=inherited(self.drag),
            density=inherited(self.density),
            force=inherited(self.force),
            conditions=tuple(replace(c, faces=faces(c.faces), load=inherited(c.load)) for c in self.conditions),
            periodic=periodic,
            pairs=tuple(replace(pair, faces=faces(pair.faces)) for pair in self.pairs),
            reported=tuple(replace(group, members=faces(group.members)) for group in self.reported),
        )

    def piece_means(self, cell_means: np.ndarray) -> np.ndarray:
        """For each cell (cells,), the mean of a field over the cell's piece if that is closed, and else zero."""
        measures, totals = self.mesh.cell_geometry.measures, partial(self.mesh.cell_halo.totals, self.pieces)
        means = totals(measures * cell_means, len(self.is_closed)) / totals(measures, len(self.is_closed))
        return (means * self.is_closed)[self.pieces]
