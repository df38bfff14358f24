"""Which cells the next solve refines, and how far."""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.mesh import Mesh
from vemstokes.workflows.run.adapt import can_be_cut, mark

BULK = 0.85
"""The share of the error that the refined cells should hold."""
LEAST_SHARE, FEW_CELLS = 0.03, {2: 150, 3: 100}
"""Of the cells, so that no weak singularity is passed over; and the cells that cost next to nothing, by dimension."""
PEAK, MOST_PEAKS = 15.0, 0.04
"""A cell with so many times the mean error is a peak, of which there are at most this share of the cells."""
GAP = 2.0
KEPT = 0.35
"""The share of its error that a singular cell keeps when it is refined."""


@dataclass(frozen=True)
class Marks:
    """The `levels` (cells,) by which the cells are halved, and the share of the error that should be `left`."""

    levels: np.ndarray
    left: float


def marks(mesh: Mesh, energies: np.ndarray, errors: np.ndarray, most: float) -> Marks:
    """For the cells' shares (cells,) of the squared estimate, and of the quantities' error. Both add up to one.

    At `most` such a share of the cells is marked. In 2D a peak is halved twice, which spares a solve at a corner. The
    energy's peaks are always among them, so a stress that is infinite goes on growing, and is seen to.
    """
    count = max(mesh.cell_count, FEW_CELLS[mesh.dimension])
    is_marked = _largest(errors, np.clip(mark(errors**0.5, BULK).sum(), LEAST_SHARE * count, most * count))
    is_peak = np.zeros(mesh.cell_count, dtype=bool)
    for shares in (energies, errors):
        is_peak |= (shares > min(PEAK / mesh.cell_count, 0.1)) & _largest(shares, MOST_PEAKS * count)
    levels = np.maximum(is_marked, is_peak * (4 - mesh.dimension)) * can_be_cut(mesh)
    return Marks(levels, float(1 - (1 - KEPT) * errors[levels > 0].sum()))


def _largest(values: np.ndarray, count: float) -> np.ndarray:
    """So many of the largest values, and those that tie with the last, which keeps a symmetric mesh symmetric.

    The cut moves on to the widest gap among twice as many, so that it does not pass through a layer of like cells.
    """
    ranked, count = np.append(np.sort(values)[::-1], 0), int(np.clip(np.ceil(count), 1, len(values)))
    gaps = ranked[count - 1 : 2 * count][:-1] / np.maximum(ranked[count : 2 * count], np.finfo(float).tiny ** 0.5)
    last = count - 1 + (int(gaps.argmax()) if gaps.size and gaps.max() > GAP else 0)
    return (values >= ranked[last] * (1 - 1e-6)) & (values > 0)
