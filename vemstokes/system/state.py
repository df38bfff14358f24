"""A velocity and a pressure as one vector, for Newton's method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vemstokes.vem.discretisation import Velocity


@dataclass(frozen=True, eq=False)
class State:
    """All degrees of freedom of the `velocity`, and the `pressure` (cells, modes). Arithmetic goes entry by entry."""

    velocity: Velocity
    pressure: np.ndarray

    def __add__(self, other: State) -> State:
        return self._with(other, np.add)

    def __sub__(self, other: State) -> State:
        return self._with(other, np.subtract)

    def __mul__(self, other: State) -> State:
        return self._with(other, np.multiply)

    def __rmul__(self, factor: float) -> State:
        return self._with(self, lambda own, _: factor * own)

    def _with(self, other: State, combine: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> State:
        ours, theirs = self.velocity, other.velocity
        velocity = Velocity(
            combine(ours.face_moments, theirs.face_moments), combine(ours.cell_moments, theirs.cell_moments)
        )
        return State(velocity, combine(self.pressure, other.pressure))
