"""The arithmetic of a multifrontal elimination, for a symmetric, definite velocity block on one component."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from vemstokes.runtime.threads import in_turns
from vemstokes.system.condensation import CondensedCells
from vemstokes.system.fronts import ABSENT, Joins, Stage
from vemstokes.system.operators import CellOperators
from vemstokes.vem.dense import inverse_cholesky
from vemstokes.vem.element import transpose

TASK_NUMBERS = 1 << 19
"""The size aimed at for the fronts that one thread works on at a time."""


class GroupMatrices:
    """The matrices of a stage's groups, laid out in some `room` as `pieces` (any, moments) that are one face wide.

    `shapes` are batches of groups (n,), each with the number of faces in its matrices. `of_batch` are those matrices.
    They are kept negated: a join then adds a product W^T W to them, which BLAS forms in half the time of any other.
    """

    def __init__(self, shapes: list[tuple[np.ndarray, int]], room: np.ndarray) -> None:
        moments, start = room.shape[1], 0
        self._starts, self._sizes = np.empty((2, sum(len(groups) for groups, _ in shapes)), dtype=int)
        self.of_batch = []
        for groups, size in shapes:
            self._starts[groups], self._sizes[groups] = start + np.arange(len(groups)) * size**2 * moments, size
            end = start + len(groups) * size**2 * moments
            self.of_batch.append(room[start:end].reshape(len(groups), size * moments, size * moments))
            start = end
        self.pieces = room[: start + 1]
        self.pieces[-1] = 0  # what an absent face reads

    def take(self, groups: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The rows and columns (n, m moments, m moments) of the faces at `places` (n, m) in some `groups` (n,)."""
        (count, size), (beyond, moments) = places.shape, self.pieces.shape
        places = np.where(places == ABSENT, beyond, places)
        rows = (places[:, :, None] * moments + np.arange(moments)).reshape(count, size * moments)
        rows = self._starts[groups, None] + rows * self._sizes[groups, None]
        pieces = self.pieces.take(rows[:, :, None] + places[:, None], axis=0, mode="clip")
        return pieces.reshape(count, size * moments, size * moments)


def eliminate(operators: CellOperators, stages: list[Stage], unit: float) -> Iterator[list[np.ndarray]]:
    """For each stage's joins [`unit` A_ii^-1, -A_ii^-1 A_ir], with i for their faces and r for their rims.

    Only their last products are in single precision. NumPy's `LinAlgError` says that A is not definite.
    """
    moments, cells = operators.sizes.face, [_cells_by_batch(operators, stage) for stage in stages]
    shapes = [
        [(joins.groups, joins.rim.shape[1]) for joins in stage.joins]
        + [(groups, batch.faces.shape[1]) for batch, _, groups in singles]
        for stage, singles in zip(stages, cells, strict=True)
    ]
    needs = [1 + moments * sum(len(groups) * size**2 for groups, size in batches) for batches in shapes]
    # Each stage fills one end of the room while it reads from the other, since fresh memory is slow.
    room = np.empty((max(map(sum, zip(needs, [0, *needs], strict=False))), moments))
    below = GroupMatrices([], np.empty((1, moments)))
    for index, stage in enumerate(stages):
        made, solvers = GroupMatrices(shapes[index], room[-needs[index] :] if index % 2 else room), []
        tasks: list[Callable[[], None]] = []
        for joins, rims in zip(stage.joins, made.of_batch, strict=False):
            size, width = joins.faces.shape[1] * moments, joins.width * moments
            solvers.append(np.empty((len(rims), size, width), dtype=np.float32))
            step = TASK_NUMBERS // (width**2 + 1) + 1
            for rows in (slice(start, start + step) for start in range(0, len(rims), step)):
                tasks.append(partial(_join, below, joins[rows], unit, rims[rows], solvers[-1][rows]))
        for (batch, chosen, _), out in zip(cells[index], made.of_batch[len(stage.joins) :], strict=True):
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


def _copy_cells(operators: CellOperators, batch: CondensedCells, rows: np.ndarray, out: np.ndarray) -> None:
    """The matrices of some cells of a batch, in which a periodic follower takes its leader's basis."""
    batch.stiffness.take(rows, axis=0, out=out, mode="clip")
    out *= -1
    followers, faces = operators.constraints.followers, batch.faces[rows]
    cells, places = np.nonzero(np.isin(faces, followers))
    order = np.argsort(followers)
    transfers = operators.constraints.transfers[order[np.searchsorted(followers, faces[cells, places], sorter=order)]]
    by_row, by_column = out.reshape(*faces.shape, -1, out.shape[2]), out.reshape(*out.shape[:2], faces.shape[1], -1)
    by_row[cells, places] = transpose(transfers) @ by_row[cells, places]
    by_column[cells, :, places] = by_column[cells, :, places] @ transfers


def _join(below: GroupMatrices, joins: Joins, unit: float, rims: np.ndarray, solvers: np.ndarray) -> None:
    """Fills the matrices of the `rims`, and the `solvers`."""
    halves = [below.take(*half) for half in zip(joins.halves, joins.places, strict=True)]
    (count, size, _), moments = solvers.shape, below.pieces.shape[1]
    parts = [slice(part.start * moments, part.stop * moments) for part in joins.parts]
    inner, coupling = -halves[0][:, :size, :size] - halves[1][:, :size, :size], np.zeros((count, size, rims.shape[1]))
    np.einsum("nii->ni", inner)[(joins.faces == ABSENT).repeat(moments, axis=1)] = unit
    for half, part in zip(halves, parts, strict=True):
        coupling[:, :, part] += half[:, :size, size:]
    # Products with the inverse of the Cholesky factor lose half as many digits as those with A_ii^-1.
    root = inverse_cholesky(inner)
    scaled = root @ coupling
    np.matmul(transpose(scaled), scaled, out=rims)
    for half, part in zip(halves, parts, strict=True):
        rims[:, part, part] += half[:, size:, size:]
    root, scaled = (root * unit**0.5).astype(np.float32), np.divide(scaled, unit**0.5, out=coupling).astype(np.float32)
    np.matmul(transpose(root), root, out=solvers[:, :, :size])
    np.matmul(transpose(root), scaled, out=solvers[:, :, size:])
