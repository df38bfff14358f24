"""What a solve will cost, and so which method `auto` takes. docs/cluster.md compares the model with measurements."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import log2, sqrt

import numpy as np

from vemstokes.errors import InputError
from vemstokes.mesh.geometry.measures import cell_surfaces
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.topology import neighbour_pairs
from vemstokes.runtime.communicator import Team
from vemstokes.runtime.memory import available_memory, release_freed_memory, require_memory
from vemstokes.runtime.threads import thread_count
from vemstokes.solvers.factorisation import has_fast_factorisation
from vemstokes.solvers.krylov import LEAN_NUMBERS, LEAN_STEPS, restart_length
from vemstokes.system.stretched import stretched_cells
from vemstokes.vem.equations import Equations, Structure
from vemstokes.vem.space import Sizes
from vemstokes.vem.thin import ORDINARY_ASPECT

PIVOTED_BYTES = 400
"""What pivoting adds for each entry that the coupled route's factor would have."""
MILD_GAP = 6.0
"""Up to this aspect, about 16:1, bundles alone converge in a thin gap, if slowly."""
WITH_GHOSTS = 1.3
"""What a rank takes, over its share of one process's memory."""
STRETCH_LIMIT = 15.0
"""Such cells cost the iterative solver factorisations of its own, so the direct one is taken if it fits."""
BUNDLE_BYTES = {2: 110, 3: 130}
"""What the factors of the overlapping bundles take for each entry of a stretched cell's matrix."""


@dataclass(frozen=True)
class Workload:
    """The counts that decide a solve's cost.

    slenderness: the cut across the domain's middle, relative to that of a square or cube with as many cells.
    bundled_share, gap_share: of the cells that the iterative methods factorise, in bundles or as thin gaps.
    thinnest: the largest of the `thin_aspects`.
    """

    sizes: Sizes
    cells: float
    faces: float
    structure: Structure = field(default_factory=Structure)
    is_stretched: bool = False
    slenderness: float = 1.0
    is_linear: bool = True
    bundled_share: float = 0.0
    gap_share: float = 0.0
    thinnest: float = 0.0

    @classmethod
    def of(cls, equations: Equations, k: int) -> Workload:
        mesh = equations.problem.mesh
        depths = mesh.cell_geometry.measures / cell_surfaces(mesh.face_geometry, mesh.cell_faces)
        is_stretched = np.mean(mesh.cell_diameters > 2 * STRETCH_LIMIT * depths) > 0.05
        cuts = [_cut_faces(mesh, axis) for axis in range(mesh.dimension)]
        slenderness = min(1.0, min(cuts) / (mesh.face_count / mesh.dimension / mesh.cell_count ** (1 / mesh.dimension)))
        counts = Sizes(mesh.dimension, k), mesh.cell_count, mesh.face_count
        shares = float(stretched_cells(mesh).mean()), float(np.mean(equations.thin_aspects > ORDINARY_ASPECT))
        return cls(
            *counts,
            equations.structure,
            bool(is_stretched),
            slenderness,
            equations.is_linear,
            *shares,
            float(equations.thin_aspects.max()),
        )

    @property
    def unknowns(self) -> int:
        return self.sizes.unknowns(round(self.cells), round(self.faces))

    @property
    def entries(self) -> float:
        """The entries of the cells' scalar stiffness matrices."""
        return self.cells * (2 * self.faces / self.cells * self.sizes.face + self.sizes.cell) ** 2

    @property
    def components(self) -> int:
        """Those that a factorisation takes at once."""
        return 1 if self.structure.is_laplacian else self.sizes.dimension

    @property
    def block(self) -> int:
        """The rows that each face has in the factorised matrix."""
        return self.sizes.face * self.components

    @property
    def factor_entries(self) -> float:
        """The entries of the sparse factor under nested dissection."""
        degree = 2 * self.faces / self.cells
        if self.sizes.dimension == 2:
            per_face = degree / 2 * log2(max(2, self.faces * self.slenderness**2)) + degree / 2
        else:
            per_face = 0.9 * degree * (self.faces * self.slenderness**1.5) ** (1 / 3) + degree / 2
        return self.faces * per_face * self.block**2 * (1 if self.structure.is_symmetric else 2)

    def memory(self, method: str, ranks: int = 1) -> float:
        """The peak, in bytes, of each of `ranks` processes, with as many threads as this one has."""
        sizes, dimension = self.sizes, self.sizes.dimension
        dofs = 2 * self.faces / self.cells * sizes.face + sizes.cell
        stiffness = self.entries * (dimension**2 if self.structure.couples_in_cells else 1)
        cells = 8 * (stiffness + self.cells * dofs * (dimension * sizes.pressure + sizes.cell + dimension))
        if not self.is_linear:  # Newton's method keeps the Stokes system, and the elements with their quadrature
            sides = 2 * self.faces / self.cells
            parts = 1 if sides < 2.4 * dimension else sides * (dimension - 1) ** 2
            cells = 3 * cells + 8 * self.cells * parts * (sizes.k + 2) ** dimension * (
                sizes.velocity + 2 * dimension + 2
            )
        mesh = self.faces * (300 if dimension == 2 else 1100) + 24 * self.cells * sizes.velocity**2
        coupled = self.entries * self.components**2
        if method == "direct":
            solver = self._factor_memory()
        else:
            is_lean = method == "iterative" and LEAN_STEPS * self.unknowns > LEAN_NUMBERS
            solver = 8 * self.unknowns * (35 if is_lean else min(restart_length(self.unknowns), 80) + 15)
            solver += (100 if self.structure.couples_in_cells else 40) * coupled / sizes.face**2
            solver += (
                BUNDLE_BYTES[dimension] * self.bundled_share * (self.entries if self.structure.is_scalar else coupled)
            )
        # Each further thread keeps the pages of its largest batch or front, but a small solve has few large ones.
        further = thread_count() - 1
        threads = min(7e7 * further, (1e5 if method == "direct" else 5e4) * sqrt(further * self.entries / ranks))
        return 2.5e8 + threads + (mesh + cells + solver) / ranks * (WITH_GHOSTS if ranks > 1 else 1)

    def _factor_memory(self) -> float:
        return 55 * self.entries * self.components**2 + self.factor_entries * (11 if has_fast_factorisation() else 35)

    def gaps_fit(self, method: str, team: Team) -> bool:
        """Whether an iterative method has room to factorise the thin gaps, and if they are mild also the time."""
        share, structure = self.gap_share, replace(self.structure, is_laplacian=False)
        gaps = replace(self, cells=self.cells * share, faces=self.faces * share, structure=structure)
        if share and self.thinnest < MILD_GAP and not gaps.is_quicker_direct(patience=30):
            return False
        unbundled = replace(self, bundled_share=max(0, self.bundled_share - share))
        needed = unbundled.memory(method, team.size) + (gaps._factor_memory() / team.size if share else 0)
        return needed * team.size_on_this_machine < 0.9 * available_memory()

    def fits(self, method: str = "iterative") -> bool:
        return self.memory(method) < 0.9 * available_memory()

    def direct_routes(self) -> int:
        """How many of the scalar, the coupled and the pivoted route fit in memory, counting one that does not apply."""
        coupled = replace(self, structure=replace(self.structure, is_laplacian=False))
        pivoted = coupled.memory("direct") + PIVOTED_BYTES * coupled.factor_entries
        return self.fits("direct") + coupled.fits("direct") + (pivoted < 0.9 * available_memory())

    def is_quicker_direct(self, patience: float = 1) -> bool:
        """A factorisation's work grows like its entries squared over its size; an iteration's like the matrices."""
        work = self.factor_entries**2 / (self.faces * self.block) * (1 if has_fast_factorisation() else 12)
        return work / patience < 3500 * self.entries * (1 if self.structure.is_laplacian else 4) + 1e10


