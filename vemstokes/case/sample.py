"""A case as a sample of a porous medium: its box, and the case that drives a flow along each axis."""

import logging
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from vemstokes.case.binding.boundaries import named_groups
from vemstokes.case.binding.groups import find_group
from vemstokes.case.binding.images import axes_paired_by_name
from vemstokes.case.loading import validate_case
from vemstokes.case.schema import Case, FamilySpec
from vemstokes.errors import InputError
from vemstokes.mesh.generators import find_family
from vemstokes.mesh.sides import SIDE_NAMES
from vemstokes.mesh.topology import connected_labels, neighbour_pairs, windings
from vemstokes.problem.problem import Problem

log = logging.getLogger(__name__)

AXES = "xyz"
KEPT_KEYS = {
    "mesh",
    "curved",
    "k",
    "scheme",
    "stress",
    "parameters",
    "permeability",
    "probes",
    "lines",
    "solver",
    "accuracy",
}
WALL_KINDS = ("no-slip", "slip", "slip_length")
FLATNESS = 1e-6
"""How far a face on a side of the box may lie from it, as a share of the box."""


def at_rest(case: Case) -> Case:
    """The case with unit viscosity and nothing that drives a flow. All that is not periodic is a wall."""
    walls = {name: spec for name, spec in case.boundaries.items() if spec.kind in WALL_KINDS}
    ignored = [f"`{key}`" for key in sorted(case.model_fields_set - KEPT_KEYS - {"boundaries", "periodic"})]
    ignored += [f"`boundaries.{name}`" for name in case.boundaries if name not in walls]
    if ignored:
        log.info("Ignored, since a permeability sets its own fluid and drive: %s.", ", ".join(ignored))
    default = {} if any(name.lower() == "default" for name in walls) else {"default": "no-slip"}
    data = case.model_dump(include=KEPT_KEYS, exclude_none=True)
    data |= {"boundaries": walls | default, "periodic": [spec.pair for spec in case.pairs]}
    return validate_case(data, case.source, ())


class Facts(NamedTuple):
    """The properties of a `Sample` that a part of its mesh does not show."""

    periodic_axes: list[int]
    measure: float
    has_way_through: list[bool]


