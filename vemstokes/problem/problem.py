"""The continuous problem: drag u - div(stress(u, p)) = force and div u = 0, with its boundary conditions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.topology import connected_labels
from vemstokes.problem.conditions import Condition
from vemstokes.problem.exact import ExactSolution
from vemstokes.problem.fields import Field


@dataclass(frozen=True, eq=False)
class Problem:
    """`drag` is viscosity over permeability. `periodic` (pairs, 2) pairs faces. `symmetric` picks the stress form.

    `conditions` cover each boundary face once. `reported` are the boundaries whose flux and force are given.
    """

    mesh: Mesh
    viscosity: Field
    drag: Field | None
    force: Field | None
    conditions: tuple[Condition, ...]
    periodic: np.ndarray
    symmetric: bool
    reported: tuple[Group, ...]
    exact: ExactSolution | None = None

    @cached_property
    def pieces(self) -> np.ndarray:
        """The connected piece (cells,) of the domain that each cell lies in; periodic faces connect."""
        neighbours = self.mesh.face_cells
        links = np.vstack([neighbours[neighbours[:, 1] >= 0], neighbours[self.periodic, 0]])
        return connected_labels(self.mesh.cell_count, links)

    @cached_property
    def is_closed(self) -> np.ndarray:
        """For each piece (pieces,): whether no boundary sets its pressure level, which is then fixed by a zero mean."""
        closed = np.ones(self.pieces.max() + 1, dtype=bool)
        for condition in self.conditions:
            if condition.frees_normal and condition.kind != "periodic":
                closed[self.face_pieces[condition.faces]] = False
        return closed

    @cached_property
    def face_pieces(self) -> np.ndarray:
        return self.pieces[self.mesh.face_cells[:, 0]]

    def piece_means(self, cell_means: np.ndarray) -> np.ndarray:
        """For each cell (cells,), the mean of a field over the cell's piece if that is closed, and else zero."""
        measures = self.mesh.cell_geometry.measures
        means = np.bincount(self.pieces, measures * cell_means) / np.bincount(self.pieces, measures)
        return (means * self.is_closed)[self.pieces]
