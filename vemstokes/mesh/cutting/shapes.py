"""Solids as logic on the signs of smooth functions. A sign or a verdict is 1, -1, or 0 where it is not yet known."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

Key = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class LevelSetFunction:
    """Holds where a smooth `function`, from points (n, 2) to values and gradients (n, 3), is positive.

    `key` is the place in the case of a solid that uses it, and ends in that solid's name.
    """

    function: Callable[[np.ndarray], np.ndarray]
    key: Key

    def distances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The signed distances (...,) of points (..., 2) from the zero set, to first order, and normals (..., 2)."""
        values = self.function(points.reshape(-1, 2)).reshape(*points.shape[:-1], 3)
        with np.errstate(all="ignore"):
            values = values / np.hypot(values[..., 1:2], values[..., 2:])
        return values[..., 0], values[..., 1:]


@dataclass(frozen=True, eq=False)
class CsgNode:
    """A node of constructive solid geometry: `yes` where the `test` holds, and `no` elsewhere.

    This spells `and`, `or` and `not`.
    """

    test: Shape
    yes: Shape
    no: Shape


Shape = LevelSetFunction | CsgNode | bool


@dataclass(frozen=True)
class Solid:
    name: str
    shape: Shape
    key: Key


class Scene:
    """Solids, and the level set functions, or `levels`, that make them. `signs` (n, levels) are theirs in n places."""

    def __init__(self, solids: Sequence[Solid]) -> None:
        self.solids = solids
        self._columns: dict[LevelSetFunction, int] = {}
        for solid in solids:
            self._collect(solid.shape)
        self.levels = list(self._columns)

    def solid_at(self, signs: np.ndarray) -> np.ndarray:
        """The first solid (n,) known to hold each place, or -1."""
        is_inside = np.array([self._judge(solid.shape, signs)[0] > 0 for solid in self.solids])
        return np.where(is_inside.any(axis=0), is_inside.argmax(axis=0), -1)

    def open_questions(self, signs: np.ndarray) -> np.ndarray:
        """Which unknown signs (n, levels) may decide whether a place is fluid."""
        is_open = np.zeros(signs.shape, dtype=bool)
        rows = np.flatnonzero((signs == 0).any(axis=1))
        rows = rows[self.solid_at(signs[rows]) < 0]
        for solid in self.solids:
            for column, matters in self._judge(solid.shape, signs[rows])[1]:
                is_open[rows[matters], column] = True
        return is_open

    def _collect(self, shape: Shape) -> None:
        if isinstance(shape, LevelSetFunction):
            self._columns.setdefault(shape, len(self._columns))
        elif isinstance(shape, CsgNode):
            for part in (shape.test, shape.yes, shape.no):
                self._collect(part)

    def _judge(self, shape: Shape, signs: np.ndarray) -> tuple[np.ndarray, list[tuple[int, np.ndarray]]]:
        """The verdicts (n,), and for each use of a level the places (n,) where they wait for it."""
        if isinstance(shape, bool):
            return np.full(len(signs), 1 if shape else -1, dtype=np.int8), []
        if isinstance(shape, LevelSetFunction):
            column = self._columns[shape]
            return signs[:, column], [(column, signs[:, column] == 0)]
        (test, yes, no), waits = zip(
            *(self._judge(part, signs) for part in (shape.test, shape.yes, shape.no)), strict=True
        )
        verdicts = np.where(test > 0, yes, np.where(test < 0, no, yes * (yes == no)))
        reached = [(verdicts == 0) & is_taken for is_taken in (test == 0, test >= 0, test <= 0)]
        return verdicts, [
            (column, matters & is_reached)
            for uses, is_reached in zip(waits, reached, strict=True)
            for column, matters in uses
        ]
