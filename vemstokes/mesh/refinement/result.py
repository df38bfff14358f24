"""A refined mesh, and what it inherits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vemstokes.mesh.mesh import Group, Mesh


@dataclass(frozen=True)
class Refinement:
    """The finer mesh, the parent of each of its cells and faces (-1 for a new face), and its periodic pairs (n, 2)."""

    mesh: Mesh
    cell_parents: np.ndarray
    face_parents: np.ndarray
    periodic: np.ndarray

    @classmethod
    def of(
        cls, coarse: Mesh, bare: Mesh, cell_parents: np.ndarray, face_parents: np.ndarray, periodic: np.ndarray
    ) -> Refinement:
        """The `bare` mesh has the finer geometry, and takes all else from the `coarse` one."""
        ancestors = np.arange(coarse.face_count) if coarse.ancestors is None else coarse.ancestors
        finer = replace(
            coarse,
            points=bare.points,
            faces=bare.faces,
            cell_faces=bare.cell_faces,
            face_cells=bare.face_cells,
            curves=bare.curves,
            boundaries=inherit(coarse.boundaries, face_parents),
            regions=inherit(coarse.regions, cell_parents),
            ancestors=np.append(ancestors, -1)[face_parents],
        )
        return cls(finer, cell_parents, face_parents, periodic)

    def then(self, other: Refinement) -> Refinement:
        """This refinement and an `other` one of its mesh, as one."""
        face_parents = np.append(self.face_parents, -1)[other.face_parents]
        return Refinement(other.mesh, self.cell_parents[other.cell_parents], face_parents, other.periodic)


def inherit(groups: tuple[Group, ...], parents: np.ndarray) -> tuple[Group, ...]:
    return tuple(Group(group.name, np.flatnonzero(np.isin(parents, group.members)), group.number) for group in groups)


def spread(marked: np.ndarray, small: np.ndarray, large: np.ndarray) -> np.ndarray:
    """The `marked` cells (cells,), and each of the `large` (n,) whose `small` one (n,) is marked, and so on."""
    marked = marked.copy()
    while (spreading := marked[small] & ~marked[large]).any():
        marked[large[spreading]] = True
    return marked
