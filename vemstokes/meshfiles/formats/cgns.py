"""CGNS in its HDF5 form: the zones of a base as one mesh, with groups from its conditions, families and sections."""

import re
from collections import defaultdict

import numpy as np

from vemstokes.mesh.loops import members, norm, representatives
from vemstokes.meshfiles.formats import hdf5
from vemstokes.meshfiles.formats.cgns_tree import Node
from vemstokes.meshfiles.formats.cgns_zones import Patch, Zone, read_zone
from vemstokes.meshfiles.formats.elements import ElementTable, joined
from vemstokes.meshfiles.formats.sides import Sides, some_of
from vemstokes.meshfiles.formats.source import MeshFile, quoted
from vemstokes.meshfiles.raw import RawMesh

_NO_FAMILY = ("Unspecified", "ORPHAN", "")
_GMSH_ENTITY = r"[PLSV](?:_\d+)+"
"""Gmsh makes a patch and a family of such a name for each entity. The family belongs to the physical groups."""
_JOINT_GAP = 1e-5
"""Connected points are one if they are within this share of the mesh's size. Otherwise they are periodic images."""

NamedPatch = tuple[list[str], Patch]


def read(source: MeshFile) -> RawMesh:
    with hdf5.opened(source.path, source.data) as file:
        root, elements = Node(source, file), ElementTable(source, first_label=1)
        base, zones, first_point = _base(root), {}, 0
        versions = [float(node.numbers().shaped(1).values[0]) for node in root.all("CGNSLibraryVersion_t")]
        for node in base.all("Zone_t"):
            zones[node.name] = read_zone(node, elements, first_point, max(versions, default=4))
            first_point += len(zones[node.name].points)
        points = np.concatenate([zone.points for zone in zones.values()])
        families = {family.name: family.family_names() for family in base.all("Family_t")}
        patches = _conditions(list(zones.values()), families) + _connect(source, zones, points)
        for names, patch in patches:
            for name in names:
                elements.tag(patch.ids, name)
        is_named = members(elements.size, joined([patch.ids for _, patch in patches]))
        sections = [section for zone in zones.values() for section in zone.sections.items()]
        _tag_regions(elements, list(zones.values()), families, [(name, ids[~is_named[ids]]) for name, ids in sections])
    raw = elements.raw_mesh(points)
    sides = Sides(raw)
    _add_point_patches(source, sides, patches)
    _add_sections(elements, sides, [(name, ids) for name, ids in sections if not is_named[ids].any()])
    return raw


def _base(root: Node) -> Node:
    """The first with the cells of the highest dimension. Those of lower ones hold surfaces for viewing."""
    bases = [(int(b.numbers().shaped(-1).integers()[:1].sum()), b) for b in root.all("CGNSBase_t") if b.all("Zone_t")]
    if not bases:
        raise root.source.error("there is no CGNS base with a zone in this file.", "Export the mesh as CGNS again.")
    first, *others = (base for dimension, base in bases if dimension == max(dimension for dimension, _ in bases))
    if others:
        root.source.notice(f"read the first of {1 + len(others)} bases, {quoted(first.name)}.")
    return first


def _family_names(node: Node, families: dict[str, list[str]]) -> list[str]:
    """Its families, and those to which they belong."""
    own = [name for name in node.family_names() if name not in _NO_FAMILY]
    return own + [name for family in own for name in families.get(family, ())]


def _conditions(zones: list[Zone], families: dict[str, list[str]]) -> list[NamedPatch]:
    """Each under its families and its own name, unless zones use that name in different families."""
    conditions = [(zone, node) for zone in zones for node in zone.node.all("ZoneBC_t", "BC_t")]
    uses = defaultdict(set)
    for _, node in conditions:
        uses[node.name].add(tuple(_family_names(node, families)))
    patches = []
    for zone, node in conditions:
        names = _family_names(node, families)
        if names and families.get(names[0]) and re.fullmatch(_GMSH_ENTITY, node.name):
            names = names[1:]
        elif not names or len(uses[node.name]) == 1:
            names.append(node.name)
        patches.append((list(dict.fromkeys(names)), zone.patch(node)))
    return patches


