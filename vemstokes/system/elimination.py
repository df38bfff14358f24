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


class GroupMatrices:
    """The matrices of a stage's groups, laid out in some `room` as `pieces` (any, moments) that are one face wide.

    `shapes` are batches of groups (n,), each with the number of faces in its matrices. `of_batch` are those matrices.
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

    These are found in double precision, and rounded to single. Raises NumPy's `LinAlgError` if the block is not definite.
    """
    moments, cells = operators.sizes.face, [_cells_by_batch(operators, stage) for stage in stages]
    shapes = [
        [(joins.groups, joins.rim.shape[1]) for joins in stage.joins]
        + [(groups, batch.faces.shape[1]) for batch, _, groups in singles]
        for stage, singles in zip(stages, cells, strict=True)
    ]
    most = max(sum(len(groups) * size**2 for groups, size in batches) for batches in shapes)
    rooms = np.empty((2, most * moments + 1, moments))  # the stages take turns, since fresh memory is slow
    below = GroupMatrices([], rooms[1])
    for index, stage in enumerate(stages):
        made = GroupMatrices(shapes[index], rooms[index % 2])
        work: list[Callable[..., np.ndarray]] = [partial(_join, below, joins, unit) for joins in stage.joins]
        work += [partial(batch.stiffness.take, rows, 0, mode="clip") for batch, rows, _ in cells[index]]
        tasks = [partial(one, out=out) for one, out in zip(work, made.of_batch, strict=True)]
        yield in_turns(lambda task: task(), tasks)[: len(stage.joins)]
        below = made


def _cells_by_batch(operators: CellOperators, stage: Stage) -> list[tuple[CondensedCells, np.ndarray, np.ndarray]]:
    """The batches that hold single cells of the stage, with those cells' rows (n,) and groups (n,)."""
    groups = np.full(operators.pressure_shape[0], ABSENT)
    groups[stage.cells] = stage.singles
    found = ((batch, np.flatnonzero(groups[batch.cells] != ABSENT)) for batch in operators.batches)
    return [(batch, rows, groups[batch.cells[rows]]) for batch, rows in found if len(rows)]


def _join(below: GroupMatrices, joins: Joins, unit: float, out: np.ndarray) -> np.ndarray:
    """The rims' matrices go to `out`."""
    halves = [below.take(*half) for half in zip(joins.halves, joins.places, strict=True)]
    count, moments, rim = len(out), below.pieces.shape[1], out.shape[1]
    size = joins.faces.shape[1] * moments
    parts = [slice(part.start * moments, part.stop * moments) for part in joins.parts]
    inner, coupling = halves[0][:, :size, :size] + halves[1][:, :size, :size], np.zeros((count, size, rim))
    np.einsum("nii->ni", inner)[(joins.faces == ABSENT).repeat(moments, axis=1)] = unit
    for half, part in zip(halves, parts, strict=True):
        coupling[:, :, part] += half[:, :size, size:]
    # Products with the inverse of the Cholesky factor lose half as many digits as those with A_ii^-1.
    root = inverse_cholesky(inner)
    scaled = root @ coupling
    negative = np.negative(scaled, out=coupling)
    np.matmul(transpose(scaled), negative, out=out)
    for half, part in zip(halves, parts, strict=True):
        out[:, part, part] += half[:, size:, size:]
    solvers = transpose(root) @ (unit * root), np.matmul(transpose(root), negative, out=scaled)
    return np.concatenate(solvers, axis=2, dtype=np.float32)
