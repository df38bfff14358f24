"""The cells' part of the operator, applied cell by cell without a global matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from vemstokes.algebra.assembly import assemble, expand_numbers
from vemstokes.algebra.dense import transpose
from vemstokes.runtime.threads import in_chunks, in_turns
from vemstokes.system.operator.condensation import CondensedCells
from vemstokes.vem.boundary.constraints import Constraints
from vemstokes.vem.space import Space

Local = Callable[[CondensedCells], np.ndarray]
"""Computes something for a batch."""
Fill = Callable[[CondensedCells, np.ndarray], object]
"""Writes a batch's values on its faces (n, M, d) into an array."""


class CellOperators:
    """The blocks of [[A, G], [D, -C]], summed over the cells of `batches`. Where A is symmetric, D is G^T.

    A velocity is the unknowns (free faces x moments, d), with no part in a fixed direction, unless it is called
    `moments`: then it covers all faces (faces x moments, d). A pressure is (cells, modes).
    Products keep the precision of their vectors.
    """

    def __init__(self, space: Space, batches: list[CondensedCells], constraints: Constraints) -> None:
        self.space, self.batches, self.constraints, self.sizes = space, batches, constraints, space.sizes
        self.pressure_shape = space.mesh.cell_count, space.sizes.pressure
        self._starts = np.cumsum([0, *(batch.faces.size for batch in batches)])
        self._entries = sum(batch.stiffness.size for batch in batches)
        # Where each face's two cells stand in `_stack`. A cell that is not there points to its last row, of zeros.
        self._sides = np.full((2, space.mesh.face_count), self._starts[-1])
        for start, batch in zip(self._starts, batches, strict=False):
            is_second = space.mesh.face_cells[batch.faces, 0] != batch.cells[:, None]
            self._sides[is_second.ravel().astype(int), batch.faces.ravel()] = start + np.arange(batch.faces.size)
        self._free_sides = self._sides[:, constraints.free_faces]
        self._free_sides[1, constraints.positions[constraints.followers]] = self._sides[0, constraints.followers]

    @property
    def rows(self) -> list[np.ndarray]:
        """Those (n, M) of each batch's face moments."""
        return [expand_numbers(batch.faces, self.sizes.face) for batch in self.batches]

    def part(self, is_chosen: np.ndarray) -> CellOperators:
        """The same for some of the cells (cells,)."""
        if is_chosen.all():
            return self
        batches = [batch[is_chosen[batch.cells]] for batch in self.batches if is_chosen[batch.cells].any()]
        return CellOperators(self.space, batches, self.constraints)

    def with_single_precision_pressure(self) -> CellOperators:
        def rounded(batch: CondensedCells) -> CondensedCells:
            gradient, compliance = batch.gradient.astype(np.float32), batch.compliance.astype(np.float32)
            return replace(batch, gradient=gradient, divergence=transpose(gradient), compliance=compliance)

        other = copy(self)
        other.batches = in_turns(rounded, self.batches)
        return other

    def on(self, batch: CondensedCells, moments: np.ndarray) -> np.ndarray:
        """A batch's part (n, M, columns) of values (faces x moments, columns)."""
        by_face = moments.reshape(self.space.mesh.face_count, -1)
        return by_face.take(batch.faces, axis=0).reshape(len(batch.cells), -1, moments.shape[1])

    def stiffness(self, velocity: np.ndarray) -> np.ndarray:
        """A u."""
        moments = self.constraints.extend(velocity)
        return self._sum_on_unknowns(
            lambda batch, out: batch.viscous_force(self.on(batch, moments), out), velocity.dtype
        )

    def gradient(self, pressure: np.ndarray) -> np.ndarray:
        """G p."""
        return self._sum_on_unknowns(lambda batch, out: batch.pressure_force(pressure, out), pressure.dtype)

    def continuity(self, velocity: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """D u - C p."""
        moments = self.constraints.extend(velocity)
        return self.on_cells(lambda batch: _continuity(batch, self.on(batch, moments), pressure), dtype=velocity.dtype)

    def product(self, velocity: np.ndarray, pressure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A u + G p and D u - C p, in one pass over the cells."""
        moments, on_cells = self.constraints.extend(velocity), np.zeros_like(pressure)

        def balance(batch: CondensedCells, out: np.ndarray) -> None:
            on_cells[batch.cells] = _balance(batch, self.on(batch, moments), pressure, out)

        return self._sum_on_unknowns(balance, velocity.dtype), on_cells

    def balances(self, moments: np.ndarray, pressure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A u + G p on all faces (faces x moments, d), and D u - C p, to the last digit.

        A uniform velocity is taken off beforehand where a cell does not feel it: in a stiff cell that is carried along,
        its round-off would drown the stress.
        """
        on_cells = np.zeros(self.pressure_shape)

        def balance(batch: CondensedCells, out: np.ndarray) -> None:
            local = self.on(batch, moments)
            local[:, :: self.sizes.face] -= local[:, :1] * batch.ignores_translation[:, None, None]
            on_cells[batch.cells] = _balance(batch, local, pressure, out)

        return _sum_sides(self._stack(balance), self._sides), on_cells

    def sum_on_faces(self, local: Local) -> np.ndarray:
        """The sum (faces x moments, d) of each batch's `local` values (n, M, d)."""
        return _sum_sides(self._stack(lambda batch, out: np.copyto(out, local(batch))), self._sides)

    def on_cells(self, local: Local, shape: tuple[int, ...] | None = None, dtype: DTypeLike = float) -> np.ndarray:
        """Each batch's `local` values (n, *shape), by default one for each pressure mode, as an array for all cells."""
        result = np.zeros(self.pressure_shape if shape is None else (self.pressure_shape[0], *shape), dtype)

        def fill(index: int) -> None:
            result[self.batches[index].cells] = local(self.batches[index])

        self._for_each_batch(fill)
        return result

    def velocity_matrix(self, blocks: Iterable[np.ndarray], coupled: bool) -> sparse.csr_array:
        """The matrix on the unknowns, from a matrix per cell: for one component, or `coupled` for all of them."""
        rows = [expand_numbers(part, self.sizes.dimension) for part in self.rows] if coupled else self.rows
        extension = self.constraints.coupled_extension() if coupled else self.constraints.extension
        return assemble(blocks, rows, rows, (extension.shape[0],) * 2, extension)

    def _sum_on_unknowns(self, local: Fill, dtype: DTypeLike) -> np.ndarray:
        stacked, following = self._stack(local, dtype), self._sides[0, self.constraints.followers]
        stacked[following] = transpose(self.constraints.transfers) @ stacked[following]
        return self.constraints.project(_sum_sides(stacked, self._free_sides))

    def _stack(self, local: Fill, dtype: DTypeLike = float) -> np.ndarray:
        """The `local` values (sides of cells + 1, moments, d), batch after batch."""
        stacked = np.empty((self._starts[-1] + 1, self.sizes.face, self.sizes.dimension), dtype)
        stacked[-1] = 0

        def fill(index: int) -> None:
            batch = self.batches[index]
            local(batch, stacked[self._starts[index] : self._starts[index + 1]].reshape(batch.shape))

        self._for_each_batch(fill)
        return stacked

    def _for_each_batch(self, work: Callable[[int], None]) -> None:
        list((in_turns if self._entries > 500_000 else map)(work, range(len(self.batches))))


def _sum_sides(stacked: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """For each face the sum (faces x moments, d) of its `sides` (2, faces) among `stacked` (any, moments, d)."""
    total = np.empty((sides.shape[1], *stacked.shape[1:]), stacked.dtype)

    def add(faces: slice) -> None:
        first, second = stacked.take(sides[:, faces], axis=0)
        np.add(first, second, out=total[faces])

    in_chunks(add, len(total), stacked[0].size)
    return total.reshape(-1, stacked.shape[2])


def _continuity(batch: CondensedCells, moments: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    return (batch.divergence @ moments.reshape(len(moments), -1, 1))[:, :, 0] - batch.compression(pressure)


def _balance(batch: CondensedCells, moments: np.ndarray, pressure: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The continuity (n, P) of a batch. Its momentum (n, M, d) goes to `out`."""
    batch.viscous_force(moments, out)
    out += batch.pressure_force(pressure)
    return _continuity(batch, moments, pressure)
