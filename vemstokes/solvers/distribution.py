"""Handing cells, vectors and matrices to PETSc, which spreads them over the ranks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from vemstokes.runtime.mpi import import_petsc
from vemstokes.runtime.team import Team
from vemstokes.system.linear import LinearSystem

PETSc = import_petsc("The case asks for `solver: petsc`")
FEWEST_CELLS_TO_PARTITION = 20


def communicator(team: Team) -> Any:
    return PETSc.COMM_WORLD if team.size > 1 else PETSc.COMM_SELF


def partition(links: np.ndarray, count: int, team: Team) -> np.ndarray:
    """The rank (count,) of each cell, given the pairs (n, 2) of neighbours.

    It comes from PETSc's graph partitioner, or from runs of cells if each rank gets few.
    """
    runs = np.arange(count) * team.size // count
    if team.size == 1 or count < FEWEST_CELLS_TO_PARTITION * team.size:
        return runs
    pairs = tuple(np.vstack([links, links[:, ::-1]]).T)
    own = np.flatnonzero(runs == team.rank)
    rows = sparse.csr_array((np.ones(2 * len(links)), pairs), shape=(count, count))[own]
    parts = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), np.ones(rows.nnz)
    graph = PETSc.Mat().createAIJ([(len(own), count)] * 2, csr=parts, comm=communicator(team))
    partitioner, result = PETSc.MatPartitioning().create(communicator(team)), PETSc.IS()
    partitioner.setAdjacency(graph)
    partitioner.setFromOptions()  # the default is the best one that PETSc was built with
    partitioner.apply(result)
    owners = np.zeros(count, dtype=np.int64)
    owners[own] = result.getIndices()
    return team.sum(owners)


class Layout:
    """Some `unknowns` (n,) of x, numbered so that each rank's own are consecutive. PETSc sees x / `scales`."""

    def __init__(self, system: LinearSystem, unknowns: np.ndarray | slice, block: int = 1) -> None:
        self.team, self.block, self.scales = system.team, block, system.scales[unknowns]
        self.owners = system.owners[unknowns]
        self.own = np.flatnonzero(self.owners == self.team.rank)
        self.numbers = np.empty(len(self.owners), dtype=PETSc.IntType)
        self.numbers[np.argsort(self.owners, kind="stable")] = np.arange(len(self.owners))
        self.sizes = len(self.own), len(self.owners)

    def scatter(self, values: np.ndarray) -> Any:
        """The distributed copy of values (n,)."""
        vector = PETSc.Vec().createMPI(self.sizes, bsize=self.block, comm=communicator(self.team))
        vector.setArray(values[self.own])
        return vector

    def gather(self, vector: Any) -> np.ndarray:
        values = np.zeros(len(self.owners))
        values[self.own] = vector.array_r
        return self.team.sum(values)


def distribute(terms: Sequence[sparse.csr_array], rows: Layout, columns: Layout) -> Any:
    """The scaled sum of every rank's `terms`. A term with 1 / d of the rows stands for each of d components."""
    placed = [
        (term, slice(component, None, len(rows.owners) // term.shape[0]))
        for term in map(sparse.csr_array, terms)
        if term.shape[0]
        for component in range(len(rows.owners) // term.shape[0])
    ]
    counts = np.zeros((2, len(rows.owners)), dtype=np.int64)
    for term, part in placed:
        is_local = columns.owners[part][term.indices] == rows.owners[part].repeat(np.diff(term.indptr))
        local = np.diff(np.concatenate([[0], np.cumsum(is_local, dtype=np.int32)])[term.indptr])
        counts[:, part] += [local, np.diff(term.indptr) - local]
    room = np.array([[columns.sizes[0]], [columns.sizes[1] - columns.sizes[0]]])
    counts = np.minimum(rows.team.sum(counts)[:, rows.own], room).astype(PETSc.IntType)
    matrix = PETSc.Mat().create(communicator(rows.team))
    matrix.setSizes((rows.sizes, columns.sizes), (rows.block, columns.block))
    matrix.setType("aij")
    matrix.setPreallocationNNZ(tuple(counts) if len(rows.own) else (0, 0))
    for term, part in placed:
        lengths = np.diff(term.indptr)
        filled = np.flatnonzero(lengths)
        values = term.data * columns.scales[part][term.indices]
        values *= rows.scales[part].repeat(lengths)
        offsets = np.append(term.indptr[filled], term.nnz).astype(PETSc.IntType)
        matrix.setValuesIJV(offsets, columns.numbers[part][term.indices], values, True, rows.numbers[part][filled])
    matrix.assemble()
    return matrix
