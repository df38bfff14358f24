"""The inverse of a symmetric, definite velocity block that acts on each component alike, straight from the cells.

A sparse library needs the assembled matrix, and then finds its dense blocks again and takes them one by one. Here
they are known, and those of like size are one array. That more than halves the solving phase of a large 2D run.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from vemstokes.algebra.dense import multiply_columns, transpose
from vemstokes.runtime.threads import in_chunks, in_turns
from vemstokes.solvers.direct.elimination import eliminate
from vemstokes.solvers.direct.fronts import ABSENT, Joins, Stage, plan_stages, stored_blocks
from vemstokes.system.operator.cells import CellOperators
from vemstokes.system.operator.stokes import Operator

MOST_FILL = 0.5
"""The inverse's size over that of the cells' matrices, for each halving. Round cells give 0.2 to 0.4."""


@dataclass(frozen=True)
class Fronts:
    """What a solve needs of n joins: the `matrices` [A_ii^-1, -A_ii^-1 A_ir], and where their vectors stand.

    Among the values, in the order of elimination, the faces are `own`, and the matrices multiply the `columns`
    (n, s + r). The rims' loads are `passed` to the next stage. `to_faces` (2, n, s) and `to_rim` (n, r) are the loads
    that the last stage passed to these joins. Values and loads are (any, moments, c), and end in a row of zeros.
    """

    matrices: np.ndarray
    own: slice
    columns: np.ndarray
    passed: slice
    to_faces: np.ndarray
    to_rim: np.ndarray

    def forward(self, values: np.ndarray, received: np.ndarray, loads: np.ndarray) -> None:
        own, passed = values[self.own], loads[self.passed]
        for half in received.take(self.to_faces.reshape(2, -1), axis=0):
            own += half
        _multiply(transpose(self.matrices[:, :, self.matrices.shape[1] :]), own, passed)
        passed += received.take(self.to_rim.ravel(), axis=0)

    def backward(self, values: np.ndarray) -> None:
        _multiply(self.matrices, values.take(self.columns, axis=0), values[self.own])


class MultifrontalInverse:
    """It is kept and applied in single precision, since a solve takes as long as reading it does.

    `unit` is the size of the block's entries, which may be beyond that precision's range. `dtype` is that of
    the elimination.
    """

    def __init__(self, cells: CellOperators, stages: list[Stage], unit: float, dtype: DTypeLike) -> None:
        """Raises NumPy's `LinAlgError` if the block is not definite."""
        self._moments, self._unit = cells.sizes.face, unit
        self._order = np.concatenate([joins.faces.ravel() for stage in stages for joins in stage.joins] + [[ABSENT]])
        self._slots = np.empty(len(cells.constraints.free_faces) + 1, dtype=int)
        self._slots[self._order] = np.arange(len(self._order))
        self._slots[ABSENT], self._padding = ABSENT, np.flatnonzero(self._order == ABSENT)
        self._stages: list[list[Fronts]] = []
        start, starts_below = 0, np.empty(0, dtype=int)
        for stage, matrices in zip(stages, eliminate(cells, stages, unit, dtype), strict=True):
            starts, loaded, fronts = np.full(stage.group_count, ABSENT), 0, []
            for joins, solvers in zip(stage.joins, matrices, strict=True):
                starts[joins.groups] = loaded + np.arange(len(joins.groups)) * joins.rim.shape[1]
                own, passed = slice(start, start + joins.faces.size), slice(loaded, loaded + joins.rim.size)
                columns = self._slots[np.hstack([joins.faces, joins.rim])]
                fronts.append(Fronts(solvers, own, columns, passed, *_sources(joins, starts_below)))
                start, loaded = own.stop, passed.stop
            self._stages += [fronts] if fronts else []
            starts_below = starts

    def __call__(self, load: np.ndarray) -> np.ndarray:
        """For loads (free faces x moments, c)."""
        shape, scale = (self._moments, load.shape[1]), max(load.max(), -load.min()) or 1.0
        by_face, values = load.reshape(-1, *shape), np.empty((len(self._order), *shape), np.float32)

        def gather(rows: slice) -> None:
            np.multiply(by_face.take(self._order[rows], axis=0), 1 / scale, out=values[rows])

        in_chunks(gather, len(values), values[0].size)
        values[self._padding], received = 0, np.zeros((1, *shape), np.float32)
        for stage in self._stages:
            loads = np.empty((stage[-1].passed.stop + 1, *shape), np.float32)
            loads[-1] = 0
            in_turns(partial(Fronts.forward, values=values, received=received, loads=loads), stage)
            received = loads
        for stage in reversed(self._stages):
            in_turns(partial(Fronts.backward, values=values), stage)
        solution = np.empty_like(by_face)

        def scatter(faces: slice) -> None:
            np.multiply(
                values.take(self._slots[faces], axis=0), scale / self._unit, out=solution[faces], dtype=load.dtype
            )

        in_chunks(scatter, len(solution), values[0].size)
        return solution.reshape(load.shape)


def multifrontal_inverse(operator: Operator, dtype: DTypeLike = float) -> MultifrontalInverse | None:
    """None where it would not pay, as for thin cells in curved layers, which no straight cut follows."""
    sides, (first, second) = operator.volumes.sides, operator.constraints.face_cells.T
    if len(sides) < 2 or not len(first) or np.any(first == second):
        return None
    stages = plan_stages(operator)
    if stored_blocks(stages) > MOST_FILL * np.log2(2 * len(sides)) * np.sum(sides.counts**2):
        return None
    try:
        return MultifrontalInverse(operator.cells, stages, float(operator.diagonal.mean()), dtype)
    except np.linalg.LinAlgError:
        return None


def _sources(joins: Joins, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`to_faces` and `to_rim`, if the groups below have their loads from these `starts`. Single cells pass none."""
    size, to_rim = joins.faces.shape[1], np.full(joins.rim.shape, ABSENT)
    first, second = (
        np.where((places == ABSENT) | (start == ABSENT), ABSENT, start + places)
        for start, places in zip(starts[joins.halves, None], joins.places, strict=True)
    )
    for sources, part in zip((first, second), joins.parts, strict=True):
        np.maximum(to_rim[:, part], sources[:, size:], out=to_rim[:, part])
    return np.stack([first[:, :size], second[:, :size]]), to_rim


def _multiply(matrices: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    """Matrices (n, a, b) times vectors of n b rows in all."""
    (count, height, width), columns = matrices.shape, out.shape[-1]
    multiply_columns(matrices, vectors.reshape(count, width, columns), out.reshape(count, height, columns))
