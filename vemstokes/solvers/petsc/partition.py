"""Which rank gets each cell, by one of PETSc's graph partitioners."""

import logging
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from vemstokes.runtime.communicator import Communicator
from vemstokes.solvers.petsc.distribution import PETSc, cause_of, with_options

log = logging.getLogger(__name__)

FEWEST_CELLS = 20
"""For each rank. Fewer are not worth a partitioner, and some partitioners fail on them."""
PARTITIONERS = "parmetis", "ptscotch", "chaco", "party"
TYPE = "mat_partitioning_type"


def partition(graph: sparse.csr_array, comm: Communicator, options: dict[str, Any]) -> np.ndarray:
    """Each cell's rank (cells,), from their symmetric `graph`. For the first rank, while the others `assist`.

    The ranks start with runs of the cells in an order that keeps neighbours near, which stay if no partitioner works.
    """
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    ordered, starts = graph[order][:, order], np.arange(comm.size + 1) * len(order) // comm.size
    rows, _ = comm.hand_out(lambda rank: (ordered[starts[rank] : starts[rank + 1]], options))
    return np.concatenate(comm.gather_on_first(_ranks_of(rows, options, comm)))[np.argsort(order)]


def assist(comm: Communicator) -> None:
    rows, options = comm.receive()
    comm.gather_on_first(_ranks_of(rows, options, comm))


def _ranks_of(rows: sparse.csr_array, options: dict[str, Any], comm: Communicator) -> np.ndarray:
    """Where this rank's rows of the graph go, by the first partitioner that works."""
    names = _candidates(options) if rows.shape[1] >= FEWEST_CELLS * comm.size else []
    for name, following in pairwise([*names, "a plain order of the cells"]):
        try:
            with with_options(options), with_options({TYPE: name}, overrides=True):
                ranks, failure = _apply(rows), ""
        except PETSc.Error as error:
            failure = cause_of(error)
        if not (failure := max(comm.gather(failure))):
            return ranks
        log.warning("The partitioner '%s' failed (%s), so %s takes over.", name, failure.rstrip("."), following)
    return np.full(rows.shape[0], comm.rank)


def _candidates(options: dict[str, Any]) -> list[str]:
    """The one that is asked for, and then those that this PETSc has."""
    with with_options(options):
        asked = [PETSc.Options().getString(TYPE)] if PETSc.Options().hasName(TYPE) else []
    names = list(dict.fromkeys([*asked, *filter(PETSc.Sys.hasExternalPackage, PARTITIONERS)]))
    if not names:
        log.warning("This PETSc has no graph partitioner, so the ranks get runs of cells, and exchange more.")
    return names


def _apply(rows: sparse.csr_array) -> np.ndarray:
    rows.sort_indices()
    parts = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), np.ones(rows.nnz)
    partitioner, result = PETSc.MatPartitioning().create(PETSc.COMM_WORLD), PETSc.IS()
    partitioner.setAdjacency(PETSc.Mat().createAIJ([rows.shape] * 2, csr=parts, comm=PETSc.COMM_WORLD))
    partitioner.setFromOptions()
    partitioner.apply(result)
    return result.getIndices().copy()
