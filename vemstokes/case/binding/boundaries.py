"""Which faces each entry of `boundaries` and `periodic` means."""

import logging
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from vemstokes.case.binding.expressions import Expressions
from vemstokes.case.binding.groups import default_name, find_group, known_groups
from vemstokes.case.binding.where import faces_where
from vemstokes.case.schema import BoundarySpec, Case
from vemstokes.case.source import Key
from vemstokes.errors import InputError, format_point
from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.sides import SIDE_NAMES, box_sides
from vemstokes.problem.periodic import match_faces

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Selection:
    """The faces that get one kind of condition, and the `key` in the case that says so."""

    name: str
    kind: str
    faces: np.ndarray
    key: Key
    spec: BoundarySpec | None = None


def select_boundaries(
    case: Case, mesh: Mesh, expressions: Expressions
) -> tuple[list[Selection], np.ndarray, tuple[Group, ...]]:
    """Selections that cover each boundary face once, the periodic pairs (n, 2), and the boundaries to report on.

    A `where` takes its faces away from named groups, and `default` gets what is left.
    """
    groups = named_groups(mesh)
    periodic, pairs = _periodic(case, mesh, groups)
    default = default_name(case.boundaries, groups, ("boundaries",))
    if default is not None and case.boundaries[default].where is not None:
        raise InputError("`default` takes whatever is left, so it has no `where`. Rename it.", ("boundaries", default))
    entries = [
        _entry(mesh, groups, name, spec, expressions) for name, spec in case.boundaries.items() if name != default
    ]
    stated = [*_carved(entries), *periodic]
    selections, rest = _without_overlaps(mesh, stated)
    reported = [Group(selection.name, selection.faces) for selection in stated if len(selection.faces)]
    if len(rest):
        parts = _split_by_group(mesh, rest, {group.name for group in reported})
        selections.append(_default(case, default, mesh, rest, parts))
        reported += parts
    return selections, pairs, tuple(reported)


def named_groups(mesh: Mesh) -> tuple[Group, ...]:
    """The mesh's own, and the sides of its bounding box."""
    return (*mesh.boundaries, *(side for side in box_sides(mesh) if not find_group(mesh.boundaries, side.name)))


def _periodic(case: Case, mesh: Mesh, groups: tuple[Group, ...]) -> tuple[list[Selection], np.ndarray]:
    selections: list[Selection] = []
    pairs = [np.empty((0, 2), dtype=int)]
    for index, spec in enumerate(case.pairs):
        key = ("periodic", index)
        sides = [_named(mesh, groups, name, key) for name in spec.pair]
        for side in sides:
            if len(side.members) and any(np.array_equal(side.members, other.faces) for other in selections):
                raise InputError(f"'{side.name}' is paired twice. List each periodic side once.", key)
            selections.append(Selection(side.name, "periodic", side.members, key))
        pairs.append(match_faces(mesh, *sides))
    return selections, np.vstack(pairs)


def _named(mesh: Mesh, groups: tuple[Group, ...], name: str, key: Key) -> Group:
    """The boundary faces of a group, under the name that the case uses."""
    group = find_group(groups, name)
    if group is None and "cut" in mesh.origin and name.lower() in chain(*SIDE_NAMES[:2]):
        raise InputError(
            f"A solid covers all of the side '{name}'. A comparison under `mesh.cut` says where the solid is, and not "
            "the fluid: reverse it if it was meant for the fluid, or else remove this side from the case.",
            key,
        )
    if group is None:
        known = known_groups(name, groups)
        raise InputError(f"The mesh has no boundary '{name}'. {known} A new name needs `where`.", key)
    faces = group.members[mesh.face_cells[group.members, 1] < 0]
    if len(faces) == 0 < len(group.members):  # an image's side may be all solid
        raise InputError(
            f"'{name}' lies inside the fluid, where no condition applies. Remove it, or mesh a slit there.", key
        )
    if len(faces) < len(group.members):
        log.warning(
            "%d faces of '%s' lie inside the fluid, and get no condition.", len(group.members) - len(faces), name
        )
    return Group(name, faces)


