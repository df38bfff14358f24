"""Which rank owns each cell. The cuts avoid the large faces of stretched cells, where each would cost iterations."""

from typing import Any

import numpy as np
from scipy import sparse

from vemstokes.mesh.quality.subdomains import large_faces, lines
from vemstokes.mesh.ragged import Ragged
from vemstokes.problem.problem import Problem
from vemstokes.runtime.communicator import Communicator

MOST_LOAD = 1.25
"""To keep a line whole, a rank may get this many times its share of the cells."""


def choose_owners(
    problem: Problem, is_stretched: np.ndarray, comm: Communicator, options: dict[str, Any]
) -> np.ndarray:
    """(cells,). For the first rank, while the others assist the partitioner."""
    from vemstokes.solvers.petsc.partition import partition

    is_large = large_faces(problem.mesh)
    labels = lines(problem.mesh, is_stretched, is_large)
    owners = partition(cell_graph(problem, is_stretched, is_large, labels), comm, options)
    return with_whole_lines(owners, labels, comm.size)


def cell_graph(
    problem: Problem, is_stretched: np.ndarray, is_large: np.ndarray, labels: np.ndarray
) -> sparse.csr_array:
    """The cells' neighbours, for cells (cells,) in the lines with these `labels` (cells,).

    PETSc's Python interface takes no weights. So of the small faces between stretched cells, only one is kept for any
    two lines.
    """
    mesh = problem.mesh
    is_weak = ~is_large & np.append(is_stretched, False)[mesh.face_cells].all(axis=1)
    weak, strong = mesh.face_cells[is_weak], mesh.face_cells[~is_weak & (mesh.face_cells[:, 1] >= 0)]
    kept = weak[np.unique(np.sort(labels[weak], axis=1) @ [mesh.cell_count, 1], return_index=True)[1]]
    pairs = np.vstack([strong, kept, mesh.face_cells[problem.periodic, 0]])
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    links = np.ones(2 * len(pairs), dtype=bool), tuple(np.vstack([pairs, pairs[:, ::-1]]).T)
    return sparse.csr_array(links, shape=(mesh.cell_count,) * 2)


def with_whole_lines(owners: np.ndarray, labels: np.ndarray, ranks: int) -> np.ndarray:
    """The `owners` (cells,), after each line that they cut has gone to whichever of its ranks has most room."""
    owners, loads = owners.copy(), np.bincount(owners, minlength=ranks)
    members = Ragged.from_pairs(labels, np.arange(len(labels)), labels.max() + 1)
    is_astray = owners[members.values] != owners[members.values[members.offsets[members.rows]]]
    for line in np.unique(members.rows[is_astray]):
        holders, counts = np.unique(owners[members[line]], return_counts=True)
        heir = holders[np.argmin(loads[holders] - counts)]
        if (loads[holders] - counts).min() + counts.sum() <= MOST_LOAD * len(owners) / ranks:
            loads[holders] -= counts
            loads[heir] += counts.sum()
            owners[members[line]] = heir
    return owners
