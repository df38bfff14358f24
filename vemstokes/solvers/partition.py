"""Which rank gets each cell, by one of PETSc's graph partitioners."""

import logging
from typing import Any

import numpy as np
from scipy import sparse

from vemstokes.runtime.team import Team
from vemstokes.solvers.distribution import PETSc, cause_of, with_options

log = logging.getLogger(__name__)

FEWEST_CELLS = 20
"""For each rank. Fewer are not worth a partitioner, and some partitioners fail on them."""
PARTITIONERS = "parmetis", "ptscotch", "chaco", "party"
TYPE = "mat_partitioning_type"


def partition(graph: sparse.csr_array | None, team: Team, options: dict[str, Any]) -> np.ndarray | None:
    """On the first rank, which alone has the symmetric `graph` (cells, cells): each cell's rank (cells,).

    If the partitioner of the `options` is missing or fails, the next takes over. The last resort is runs of the
    cells in an order that keeps neighbours near.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    count = team.on_first(lambda: 0 if graph is None else graph.shape[0])
    order = np.empty(0, dtype=int) if graph is None else reverse_cuthill_mckee(graph, symmetric_mode=True)
    starts = np.arange(team.size + 1) * count // team.size
    ranks = [np.repeat(np.arange(team.size), np.diff(starts))] if graph is not None else []
    if count >= FEWEST_CELLS * team.size:
        ordered = None if graph is None else graph[order][:, order]
        rows = team.hand_out(lambda rank: ordered[starts[rank] : starts[rank + 1]])  # type: ignore[index]
        if (found := _by_petsc(rows, team, options)) is not None:
            ranks = team.gather_on_first(found)
    return None if graph is None else np.concatenate(ranks)[np.argsort(order)]


def _by_petsc(rows: sparse.csr_array, team: Team, options: dict[str, Any]) -> np.ndarray | None:
    """The ranks of this rank's rows, from the first partitioner that works."""
    with with_options(options):
        asked = PETSc.Options().getString(TYPE, "") or None
    names = [name for name in PARTITIONERS if PETSc.Sys.hasExternalPackage(name) and name != asked]
    names = [asked, *names] if asked else names
    for name, following in zip(names, [*names[1:], "a plain order of the cells"], strict=False):
        ranks, failure = None, ""
        try:
            ranks = _apply(name, rows, {key: value for key, value in options.items() if key != TYPE})
        except PETSc.Error as error:
            failure = cause_of(error)
        if not (failure := max(team.gather(failure))):
            return ranks
        log.warning("The partitioner '%s' failed (%s), so %s takes over.", name, failure.rstrip("."), following)
    if not names:
        log.warning("This PETSc has no graph partitioner, so the ranks get runs of cells, and exchange more.")
    return None


def _apply(name: str, rows: sparse.csr_array, options: dict[str, Any]) -> np.ndarray:
    rows.sort_indices()
    parts = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), np.ones(rows.nnz)
    graph = PETSc.Mat().createAIJ([rows.shape] * 2, csr=parts, comm=PETSc.COMM_WORLD)
    partitioner, result, database = PETSc.MatPartitioning().create(PETSc.COMM_WORLD), PETSc.IS(), PETSc.Options()
    partitioner.setAdjacency(graph)
    from_environment = {TYPE: database.getString(TYPE)} if database.hasName(TYPE) else {}
    database.delValue(TYPE)
    try:
        with with_options(options | {TYPE: name}):
            partitioner.setFromOptions()
            partitioner.apply(result)
    finally:
        for key, value in from_environment.items():
            database[key] = value
    return result.getIndices().copy()