def _entry(mesh: Mesh, groups: tuple[Group, ...], name: str, spec: BoundarySpec, expressions: Expressions) -> Selection:
    """The faces of the group; `where` narrows those, or the whole boundary if the name is new."""
    key = ("boundaries", name)
    is_new = spec.where is not None and find_group(groups, name) is None
    faces = mesh.boundary_faces if is_new else _named(mesh, groups, name, key).members
    if spec.where is not None:
        faces = faces_where(mesh, faces, expressions.scalar(spec.where, (*key, "where")), name)
    return Selection(name, spec.kind, faces, key, spec)


def _carved(entries: list[Selection]) -> list[Selection]:
    """The entries, once those with a `where` have taken their faces from the others."""
    placed = [entry for entry in entries if entry.spec and entry.spec.where is not None]
    taken = np.concatenate([np.empty(0, dtype=int), *(entry.faces for entry in placed)])
    named = [
        replace(entry, faces=np.setdiff1d(entry.faces, taken))
        for entry in entries
        if entry not in placed and len(entry.faces)
    ]
    for entry in named:
        if len(entry.faces) == 0:
            log.warning("The condition on '%s' holds nowhere: entries with `where` take all its faces.", entry.name)
    return [entry for entry in (*named, *placed) if len(entry.faces)]


def _without_overlaps(mesh: Mesh, stated: list[Selection]) -> tuple[list[Selection], np.ndarray]:
    """The selections with each face kept once, and the boundary faces that none has. Overlaps must agree."""

    def meaning(selection: Selection) -> object:
        spec = selection.spec
        if spec is None or spec.kind == "flow_rate":  # those hold for a boundary as a whole
            return selection
        return spec.kind, spec.velocity, spec.traction, spec.pressure, spec.slip_length

    holders, selections = np.full(mesh.face_count, -1), []
    for index, selection in enumerate(stated):
        for other in np.unique(holders[selection.faces]):
            if other >= 0 and meaning(stated[other]) != meaning(selection):
                _refuse_drive_on_pair(stated[other], selection)
                shared = selection.faces[holders[selection.faces] == other][0]
                raise InputError(
                    f"'{stated[other].name}' and '{selection.name}' give different conditions ({stated[other].kind} "
                    f"and {selection.kind}) to the face at {format_point(mesh.face_geometry.centroids[shared])}. "
                    "Remove one, or narrow it with `where`.",
                    stated[other].key,
                )
        faces = selection.faces[holders[selection.faces] < 0]
        holders[faces] = index
        if len(faces):
            selections.append(replace(selection, faces=faces))
    return selections, mesh.boundary_faces[holders[mesh.boundary_faces] < 0]


def _refuse_drive_on_pair(entry: Selection, other: Selection) -> None:
    if other.kind == "periodic" and (drive := {"pressure": "pressure_drop", "flow_rate": "flow_rate"}.get(entry.kind)):
        raise InputError(
            f"'{other.name}' is periodic, so it takes no condition. Remove this one, and give the pair a `{drive}`, "
            f"as in `periodic: [{{pair: [left, right], {drive}: 2}}]`.",
            entry.key,
        )


def _split_by_group(mesh: Mesh, faces: np.ndarray, used_names: set[str]) -> list[Group]:
    """The faces under the names of the mesh's groups; those in none are called `default`."""
    groups = [group for group in mesh.boundaries if group.name not in used_names | {"default"}]
    parts = [Group(group.name, np.intersect1d(group.members, faces)) for group in groups]
    unnamed = np.setdiff1d(faces, np.concatenate([faces[:0], *(part.members for part in parts)]))
    return [part for part in (*parts, Group("default", unnamed)) if len(part.members)]


def _default(case: Case, name: str | None, mesh: Mesh, faces: np.ndarray, parts: list[Group]) -> Selection:
    if name is not None:
        return Selection("default", case.boundaries[name].kind, faces, ("boundaries", name), case.boundaries[name])
    if case.solution is not None:
        return Selection("default", "velocity", faces, ("solution",))
    names = ", ".join("faces in no group" if part.name == "default" else f"'{part.name}'" for part in parts)
    raise InputError(
        f"There is no condition on {names}, for example at {format_point(mesh.face_geometry.centroids[faces[0]])}. "
        "Add one under `boundaries`, or `default: no-slip` for whatever is left.",
        ("boundaries",),
    )