@dataclass(frozen=True, eq=False)
class Sample:
    """A case `at_rest`, and its problem."""

    case: Case
    problem: Problem

    @cached_property
    def box(self) -> np.ndarray:
        """(d, 2). That of an image or a family includes the solid at its sides."""
        mesh, spec = self.problem.mesh, self.case.mesh
        if isinstance(spec, FamilySpec):
            return np.array(spec.box or [find_family(spec.family).extent] * mesh.dimension) * (spec.scale or 1)
        return np.array(mesh.origin.get("box") or mesh.box.T)

    @cached_property
    def shifts(self) -> np.ndarray:
        """From the first face of each periodic pair to the second (pairs, d), without the mesher's round-off."""
        first, second = self.problem.mesh.face_geometry.centroids[self.problem.periodic.T]
        return np.where(np.abs(second - first) > FLATNESS * np.ptp(self.box, axis=1), second - first, 0)

    @cached_property
    def periodic_axes(self) -> list[int]:
        named = axes_paired_by_name(self.case, len(self.box))
        return [axis for axis in range(len(self.box)) if axis in named or self.shifts[:, axis].any()]

    @cached_property
    def measure(self) -> float:
        """That of fluid and solid together. Periodic sides may be wavy or slanted, so there it is the lattice's."""
        lengths, is_shifted = np.ptp(self.box, axis=1), self.shifts.any(axis=0)
        shares = (self.shifts / lengths)[:, is_shifted]
        steps = shares[np.unique(shares.round(4), axis=0, return_index=True)[1]] if is_shifted.any() else []
        cells = [abs(np.linalg.det(np.reshape(one, (len(one),) * 2))) for one in combinations(steps, is_shifted.sum())]
        if max(cells, default=0) < 1e-3:
            raise InputError(
                "The periodic sides repeat along a slanted line or plane. Turn the mesh so that they follow the axes.",
                ("periodic",),
            )
        return float(lengths.prod() * min(cell for cell in cells if cell >= 1e-3))

    @cached_property
    def has_way_through(self) -> list[bool]:
        """For each axis: whether a pore is endless along it, or joins the two sides if it is not periodic."""
        mesh, pieces = self.problem.mesh, self.problem.face_pieces
        parts = connected_labels(mesh.cell_count, neighbour_pairs(mesh))
        is_endless = windings(parts.max() + 1, parts[mesh.face_cells[self.problem.periodic, 0]], self.shifts)[1]
        return [
            bool(is_endless[:, axis].any())
            if axis in self.periodic_axes
            else bool(np.isin(pieces[self.side(axis, 0)], pieces[self.side(axis, 1)]).any())
            for axis in range(mesh.dimension)
        ]

    def facts(self) -> Facts:
        return Facts(self.periodic_axes, self.measure, self.has_way_through)

    def side(self, axis: int, end: int) -> np.ndarray:
        """The faces on a side of the box."""
        mesh = self.problem.mesh
        distances = np.abs(mesh.face_geometry.centroids[mesh.boundary_faces, axis] - self.box[axis, end])
        return mesh.boundary_faces[distances <= FLATNESS * np.ptp(self.box[axis])]

    def jumps(self, axis: int, is_periodic: bool) -> tuple[np.ndarray, np.ndarray]:
        """Faces (n,), and the pressures (n,) on them that give a mean gradient of -1 along the axis.

        A uniform force on a periodic sample is the same as a jump of the pressure across its pairs.
        """
        if is_periodic:
            return self.problem.periodic[:, 1], -self.shifts[:, axis]
        inlet = self.side(axis, 0)
        return inlet, np.full(len(inlet), np.ptp(self.box[axis]))

    def driven(self, axis: int) -> Case:
        """The case whose mean velocity is the permeability's column for this axis."""
        data = self.case.model_dump(exclude_none=True)
        if axis in self.periodic_axes:
            data["force"] = np.eye(len(self.box))[axis].tolist()
        else:
            data["boundaries"] = self._with_open_ends(axis)
        return validate_case(data, self.case.source, ())

    def _with_open_ends(self, axis: int) -> dict[str, Any]:
        """The fluid slips along the other sides, unless the case has a wall there."""
        entries: dict[str, Any] = dict(self.case.boundaries)
        stated = [group for group in self.problem.reported if group.name in entries and group.name != "default"]
        ends = np.concatenate([self.side(axis, 0), self.side(axis, 1)])
        for group in stated:
            if np.isin(group.members, ends).all():
                del entries[group.name]
        for end, pressure in enumerate([float(np.ptp(self.box[axis])), 0.0]):
            entries |= self._on_side(axis, end, {"pressure": pressure})
        for other in set(range(len(self.box))) - {axis, *self.periodic_axes}:
            for end in (0, 1):
                faces = self.side(other, end)
                if len(faces) and not any(np.isin(faces, group.members).any() for group in stated):
                    entries |= self._on_side(other, end, {"type": "slip"})
        return entries

    def _on_side(self, axis: int, end: int, condition: dict[str, Any]) -> dict[str, Any]:
        """An entry of `boundaries`. It has the side's usual name, unless the mesh means other faces by that."""
        name, bound = SIDE_NAMES[axis][end], float(self.box[axis, end])
        group = find_group(named_groups(self.problem.mesh), name)
        if group and not np.array_equal(np.sort(group.members), self.side(axis, end)):
            name = f"{AXES[axis]} = {bound:g}"
        where = f"abs({AXES[axis]} - ({bound!r})) <= {FLATNESS * float(np.ptp(self.box[axis]))!r}"
        return {name: condition | {"where": where}}