def choose_method(requested: str, workload: Workload, team: Team) -> str:
    """The method to use, once it is known to fit in memory."""
    method = requested
    if not workload.fits("direct"):  # what earlier solves freed may decide
        release_freed_memory()
    if team.size > 1 and requested not in ("auto", "petsc"):
        raise InputError(
            f"The {requested} solver runs in one process. Under MPI use `solver: petsc`; with "
            "`options: {pc_type: lu}` that is a direct solve.",
            ("solver",),
        )
    if team.size > 1:
        method = "petsc"
    elif requested == "auto":
        is_direct = workload.fits("direct") and (workload.is_stretched or workload.is_quicker_direct())
        method = "direct" if is_direct else "iterative"
    remedy = (
        "Use `solver: iterative`, a" if method == "direct" and workload.fits() else "Use more memory or machines, a"
    )
    what = f"The {method} solve of about {workload.unknowns:,} unknowns"
    remedy += " coarser mesh or a lower k."
    if thread_count() > 1:
        remedy += f" Fewer --threads than {thread_count()} need less, too."
    require_memory(workload.memory(method, team.size), what, remedy, processes=team.size_on_this_machine)
    return method


def _cut_faces(mesh: Mesh, axis: int) -> float:
    """The faces between the cells on either side of the median along an axis."""
    is_beyond = np.argsort(np.argsort(mesh.cell_geometry.centroids[:, axis])) >= mesh.cell_count // 2
    first, second = neighbour_pairs(mesh).T
    return max(1, int(np.count_nonzero(is_beyond[first] != is_beyond[second])))
