"""Local refinement of a 3D mesh: standard shapes are cut at their middles, and other flat cells along planes."""

import numpy as np

from vemstokes.mesh.curved.tangles import tangled_cells
from vemstokes.mesh.loops import members
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.refinement.editable import EditableMesh
from vemstokes.mesh.refinement.planes import bisect
from vemstokes.mesh.refinement.recognition import StandardCells
from vemstokes.mesh.refinement.result import Refinement, spread
from vemstokes.mesh.refinement.standard import cut_standard

LARGEST_SIZE_RATIO = 1.7
"""A neighbour this much larger than a cell that is cut is cut too, unless both are standard shapes."""


def refine(mesh: Mesh, marked: np.ndarray, periodic: np.ndarray) -> Refinement:
    """A curved cell that is barely sound may have tangled parts, and then stays whole."""
    may_cut = np.ones(mesh.cell_count, dtype=bool)
    while True:
        step = _refine(mesh, marked, periodic, may_cut)
        if mesh.curves is None:
            return step
        parents = step.cell_parents[tangled_cells(step.mesh)]
        if not len(parents := parents[np.bincount(step.cell_parents)[parents] > 1]):
            return step
        may_cut[parents] = False


def _refine(mesh: Mesh, marked: np.ndarray, periodic: np.ndarray, may_cut: np.ndarray) -> Refinement:
    editable = EditableMesh(mesh, periodic)
    standard = StandardCells(editable, np.arange(mesh.cell_count))
    is_standard, is_quarter = standard.is_standard, np.zeros((mesh.face_count, 2), dtype=bool)
    is_quarter[standard.faces, standard.columns] = ~standard.is_whole & is_standard[standard.rows]
    inner = np.flatnonzero(mesh.face_cells[:, 1] >= 0)
    links = np.vstack([2 * inner[:, None] + [0, 1], 2 * periodic])
    links = np.vstack([links, links[:, ::-1]]).T
    (small, large), (is_done, is_limit) = mesh.face_cells.ravel()[links], is_quarter.ravel()[links]
    # A side of a standard shape is in four parts at most, so a coarser neighbour is cut first.
    is_coarser = is_limit & ~is_done
    is_steep = mesh.cell_diameters[large] > LARGEST_SIZE_RATIO * mesh.cell_diameters[small]
    is_forced = is_coarser | (is_steep & ~(is_standard[small] & is_standard[large]))
    is_forced &= may_cut[large]
    marked = spread(marked & may_cut, small[is_forced], large[is_forced])

    is_waiting, small, large = marked & is_standard, small[is_coarser], large[is_coarser]
    while len(cells := np.flatnonzero(is_waiting & ~members(mesh.cell_count, small[is_waiting[large]]))):
        marked[cells], is_waiting[cells] = ~cut_standard(editable, cells), False
    if len(cells := np.flatnonzero(marked & ~mesh.is_curved_cell)):
        for _ in range(3):
            cells = bisect(editable, cells)
    return editable.finished()
