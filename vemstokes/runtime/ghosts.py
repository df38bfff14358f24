"""A halo on MPI ranks. A PETSc star forest carries the values between ghosts and owners."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from vemstokes.runtime.halo import Halo
from vemstokes.runtime.mpi import MpiCommunicator

SLAB_BYTES = 1 << 21


class SharedHalo(Halo):
    """Things with these `numbers` (count,) and `owners` (count,)."""

    comm: MpiCommunicator

    def __init__(self, comm: MpiCommunicator, numbers: np.ndarray, owners: np.ndarray) -> None:
        self.comm, self.count, self._numbers, self._owners = comm, len(numbers), numbers, owners.astype(np.int32)
        self._own, ghosts = np.flatnonzero(owners == comm.rank), np.flatnonzero(owners != comm.rank)
        self._ghosts = ghosts[np.argsort(owners[ghosts], kind="stable")]
        by_owner = np.split(numbers[self._ghosts], np.searchsorted(owners[self._ghosts], np.arange(1, comm.size)))
        requests = comm.exchange(by_owner)
        # A root for each copy that is lent: PETSc can move rows of any width, but cannot add all of them.
        ranked, starts = np.argsort(numbers, kind="stable"), np.cumsum([0, *map(len, requests)])
        self._lent = ranked[np.searchsorted(numbers, np.concatenate(requests), sorter=ranked)]
        self._neighbours = [slice(start, end) for start, end in pairwise(starts) if end > start]
        firsts = comm.exchange(starts[:-1].tolist())
        roots = np.concatenate([first + np.arange(len(part)) for first, part in zip(firsts, by_owner, strict=True)])
        self._forest = PETSc.SF().create(PETSc.COMM_WORLD)
        self._forest.setGraph(
            len(self._lent), None, np.column_stack([owners[self._ghosts], roots]).astype(PETSc.IntType)
        )
        self._forest.setUp()
        self._is_empty_somewhere = bool(comm.sum(self.count == 0))

    @property
    def numbers(self) -> np.ndarray:
        return self._numbers

    @property
    def owners(self) -> np.ndarray:
        return self._owners

    def owned(self, values: np.ndarray) -> np.ndarray:
        length = len(values) // max(1, self.count) * len(self._own)
        return self._by_thing(values).take(self._own, axis=0).reshape(length, *values.shape[1:])

    def sum(self, share: np.ndarray) -> np.ndarray:
        rows = self._by_thing(share)
        received = self._send("reduce", rows[self._ghosts], len(self._lent))
        for neighbour in self._neighbours:  # none has a row twice, and np.add.at is many times slower
            rows[self._lent[neighbour]] += received[neighbour]
        return self.copy(rows.reshape(share.shape))

    def copy(self, values: np.ndarray) -> np.ndarray:
        rows = self._by_thing(values)
        rows[self._ghosts] = self._send("bcast", rows[self._lent], len(self._ghosts))
        return rows.reshape(values.shape)

    def subset(self, rows: np.ndarray) -> SharedHalo:
        return SharedHalo(self.comm, self._numbers[rows], self._owners[rows])

    def entries(self, width: int, others: Halo, their_width: int) -> SharedHalo:
        step = width + their_width
        numbers = (
            self._numbers[:, None] * step + np.arange(width),
            others.numbers[:, None] * step + np.arange(width, step),
        )
        owners = self._owners.repeat(width), others.owners.repeat(their_width)
        return SharedHalo(self.comm, np.concatenate([part.ravel() for part in numbers]), np.concatenate(owners))

    def whole(self, values: np.ndarray) -> np.ndarray:
        return self._gathered(values, self._own)

    def slabs(self, values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        own = self._own[np.argsort(self._numbers[self._own])]
        numbers, step = self._numbers[own], 1 + SLAB_BYTES // max(1, values.itemsize * prod(values.shape[1:]))
        for start in range(0, self.whole_count(), step):
            if len(slab := self._gathered(values, own[slice(*np.searchsorted(numbers, [start, start + step]))])):
                yield start, slab

    def _gathered(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """On the first rank, the `rows` that each rank chooses, in the order of their numbers."""
        if not (parts := self.comm.gather_on_first((self._numbers[rows], values[rows]))):
            return values[:0]
        numbers, chosen = map(np.concatenate, zip(*parts, strict=True))
        return chosen[np.argsort(numbers)]

    def _by_thing(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.count, values.size // max(1, self.count))

    def _send(self, way: str, rows: np.ndarray, count: int) -> np.ndarray:
        """The `count` rows that arrive: by a reduce from the ghosts, or by a bcast from the owners."""
        self.comm.check()
        sent, received = np.ascontiguousarray(rows, dtype=float), np.empty((count, rows.shape[1]))
        # An empty array does not show its width. PETSc draws a tag for each new one, so all ranks must name the same.
        if width := max(self.comm.gather(rows.shape[1])) if self._is_empty_somewhere else rows.shape[1]:
            for stage in ("Begin", "End"):
                getattr(self._forest, way + stage)(_unit(width), sent, received, MPI.REPLACE)
        return received


@cache
def _unit(width: int) -> Any:
    return MPI.DOUBLE.Create_contiguous(width).Commit()
