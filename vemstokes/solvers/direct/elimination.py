"""The arithmetic of a multifrontal elimination, for a symmetric, definite velocity block on one component.

Rounding would leave a uniform flow a little energy in every cell, which adds up to spoil the longest waves. So the
forces of that flow are carried along, and each pivot is set to match them, as Grassmann, Taksar and Heyman do for
Markov chains. Single precision then serves on round cells, however many.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from vemstokes.algebra.dense import inverse_cholesky, transpose
from vemstokes.runtime.threads import in_turns
from vemstokes.solvers.direct.fronts import ABSENT, Joins, Stage
from vemstokes.system.operator.cells import CellOperators
from vemstokes.system.operator.condensation import CondensedCells

TASK_NUMBERS = 1 << 19
"""The size aimed at for the fronts that one thread works on at a time."""


class Groups(NamedTuple):
    """`matrices` (n, m, m), and the `forces` (n, m) of a flow of one on all free faces, in double precision.

    Both are kept negated: a join then adds a product W^T W, which BLAS forms in half the time of any other.
    """

    matrices: np.ndarray
    forces: np.ndarray


class GroupMatrices:
    """The matrices of a stage's groups, laid out in some `room` as `pieces` (any, moments) that are one face wide.

    `shapes` are batches of groups (n,), each with the number of faces in its matrices.
    """

    def __init__(self, shapes: list[tuple[np.ndarray, int]], room: np.ndarray) -> None:
        moments, start = room.shape[1], 0
        self._starts, self._sizes, self._firsts = np.empty((3, sum(len(groups) for groups, _ in shapes)), dtype=int)
        self._forces, first = np.zeros((1 + sum(len(groups) * size for groups, size in shapes), moments)), 0
        self.batches: list[Groups] = []
        for groups, size in shapes:
            self._starts[groups], self._sizes[groups] = start + np.arange(len(groups)) * size**2 * moments, size
            end = start + len(groups) * size**2 * moments
            self._firsts[groups], last = first + np.arange(len(groups)) * size, first + len(groups) * size
            shape = len(groups), size * moments, size * moments
            self.batches.append(Groups(room[start:end].reshape(shape), self._forces[first:last].reshape(shape[:2])))
            start, first = end, last
        self.pieces = room[: start + 1]
        self.pieces[-1] = 0  # what an absent face reads

    def take(self, groups: np.ndarray, places: np.ndarray) -> Groups:
        """The rows and columns of the faces at `places` (n, m) in some `groups` (n,)."""
        (count, size), (beyond, moments) = places.shape, self.pieces.shape
        places = np.where(places == ABSENT, beyond, places)
        rows = (places[:, :, None] * moments + np.arange(moments)).reshape(count, size * moments)
        rows = self._starts[groups, None] + rows * self._sizes[groups, None]
        pieces = self.pieces.take(rows[:, :, None] + places[:, None], axis=0, mode="clip")
        forces = self._forces.take(self._firsts[groups, None] + places, axis=0, mode="clip")
        return Groups(pieces.reshape(count, size * moments, size * moments), forces.reshape(count, size * moments))


def eliminate(
    operators: CellOperators, stages: list[Stage], unit: float, dtype: DTypeLike
) -> Iterator[list[np.ndarray]]:
    """For each stage's joins [`unit` A_ii^-1, -A_ii^-1 A_ir], with i for their faces and r for their rims.

    They are in single precision, whatever the `dtype` of the work. NumPy's `LinAlgError` says that A is not definite.
    """
    moments, cells = operators.sizes.face, [_cells_by_batch(operators, stage) for stage in stages]
    shapes = [
        [(joins.groups, joins.rim.shape[1]) for joins in stage.joins]
        + [(groups, batch.faces.shape[1]) for batch, _, groups in singles]
        for stage, singles in zip(stages, cells, strict=True)
    ]
    needs = [1 + moments * sum(len(groups) * size**2 for groups, size in batches) for batches in shapes]
    # Each stage fills one end of the room while it reads from the other, since fresh memory is slow.
    room = np.empty((max(map(sum, zip(needs, [0, *needs], strict=False))), moments), dtype)
    below = GroupMatrices([], np.empty((1, moments), dtype))
    for index, stage in enumerate(stages):
        made, solvers = GroupMatrices(shapes[index], room[-needs[index] :] if index % 2 else room), []
        tasks: list[Callable[[], None]] = []
        for joins, rims in zip(stage.joins, made.batches, strict=False):
            size, width = joins.faces.shape[1] * moments, joins.width * moments
            solvers.append(np.empty((len(joins.groups), size, width), dtype=np.float32))
            step = TASK_NUMBERS // (width**2 + 1) + 1
            for rows in (slice(start, start + step) for start in range(0, len(joins.groups), step)):
                part = Groups(rims.matrices[rows], rims.forces[rows])
                tasks.append(partial(_join, below, joins[rows], unit, part, solvers[-1][rows]))
        for (batch, chosen, _), out in zip(cells[index], made.batches[len(stage.joins) :], strict=True):
            tasks.append(partial(_copy_cells, operators, batch, chosen, out))
        in_turns(lambda task: task(), tasks)
        yield solvers
        below = made


def _cells_by_batch(operators: CellOperators, stage: Stage) -> list[tuple[CondensedCells, np.ndarray, np.ndarray]]:
    """The batches that hold single cells of the stage, with those cells' rows (n,) and groups (n,)."""
    groups = np.full(operators.pressure_shape[0], ABSENT)
    groups[stage.cells] = stage.singles
    found = ((batch, np.flatnonzero(groups[batch.cells] != ABSENT)) for batch in operators.batches)
    return [(batch, rows, groups[batch.cells[rows]]) for batch, rows in found if len(rows)]


