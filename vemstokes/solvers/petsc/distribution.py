"""Handing vectors and matrices to PETSc, which spreads them over the ranks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from vemstokes.errors import SolveError
from vemstokes.runtime.communicator import Communicator
from vemstokes.runtime.mpi import import_petsc
from vemstokes.system.operator.stokes import Operator

PETSc = import_petsc("The case asks for `solver: petsc`")


@contextmanager
def with_options(options: dict[str, Any], overrides: bool = False) -> Iterator[None]:
    """With these in PETSc's database. What it has, as from PETSC_OPTIONS, stays unless the block `overrides` it."""
    database = PETSc.Options()
    before = {name: database.getString(name) for name in options if database.hasName(name)}
    changed = [name for name in options if overrides or name not in before]
    for name in changed:
        database[name] = options[name]
    if "log_view" in changed:  # PETSc prints its log as it ends, so this one must stay
        changed.remove("log_view")
        PETSc.Log.begin()
    try:
        yield
    finally:
        for name in changed:
            del database[name]
            if name in before:
                database[name] = before[name]


def cause_of(error: Exception) -> str:
    """The last line of PETSc's report that is no place in its source."""
    return [line for line in str(error).splitlines() if "() at " not in line][-1].split("] ", 1)[-1]


@contextmanager
def calling_petsc(options: dict[str, Any]) -> Iterator[None]:
    try:
        with with_options(options):
            yield
    except PETSc.Error as error:
        raise SolveError(
            f"PETSc failed: {cause_of(error)}. Check `solver.options`, and the packages of this PETSc."
        ) from None


def petsc_comm(comm: Communicator) -> Any:
    return PETSc.COMM_WORLD if comm.size > 1 else PETSc.COMM_SELF


class Numbering:
    """Some `unknowns` (n,) of x, or all, numbered so that each rank's own are consecutive. PETSc sees x / `scales`."""

    def __init__(self, operator: Operator, unknowns: np.ndarray | None = None, block: int = 1) -> None:
        self.halo = operator.halo if unknowns is None else operator.halo.subset(unknowns)
        self.scales, self.block = operator.scales if unknowns is None else operator.scales[unknowns], block
        self.own, comm = np.flatnonzero(self.halo.is_own), self.halo.comm
        counts, self.petsc_comm = comm.gather(len(self.own)), petsc_comm(comm)
        self.sizes, self._start = (len(self.own), sum(counts)), sum(counts[: comm.rank])

    @cached_property
    def numbers(self) -> np.ndarray:
        """PETSc's (n,). All ranks must ask together."""
        return self._with_ghosts(self._start + np.arange(len(self.own))).astype(PETSc.IntType)

    def scatter(self, values: np.ndarray) -> Any:
        """The distributed copy of values (n,)."""
        vector = PETSc.Vec().createMPI(self.sizes, bsize=self.block, comm=self.petsc_comm)
        vector.setArray(values[self.own])
        return vector

    def local(self, vector: Any) -> np.ndarray:
        """The values (n,) of a distributed vector on this rank's part, ghosts included."""
        return self._with_ghosts(vector.array_r)

    def _with_ghosts(self, own: np.ndarray) -> np.ndarray:
        values = np.zeros(self.halo.count)
        values[self.own] = own
        return self.halo.copy(values)


def distribute(terms: Sequence[sparse.csr_array], rows: Numbering, columns: Numbering) -> Any:
    """The scaled sum of every rank's `terms`. A term with 1 / d of the rows stands for each of d components."""
    count, row_numbers, column_numbers = rows.halo.count, rows.numbers, columns.numbers
    placed = [
        (term, slice(component, None, count // term.shape[0]))
        for term in map(sparse.csr_array, terms)
        if term.shape[0]
        for component in range(count // term.shape[0])
    ]
    counts = np.zeros((count, 2))
    for term, part in placed:
        is_local = columns.halo.owners[part][term.indices] == rows.halo.owners[part].repeat(np.diff(term.indptr))
        local = np.diff(np.concatenate([[0], np.cumsum(is_local)])[term.indptr])
        counts[part] += np.column_stack([local, np.diff(term.indptr) - local])
    room = np.array([[columns.sizes[0]], [columns.sizes[1] - columns.sizes[0]]])
    counts = np.minimum(rows.halo.sum(counts)[rows.own].T, room).astype(PETSc.IntType, order="C")
    matrix = PETSc.Mat().create(rows.petsc_comm)
    matrix.setSizes((rows.sizes, columns.sizes), (rows.block, columns.block))
    matrix.setType("aij")
    matrix.setPreallocationNNZ(tuple(counts) if len(rows.own) else (0, 0))
    for term, part in placed:
        lengths = np.diff(term.indptr)
        filled = np.flatnonzero(lengths)
        values = term.data * columns.scales[part][term.indices]
        values *= rows.scales[part].repeat(lengths)
        offsets = np.append(term.indptr[filled], term.nnz).astype(PETSc.IntType)
        matrix.setValuesIJV(offsets, column_numbers[part][term.indices], values, True, row_numbers[part][filled])
    matrix.assemble()
    return matrix
