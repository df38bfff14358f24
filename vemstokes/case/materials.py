"""Viscosity and permeability, by region or by expression."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from vemstokes.case.expressions import Expressions
from vemstokes.case.groups import find_group
from vemstokes.case.schema import Case
from vemstokes.errors import InputError, format_point, suggest
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.fields import Field


@dataclass(frozen=True)
class Materials:
    """Each distinct pair of viscosity and drag (viscosity over permeability), and each cell's pair (cells,)."""

    pairs: list[tuple[sympy.Expr, sympy.Expr]]
    labels: np.ndarray | None

    @property
    def viscosity(self) -> Field:
        return Field("viscosity", ("viscosity",), [pair[:1] for pair in self.pairs], self.labels, "positive")

    @property
    def drag(self) -> Field | None:
        if all(pair[1] == 0 for pair in self.pairs):
            return None
        pieces = [pair[1:] for pair in self.pairs]
        return Field("viscosity over the permeability", ("permeability",), pieces, self.labels, "non-negative")

    def derive(self, name: str, formula: Callable[[sympy.Expr, sympy.Expr], Sequence[sympy.Expr]]) -> Field:
        """The field that `formula` makes of each material's viscosity and drag."""
        return Field(name, ("solution",), [formula(*pair) for pair in self.pairs], self.labels)


def assign_materials(case: Case, mesh: Mesh, expressions: Expressions) -> Materials:
    viscosities, viscous = _by_cell("viscosity", case.viscosity, mesh, expressions)
    permeabilities, porous = _by_cell(
        "permeability", _OPEN if case.permeability is None else case.permeability, mesh, expressions
    )
    codes, labels = np.unique(viscous * len(permeabilities) + porous, return_inverse=True)
    chosen = [(viscosities[code // len(permeabilities)], permeabilities[code % len(permeabilities)]) for code in codes]
    pairs = [(viscosity, sympy.S.Zero if value is sympy.oo else viscosity / value) for viscosity, value in chosen]
    return Materials(pairs, labels if len(pairs) > 1 else None)


_OPEN = float("inf")
"""The permeability of open fluid."""


def _by_cell(name: str, given: Any, mesh: Mesh, expressions: Expressions) -> tuple[list[sympy.Expr], np.ndarray]:
    """A property's distinct expressions, and the number (cells,) of the one that holds in each cell."""
    values: list[sympy.Expr] = []

    def number_of(source: Any, key: tuple[str, ...]) -> int:
        is_open = name == "permeability" and str(source).lower().lstrip(".") in ("inf", "infinity")
        value = sympy.oo if is_open else expressions.scalar(source, key)
        if value.is_Number and not value > 0:
            raise InputError(f"The {name} must be positive, and it is {float(value):g}. Correct it.", key)
        if value not in values:
            values.append(value)
        return values.index(value)

    if not isinstance(given, dict):
        return values, np.full(mesh.cell_count, number_of(given, (name,)))
    numbers = np.full(mesh.cell_count, -1)
    for region, source in given.items():
        group = find_group(mesh.regions, region)
        if group is None and region != "default":
            raise InputError(
                f"The mesh has no region '{region}'. {suggest(region, (g.name for g in mesh.regions))}", (name, region)
            )
        if group is not None:
            number = number_of(source, (name, region))
            if not np.isin(numbers[group.members], (-1, number)).all():
                raise InputError(
                    f"'{region}' overlaps a region with another {name}. Give each cell one value.", (name, region)
                )
            numbers[group.members] = number
    if (numbers < 0).any():
        if "default" not in given:
            cell = int(np.argmax(numbers < 0))
            hint = " (`default: inf` is open fluid)" if name == "permeability" else ""
            raise InputError(
                f"No {name} is given at {format_point(mesh.cell_geometry.centroids[cell])}. Add that cell's region or a "
                f"`default`{hint}. The regions are: {', '.join(group.name for group in mesh.regions) or 'none'}.",
                (name,),
            )
        numbers[numbers < 0] = number_of(given["default"], (name, "default"))
    return values, numbers
