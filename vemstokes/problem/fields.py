"""Functions of position that may differ from one material to the next."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.expressions.calculus import derivative, polynomial_degree
from vemstokes.expressions.evaluation import evaluate
from vemstokes.expressions.graph import SHEAR_RATE, Expression

CellFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From cells (n,) and points (n, d, q) in them to values."""
LEAST_SHEAR_RATE = 1e-50
"""It stands in for zero, where a formula or its derivative may be 0 / 0."""


@dataclass(frozen=True, eq=False)
class Field:
    """`formulas[m]` holds the components' expressions in material m; `materials` (cells,) gives each cell's m.

    `name` is how messages call the field, and `key` is its place in the case. A value that is not finite, or
    lacks the required `sign`, is an error; the field that this one is `derived_from` is blamed if it fails too.
    `shear` gives the shear rate (n, q) to a viscosity that depends on it, which is otherwise 1.
    """

    name: str
    key: tuple[str | int, ...]
    formulas: Sequence[Sequence[Expression]]
    materials: np.ndarray | None = None
    sign: Literal["positive", "non-negative"] | None = None
    derived_from: Field | None = None
    shear: CellFunction | None = None

    @cached_property
    def degree(self) -> float:
        """The polynomial degree within a cell: 0 if constant there, infinite if no polynomial."""
        return max(polynomial_degree(component) for formula in self.formulas for component in formula)

    @property
    def is_zero(self) -> bool:
        return all(component.is_zero for formula in self.formulas for component in formula)

    @property
    def is_uniform(self) -> bool:
        return self.degree == 0 and len({tuple(formula) for formula in self.formulas}) == 1

    @cached_property
    def has_shear_rate(self) -> bool:
        return any(component.has(SHEAR_RATE.name) for formula in self.formulas for component in formula)

    def with_slope(
        self, cells: np.ndarray, points: np.ndarray, shear_rates: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values (n, 1, q) at these shear rates (n, q), and their derivatives by the rate, over the rate."""
        return self._at(cells, points, shear_rates), self._slope._at(cells, points, shear_rates)

    @cached_property
    def _slope(self) -> Field:
        formulas = [[derivative(formula[0], SHEAR_RATE) / SHEAR_RATE] for formula in self.formulas]
        return replace(self, name=f"derivative of the {self.name}", formulas=formulas, sign=None)

    def __call__(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Values (n, components, q) at `points` (n, d, q), each row of which lies in its cell (n,)."""
        return self._at(cells, points, self.shear(cells, points) if self.shear else None)

    def _at(self, cells: np.ndarray, points: np.ndarray, shear_rates: np.ndarray | None) -> np.ndarray:
        values = np.empty((len(points), len(self.formulas[0]), points.shape[2]))
        for material, formula in enumerate(self.formulas):
            rows = slice(None) if self.materials is None else self.materials[cells] == material
            coordinates = [np.ascontiguousarray(points[rows, axis]) for axis in range(points.shape[1])]
            rates = np.ones(()) if shear_rates is None else np.maximum(shear_rates[rows], LEAST_SHEAR_RATE)
            for component, value in enumerate(evaluate(formula, coordinates, {SHEAR_RATE.name: rates})):
                values[rows, component] = value
        self._check(values, cells, points)
        return values

    def _check(self, values: np.ndarray, cells: np.ndarray, points: np.ndarray) -> None:
        valid = np.isfinite(values)
        if self.sign:
            valid &= values > 0 if self.sign == "positive" else values >= 0
        if not valid.all():
            if self.derived_from:
                self.derived_from(cells, points)
            row, component, column = np.argwhere(~valid)[0]
            wanted = f"{self.sign} and finite" if self.sign else "a finite number"
            raise InputError(
                f"The {self.name} is {values[row, component, column]:.6g} at {format_point(points[row, :, column])}. "
                f"It must be {wanted} wherever it applies: correct its value or expression.",
                self.key,
            )
