"""The counts that decide what a solve costs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.topology import neighbour_pairs
from vemstokes.vem.equations import Equations, Structure
from vemstokes.vem.space import Sizes


@dataclass(frozen=True)
class Workload:
    """separator: the cut across the domain's middle, relative to that of a square or cube with as many cells.

    schwarz_share, gap_share: of the cells that the iterative methods factorise, in subdomains or as thin gaps.
    is_slender: more than a few cells are. has_mild_gaps: all cells are mild. See `CellShapes`.
    """

    sizes: Sizes
    cells: float
    faces: float
    structure: Structure = field(default_factory=Structure)
    is_slender: bool = False
    separator: float = 1.0
    is_linear: bool = True
    has_inertia: bool = False
    is_curved: bool = False
    schwarz_share: float = 0.0
    gap_share: float = 0.0
    has_mild_gaps: bool = True

    @classmethod
    def of(cls, equations: Equations, k: int) -> Workload:
        mesh, shapes = equations.problem.mesh, equations.shapes
        shortest_cut = min(_cut_faces(mesh, axis) for axis in range(mesh.dimension))
        return cls(
            Sizes(mesh.dimension, k),
            mesh.cell_count,
            mesh.face_count,
            equations.structure,
            is_slender=bool(shapes.is_slender.mean() > 0.05),
            separator=min(1, shortest_cut * mesh.dimension * mesh.cell_count ** (1 / mesh.dimension) / mesh.face_count),
            is_linear=equations.is_linear,
            has_inertia=equations.problem.density is not None,
            is_curved=mesh.curves is not None,
            schwarz_share=float(shapes.is_stretched.mean()),
            gap_share=float(shapes.is_thin.mean()),
            has_mild_gaps=bool(shapes.is_mild.all()),
        )

    @property
    def unknowns(self) -> int:
        return self.sizes.unknowns(round(self.cells), round(self.faces))

    @property
    def sides(self) -> float:
        """The faces of an average cell."""
        return 2 * self.faces / self.cells

    @property
    def entries(self) -> float:
        """Those of the cells' scalar stiffness matrices."""
        return self.cells * (self.sides * self.sizes.face + self.sizes.cell) ** 2

    @property
    def components(self) -> int:
        """Those that a factorisation takes at once."""
        return 1 if self.structure.is_laplacian else self.sizes.dimension

    def coupled(self, share: float = 1.0) -> Workload:
        """For a factorisation of all components at once, on a share of the cells."""
        structure = replace(self.structure, is_laplacian=False)
        return replace(self, cells=self.cells * share, faces=self.faces * share, structure=structure)


def _cut_faces(mesh: Mesh, axis: int) -> float:
    """The faces between the cells on either side of the median along an axis."""
    is_beyond = np.argsort(np.argsort(mesh.cell_geometry.centroids[:, axis])) >= mesh.cell_count // 2
    first, second = neighbour_pairs(mesh).T
    return max(1, int(np.count_nonzero(is_beyond[first] != is_beyond[second])))
