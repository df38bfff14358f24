"""How stretched each cell is, in itself and within its gap, and the classes that follow from that."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.geometry.measures import cell_surfaces
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.quality.gaps import Gaps, find_gaps
from vemstokes.mesh.quality.wedges import wedge_faces

# The aspects at which the classes of a cell's own shape change. A rectangle of 10:1 has 3.9.
ROUND = 1.6  # beyond it, a coarse correction overshoots on some rough flows
STRETCHED, STRETCHED_TETRAHEDRON = 2.5, 4.5  # a pointwise smoother fails; even a round tetrahedron has a large aspect
EXTREME = 10.0  # single precision keeps too few digits, and in a thin gap a simplex leaks
SLENDER = 15.0  # of the diameter over the thickness: a direct solve is quicker than the subdomains' factors
FLAT = 1e4  # the cell is all but degenerate
# Those for its aspect within a gap.
NARROW = 1.8  # the pressure leaks into the velocity, at k = 1 and under `paper`
SLIT = 2.0  # at a wall in 2D, the cell is worth factorising with the thin gaps
THIN = 3.0  # the stabilisation of thin gaps pays
STIFF = 5.0  # that stabilisation is a cause of ill conditioning
MILD = 6.0  # up to here Schwarz's method converges in a gap, if slowly, and a few such cells are a mesher's strays
STRAY_SHARE = 1e-3


def aspects(mesh: Mesh) -> np.ndarray:
    """Diameter times surface over measure (cells,), scaled to 1 for a square or cube. A 100:1 rectangle has 36."""
    surfaces = cell_surfaces(mesh.face_geometry, mesh.cell_faces)
    return mesh.cell_diameters * surfaces / (2 * mesh.dimension**1.5 * mesh.cell_geometry.measures)


@dataclass(frozen=True, eq=False)
class CellShapes:
    """Arrays (cells,). `thin_aspects` are the cells' `aspects`, or those of their gaps where those are less.

    Each class is named after its threshold. `is_stabilised`: thin, unless the mesh's thin cells are mere strays.
    """

    aspects: np.ndarray
    thin_aspects: np.ndarray
    is_round: np.ndarray
    is_stretched: np.ndarray
    is_extreme: np.ndarray
    is_slender: np.ndarray
    is_narrow: np.ndarray
    is_slit: np.ndarray
    is_thin: np.ndarray
    is_stabilised: np.ndarray
    is_stiff: np.ndarray
    is_mild: np.ndarray
    is_leaky: np.ndarray

    def on(self, cells: np.ndarray) -> CellShapes:
        """For a part of the mesh, which cannot find its own gaps."""
        return CellShapes(**{name: values[cells] for name, values in vars(self).items()})


def classify(mesh: Mesh, stiffnesses: Callable[[np.ndarray], np.ndarray]) -> tuple[CellShapes, Gaps | None]:
    """For a whole mesh, with its gaps if any cell may be narrow. `stiffnesses` (cells,) follow from the aspects.

    The tip of a wedge is in no thin gap. No flow passes through it, so nothing leaks, and a stiff stabilisation would
    only turn what the polynomials miss of the walls' velocity into pressure.
    """
    own = thin = aspects(mesh)
    if gaps := find_gaps(mesh, stiffnesses(own)) if own.max() > NARROW else None:
        thin = np.minimum(own, mesh.extent / gaps.widths / mesh.dimension**1.5)
        thin[mesh.face_cells[wedge_faces(mesh), 0]] = 1
    is_simplex = mesh.cell_faces.counts == mesh.dimension + 1
    return CellShapes(
        own,
        thin,
        is_round=own <= ROUND,
        is_stretched=own > np.where(is_simplex & (mesh.dimension == 3), STRETCHED_TETRAHEDRON, STRETCHED),
        is_extreme=own > EXTREME,
        is_slender=own * mesh.dimension**1.5 > SLENDER,
        is_narrow=thin > NARROW,
        is_slit=(thin > SLIT) | (mesh.is_curved_cell & (own > ROUND)),
        is_thin=thin > THIN,
        is_stabilised=(thin > THIN) & (thin.max() > MILD or np.mean(thin > THIN) > STRAY_SHARE),
        is_stiff=thin > STIFF,
        is_mild=thin < MILD,
        is_leaky=is_simplex & (thin > EXTREME),
    ), gaps