def _connect(source: MeshFile, zones: dict[str, Zone], points: np.ndarray) -> list[NamedPatch]:
    """Move connected `points` onto each other, so that rounding leaves no crack. Gives the periodic patches."""
    periodic, mismatched, pairs = [], [], [joined([]).reshape(0, 2)]
    largest_gap = _JOINT_GAP * np.ptp(points, axis=0).max()
    for zone in zones.values():
        for link in (link for part in zone.node.all("ZoneGridConnectivity_t") for link in part.children.values()):
            if link.label not in ("GridConnectivity1to1_t", "GridConnectivity_t"):
                continue
            is_general = link.label == "GridConnectivity_t"
            kind = link.word("GridConnectivityType", "Overset") if is_general else "Abutting1to1"
            if kind == "Overset":
                raise link.error("overset zones share no faces.", "Mesh the domain as one conforming part.")
            donor = zones.get(link.text().rpartition("/")[2])
            found = zone.joined_points(link, donor) if donor and kind == "Abutting1to1" else pairs[0]
            is_apart = (norm(points[found[:, 0]] - points[found[:, 1]]) > largest_gap).any()
            if is_apart or link.all("GridConnectivityProperty_t", "Periodic_t"):
                periodic.append(([f"{zone.node.name}.{link.name}" if len(zones) > 1 else link.name], zone.patch(link)))
            elif kind == "Abutting1to1" and donor:
                pairs.append(found)
            else:
                mismatched.append(link.name)
    points[:] = points[representatives(len(points), np.concatenate(pairs))]
    if periodic:
        listed = some_of(names[0] for names, _ in periodic)
        source.notice(f"these connected faces lie apart, and are groups: {listed}. State their pairs under `periodic`.")
    if mismatched:
        source.notice(
            f"these connections do not match point for point: {some_of(dict.fromkeys(mismatched))}. "
            "Where their faces do not coincide, they are boundaries: check the boundary's measure."
        )
    return periodic


def _tag_regions(
    elements: ElementTable, zones: list[Zone], families: dict[str, list[str]], sections: list[tuple[str, np.ndarray]]
) -> None:
    is_cell = members(elements.size, elements.cell_ids)
    regions = list(sections)
    for zone in zones:
        names = _family_names(zone.node, families) + [zone.node.name] * (len(zones) > 1)
        regions += [(name, zone.ids) for name in names]
        for node in zone.node.all("ZoneSubRegion_t"):
            if node.word("GridLocation", "Vertex") == "CellCenter" and {"PointList", "PointRange"} & {*node.children}:
                regions += [(name, zone.patch(node).ids) for name in (node.name, *_family_names(node, families))]
    for name, ids in regions:
        elements.tag(ids[is_cell[ids]], name)


def _add_point_patches(source: MeshFile, sides: Sides, patches: list[NamedPatch]) -> None:
    groups, empty = defaultdict(list), []
    for names, patch in patches:
        if not len(patch.ids):
            found = sides.between(patch.points) if len(patch.points) else patch.points
            for name in names if len(found) else ():
                groups[name].append(found)
            empty += names[-1:] * (not len(found))
    sides.add_groups({name: joined(parts) for name, parts in groups.items()})
    if groups:
        source.notice(f"sets of nodes are read as the boundary faces between them: {some_of(groups)}.")
    if empty:
        source.notice(f"conditions that mark no faces of the boundary give no groups: {some_of(empty)}.")


def _add_sections(elements: ElementTable, sides: Sides, sections: list[tuple[str, np.ndarray]]) -> None:
    """A section of faces is a group if they all lie on the boundary. Others list inner faces, or joints of zones."""
    is_face = members(elements.size, elements.face_ids)
    sections = [(name, ids) for name, ids in sections if is_face[ids].all()]
    if not sections:
        return
    is_free = members(len(sides.loops) + 1, sides.outer)  # the last entry stands for no side
    for group in sides.raw.boundaries:
        is_free[sides.find(group.faces)] = False
    found = sides.find(elements.faces(joined([ids for _, ids in sections])))
    groups = defaultdict(list)
    for (name, _), own in zip(sections, np.split(found, np.cumsum([len(ids) for _, ids in sections])), strict=False):
        if is_free[own].all():
            groups[name].append(own)
    sides.add_groups({name: joined(parts) for name, parts in groups.items()})
