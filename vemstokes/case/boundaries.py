"""Which faces each entry of `boundaries` and `periodic` means."""

import logging
from dataclasses import dataclass

import numpy as np

from vemstokes.case.expressions import Expressions
from vemstokes.case.groups import find_group
from vemstokes.case.schema import BoundarySpec, Case
from vemstokes.case.source import Key
from vemstokes.errors import InputError, format_point, suggest
from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.sides import box_sides
from vemstokes.problem.fields import Field
from vemstokes.problem.periodic import match_faces

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Selection:
    name: str
    kind: str
    faces: np.ndarray
    spec: BoundarySpec | None = None


def select_boundaries(
    case: Case, mesh: Mesh, expressions: Expressions
) -> tuple[list[Selection], np.ndarray, tuple[Group, ...]]:
    """Selections that cover each boundary face once, the periodic pairs (n, 2), and the boundaries to report on.

    A `where` takes its faces away from named groups, and `default` gets what is left.
    """
    groups = (*mesh.boundaries, *(side for side in box_sides(mesh) if not find_group(mesh.boundaries, side.name)))
    sides = [[_named(mesh, groups, name, ("periodic", i)) for name in pair] for i, pair in enumerate(case.periodic)]
    pairs = np.vstack([np.empty((0, 2), dtype=int), *(match_faces(mesh, *pair) for pair in sides)])
    periodic = [Selection(side.name, "periodic", side.members) for pair in sides for side in pair]
    entries = {name: spec for name, spec in case.boundaries.items() if name != "default"}
    carved = [
        _by_position(mesh, groups, name, spec, expressions) for name, spec in entries.items() if spec.where is not None
    ]
    taken = np.concatenate([np.empty(0, dtype=int), *(selection.faces for selection in carved)])
    named = [
        Selection(name, spec.kind, np.setdiff1d(_named(mesh, groups, name, ("boundaries", name)).members, taken), spec)
        for name, spec in entries.items()
        if spec.where is None
    ]
    stated = [selection for selection in (*named, *carved, *periodic) if len(selection.faces)]
    selections, rest = _without_overlaps(mesh, stated)
    reported = [Group(selection.name, selection.faces) for selection in stated]
    if len(rest):
        parts = _split_by_group(mesh, rest, {group.name for group in reported})
        selections.append(_default(case, mesh, rest, parts))
        reported += parts
    return selections, pairs, tuple(reported)


def _named(mesh: Mesh, groups: tuple[Group, ...], name: str, key: Key) -> Group:
    """The boundary faces of a group, under the name that the case uses."""
    group = find_group(groups, name)
    if group is None:
        known = suggest(name, (group.name for group in groups))
        raise InputError(f"The mesh has no boundary '{name}'. {known} A new name needs `where`.", key)
    faces = group.members[mesh.face_cells[group.members, 1] < 0]
    if len(faces) == 0:
        raise InputError(
            f"'{name}' lies inside the fluid, where no condition applies. Remove it, or mesh a slit there.", key
        )
    if len(faces) < len(group.members):
        log.warning(
            "%d faces of '%s' lie inside the fluid, and get no condition.", len(group.members) - len(faces), name
        )
    return Group(name, faces)


def _by_position(
    mesh: Mesh, groups: tuple[Group, ...], name: str, spec: BoundarySpec, expressions: Expressions
) -> Selection:
    """The boundary faces whose centroids satisfy `where`; only those of the group, if `name` is one."""
    key = ("boundaries", name, "where")
    faces = _named(mesh, groups, name, key).members if find_group(groups, name) else mesh.boundary_faces
    test = Field(f"`where` of '{name}'", key, [[expressions.scalar(spec.where, key)]])
    centroids = mesh.face_geometry.centroids[faces]
    chosen = faces[test(mesh.face_cells[faces, 0], centroids[:, :, None])[:, 0, 0] != 0]
    if len(chosen) == 0:
        raise InputError(
            f"`where` selects no face for '{name}'. It is tested at the centroids of the boundary faces, which lie between "
            f"{format_point(centroids.min(axis=0))} and {format_point(centroids.max(axis=0))}. "
            "Leave a margin, as in x < 1e-6 for x == 0.",
            key,
        )
    return Selection(name, spec.kind, chosen, spec)


def _without_overlaps(mesh: Mesh, stated: list[Selection]) -> tuple[list[Selection], np.ndarray]:
    """The selections with each face kept once, and the boundary faces that none has. Overlaps must agree."""

    def meaning(selection: Selection) -> object:
        spec = selection.spec
        return (spec.kind, spec.velocity, spec.traction, spec.pressure) if spec else selection

    holders, selections = np.full(mesh.face_count, -1), []
    for index, selection in enumerate(stated):
        for other in np.unique(holders[selection.faces]):
            if other >= 0 and meaning(stated[other]) != meaning(selection):
                shared = selection.faces[holders[selection.faces] == other][0]
                raise InputError(
                    f"'{stated[other].name}' and '{selection.name}' give different conditions to the face at "
                    f"{format_point(mesh.face_geometry.centroids[shared])}. Remove one, or narrow it with `where`.",
                    ("boundaries", stated[other].name),
                )
        faces = selection.faces[holders[selection.faces] < 0]
        holders[faces] = index
        if len(faces):
            selections.append(Selection(selection.name, selection.kind, faces, selection.spec))
    return selections, mesh.boundary_faces[holders[mesh.boundary_faces] < 0]


def _split_by_group(mesh: Mesh, faces: np.ndarray, used_names: set[str]) -> list[Group]:
    """The faces under the names of the mesh's groups; those in none are called `default`."""
    groups = [group for group in mesh.boundaries if group.name not in used_names | {"default"}]
    parts = [Group(group.name, np.intersect1d(group.members, faces)) for group in groups]
    unnamed = np.setdiff1d(faces, np.concatenate([faces[:0], *(part.members for part in parts)]))
    return [part for part in (*parts, Group("default", unnamed)) if len(part.members)]


def _default(case: Case, mesh: Mesh, faces: np.ndarray, parts: list[Group]) -> Selection:
    spec = case.boundaries.get("default")
    if spec is not None:
        if spec.where is not None:
            raise InputError(
                "`default` takes whatever is left, so it has no `where`. Rename it.", ("boundaries", "default")
            )
        return Selection("default", spec.kind, faces, spec)
    if case.solution is not None:
        return Selection("default", "velocity", faces)
    names = ", ".join("faces in no group" if part.name == "default" else f"'{part.name}'" for part in parts)
    raise InputError(
        f"There is no condition on {names}, for example at {format_point(mesh.face_geometry.centroids[faces[0]])}. "
        "Add one under `boundaries`, or `default: no-slip` for whatever is left.",
        ("boundaries",),
    )