def _copy_cells(operators: CellOperators, batch: CondensedCells, rows: np.ndarray, out: Groups) -> None:
    """Some cells of a batch, in which a periodic follower takes its leader's basis."""
    constraints, faces, matrices = operators.constraints, batch.faces[rows], batch.stiffness[rows]
    cells, places = np.nonzero(np.isin(faces, constraints.followers))
    transfers = constraints.transfers[np.searchsorted(constraints.followers, faces[cells, places])]
    by_row = matrices.reshape(*faces.shape, -1, matrices.shape[2])
    by_column = matrices.reshape(*matrices.shape[:2], faces.shape[1], -1)
    by_row[cells, places] = transpose(transfers) @ by_row[cells, places]
    by_column[cells, :, places] = by_column[cells, :, places] @ transfers
    np.negative(matrices, out=out.matrices)
    out.forces[:] = -np.einsum("naf,nf->na", by_column[..., 0], constraints.positions[faces] >= 0)


def _join(below: GroupMatrices, joins: Joins, unit: float, rims: Groups, solvers: np.ndarray) -> None:
    """Fills the `rims` and the `solvers`."""
    halves = [below.take(*half) for half in zip(joins.halves, joins.places, strict=True)]
    (count, size, _), moments, dtype = solvers.shape, below.pieces.shape[1], rims.matrices.dtype
    parts, means = [slice(part.start * moments, part.stop * moments) for part in joins.parts], slice(0, None, moments)
    inner, forces = np.zeros((count, size, size)), np.zeros((count, size))
    coupling = np.zeros((count, size, rims.forces.shape[1]), dtype)
    for half, part in zip(halves, parts, strict=True):
        inner -= half.matrices[:, :size, :size]
        forces -= half.forces[:, :size]
        coupling[:, :, part] += half.matrices[:, :size, size:]
    pivots, on_rim = np.einsum("nii->ni", inner), np.einsum("nab->na", coupling[:, means, means], dtype=float)
    pivots[:, means] += forces[:, means] + on_rim - np.einsum("nab->na", inner[:, means, means])
    pivots[(joins.faces == ABSENT).repeat(moments, axis=1)] = unit
    # Products with the inverse of the Cholesky factor lose half as many digits as those with A_ii^-1.
    root = inverse_cholesky(inner).astype(dtype, copy=False)
    scaled = root @ coupling
    np.matmul(transpose(scaled), scaled, out=rims.matrices)
    rims.forces[:] = -(transpose(root @ forces.astype(dtype)[:, :, None]) @ scaled)[:, 0]
    for half, part in zip(halves, parts, strict=True):
        rims.matrices[:, part, part] += half.matrices[:, size:, size:]
        rims.forces[:, part] += half.forces[:, size:]
    root = np.multiply(root, unit**0.5, out=root).astype(np.float32, copy=False)
    scaled = np.multiply(scaled, unit**-0.5, out=scaled).astype(np.float32, copy=False)
    np.matmul(transpose(root), root, out=solvers[:, :, :size])
    np.matmul(transpose(root), scaled, out=solvers[:, :, size:])
