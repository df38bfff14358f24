"""Viscosity, permeability, density and force, by region or by expression."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from vemstokes.case.binding.expressions import Expressions
from vemstokes.case.binding.groups import default_name, find_group, known_groups
from vemstokes.case.binding.rheology import require_sound_rheology
from vemstokes.case.schema import Case
from vemstokes.errors import InputError, format_point
from vemstokes.expressions.graph import ONE, SHEAR_RATE, ZERO, Expression, number
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.fields import Field

Value = TypeVar("Value")


@dataclass(frozen=True)
class Materials:
    """Each distinct viscosity, drag (viscosity over permeability) and density, and each cell's kind (cells,).

    `permeability` serves only to name the culprit when the drag is invalid; it is 1 in open fluid.
    """

    kinds: list[tuple[Expression, Expression, Expression]]
    labels: np.ndarray | None
    permeability: Field

    @property
    def viscosity(self) -> Field:
        return Field("viscosity", ("viscosity",), [kind[:1] for kind in self.kinds], self.labels, "positive")

    @property
    def drag(self) -> Field | None:
        return self._unless_zero(1, "viscosity over the permeability", "permeability", self.permeability)

    @property
    def density(self) -> Field | None:
        return self._unless_zero(2, "density", "density", None)

    def derive(self, name: str, formula: Callable[..., Sequence[Expression]]) -> Field:
        """The field that `formula` makes of each kind's viscosity, drag and density."""
        return Field(name, ("solution",), [formula(*kind) for kind in self.kinds], self.labels)

    def _unless_zero(self, column: int, name: str, key: str, derived_from: Field | None) -> Field | None:
        if all(kind[column].is_zero for kind in self.kinds):
            return None
        return Field(name, (key,), [[kind[column]] for kind in self.kinds], self.labels, "non-negative", derived_from)


def assign_materials(case: Case, mesh: Mesh, expressions: Expressions) -> Materials:
    given = {
        "viscosity": case.viscosity,
        "permeability": "inf" if case.permeability is None else case.permeability,
        "density": case.density or 0,
    }
    values, numbers = zip(*(_by_cell(name, value, mesh, expressions) for name, value in given.items()), strict=True)
    counts = [len(distinct) for distinct in values]
    codes, labels = np.unique(np.ravel_multi_index(numbers, counts), return_inverse=True)
    chosen = [list(map(list.__getitem__, values, kind)) for kind in zip(*np.unravel_index(codes, counts), strict=True)]
    for label, (viscosity, permeability, _) in enumerate(chosen):
        if viscosity.has(SHEAR_RATE.name):
            require_sound_rheology(viscosity, permeability is not _OPEN, mesh.cell_geometry.centroids[labels == label])
    kinds = [(mu, ZERO if value is _OPEN else mu / value, rho) for mu, value, rho in chosen]
    by_cell = labels if len(kinds) > 1 else None
    finite = [[ONE if value is _OPEN else value] for _, value, _ in chosen]
    return Materials(kinds, by_cell, Field("permeability", ("permeability",), finite, by_cell, "positive"))


def assign_force(case: Case, mesh: Mesh, expressions: Expressions) -> Field | None:
    if case.force is None:
        return None
    forces, labels = _by_region("force", case.force, mesh, expressions.vector)
    return Field("force", ("force",), forces, labels if len(forces) > 1 else None)


_OPEN = number(np.inf)
"""The permeability of open fluid."""


def _by_cell(name: str, given: Any, mesh: Mesh, expressions: Expressions) -> tuple[list[Expression], np.ndarray]:
    """`_by_region` for a positive property."""

    def positive(source: Any, key: tuple[str, ...]) -> Expression:
        is_open = name == "permeability" and str(source).lower().lstrip("+.") in ("inf", "infinity")
        value = _OPEN if is_open else expressions.scalar(source, key)
        if value.is_number and not (value.value > 0 or (name == "density" and value.is_zero)):
            wanted = "positive or zero" if name == "density" else "positive"
            raise InputError(f"The {name} must be {wanted}, and it is {value.value:g}. Correct it.", key)
        return value

    return _by_region(name, given, mesh, positive)


def _by_region(
    name: str, given: Any, mesh: Mesh, parse: Callable[[Any, tuple[str, ...]], Value]
) -> tuple[list[Value], np.ndarray]:
    """A property's distinct values, and the number (cells,) of the one that holds in each cell."""
    values: list[Value] = []

    def number_of(source: Any, key: tuple[str, ...]) -> int:
        if (value := parse(source, key)) not in values:
            values.append(value)
        return values.index(value)

    if not isinstance(given, dict):
        return values, np.full(mesh.cell_count, number_of(given, (name,)))
    numbers, default = np.full(mesh.cell_count, -1), default_name(given, mesh.regions, (name,))
    for region in (region for region in given if region != default):
        key, group = (name, region), find_group(mesh.regions, region)
        if group is None:
            raise InputError(f"The mesh has no region '{region}'. {known_groups(region, mesh.regions)}", key)
        chosen = number_of(given[region], key)
        if not np.isin(numbers[group.members], (-1, chosen)).all():
            raise InputError(f"'{region}' overlaps a region with another {name}. Give each cell one value.", key)
        numbers[group.members] = chosen
    if default is not None:
        numbers[numbers < 0] = number_of(given[default], (name, default))
    if (numbers < 0).any():
        place = format_point(mesh.cell_geometry.centroids[np.argmax(numbers < 0)])
        hint = " (`default: inf` is open fluid)" if name == "permeability" else ""
        raise InputError(
            f"No {name} is given at {place}. Add that cell's region or a `default`{hint}. "
            f"The regions are: {', '.join(group.name for group in mesh.regions) or 'none'}.",
            (name,),
        )
    return values, numbers
