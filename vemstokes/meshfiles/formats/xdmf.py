"""XDMF 2 and 3: the mesh of the first time step, and the tags that FEniCS and meshio store with it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from vemstokes.mesh.mesh import Group
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.formats.elements import ElementTable, grouped
from vemstokes.meshfiles.formats.source import MeshFile, quoted
from vemstokes.meshfiles.formats.vtk_cells import GHOSTS, HIDDEN_CELL, TAG_ARRAYS
from vemstokes.meshfiles.formats.xdmf_data import DataItems
from vemstokes.meshfiles.formats.xdmf_links import Links
from vemstokes.meshfiles.formats.xdmf_topology import add_topology, check_kind, topology_kind
from vemstokes.meshfiles.formats.xmltree import Node
from vemstokes.meshfiles.raw import RawMesh, TaggedFaces

_TAG_NAMES = (*TAG_ARRAYS, "name_to_read", "cell_tags", "cell tags", "subdomains")
_MAX_NESTING = 50
_GRID_COST = 2000
"""Bytes charged for each grid, since links can list one any number of times."""
_Group = TypeVar("_Group", Group, TaggedFaces)


class _Grid(NamedTuple):
    node: Node
    topology: Node
    geometry: Node | None


def read(source: MeshFile) -> RawMesh:
    links = Links(source)
    tops = [top for domain in links.all(links.root, "Domain") for top in links.all(domain, "Grid")]
    datasets = [grids for top in tops if (grids := list(_uniform_grids(links, top)))]
    if not datasets:
        raise links.root.error("there is no grid with a topology and a geometry.")
    mesh, *others = sorted(datasets, key=_is_background)
    data, elements = DataItems(links), ElementTable(source)
    points: list[np.ndarray] = []
    spans: dict[Node | None, range] = {}  # where the points of each geometry stand among all
    tags = []
    for grid in mesh:
        check_kind(grid.topology)
        if grid.geometry not in spans:
            first = sum(map(len, points))
            points.append(_points(data, grid.geometry or links.one(grid.node, "Geometry")))
            spans[grid.geometry] = range(first, first + len(points[-1]))
        ids = add_topology(data, grid.topology, elements, spans[grid.geometry])
        if (_tags(data, grid.node, len(ids), (GHOSTS.lower(),)) & HIDDEN_CELL).any():
            raise grid.node.error(f"{GHOSTS} hides some cells.", "Save a .vtu from ParaView.")
        tags.append(_tags(data, grid.node, len(ids), _TAG_NAMES))
        _add_sets(data, grid.node, elements, ids)
    elements.tag_by_number(np.arange(elements.size), np.concatenate(tags))
    raw = elements.raw_mesh(np.concatenate(points))
    spans[None], topologies = spans[mesh[0].geometry], {grid.topology for grid in mesh}
    for grid in (grid for grids in others for grid in grids):
        if grid.geometry in spans and grid.topology not in topologies:
            _add_mesh_tags(data, grid, raw, spans[grid.geometry])
    if unread := {grids[0].geometry for grids in others} - set(spans):
        source.notice(f"read the first of {1 + len(unread)} meshes, {quoted(mesh[0].node.get('Name'))}.")
    return raw


def _uniform_grids(links: Links, grid: Node, depth: int = 0) -> Iterator[_Grid]:
    """The grids with a topology; of a time series, the first step's."""
    links.source.spend(_GRID_COST)
    if depth > _MAX_NESTING:
        raise grid.error("this grid contains itself.")
    if grid.get("GridType").lower() == "subset" and grid.get("Section").lower() != "all":
        links.source.notice(f"the grid {quoted(grid.get('Name'))} is a subset of another, and is not read.")
        return
    is_series = grid.get("CollectionType").lower() == "temporal" and any(links.all(grid, "Grid"))
    topology = None if is_series else next(links.all(grid, "Topology"), None)
    if topology and topology_kind(topology) != "notopology":
        yield _Grid(grid, topology, next(links.all(grid, "Geometry"), None))
    for child in islice(links.all(grid, "Grid"), 1 if is_series else None):
        yield from _uniform_grids(links, child, depth + 1)


def _is_background(grids: list[_Grid]) -> bool:
    """Tags, particles and structured grids come with a mesh more often than they are one."""
    return all(not grid.geometry or topology_kind(grid.topology).endswith(("polyvertex", "mesh")) for grid in grids)


def _points(data: DataItems, geometry: Node) -> np.ndarray:
    kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if geometry.get("Origin").strip("0. "):
        raise geometry.error("a geometry with an Origin is not read.", "Add the origin to the coordinates.")
    arrays = [data.read(item) for item in data.all(geometry)[:3]]
    if kind in ("XY", "XYZ") and arrays:
        points = arrays[0].shaped(-1, len(kind)).coordinates()
    elif kind == "_".join("XYZ"[: len(arrays)]) and len(arrays) > 1:
        points = np.stack([array.shaped(arrays[0].values.size).coordinates() for array in arrays], axis=1)
    else:
        cause = f"a geometry of the type {quoted(kind)}, with {len(arrays)} data items, is not read."
        raise geometry.error(cause, "Give XY or XYZ in one item, or X_Y or X_Y_Z in one for each axis.")
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _tags(data: DataItems, grid: Node, count: int, names: tuple[str, ...] | None = None) -> np.ndarray:
    """The first cell attribute of whole numbers (count,) that has one of these names, or any name; else zeros."""
    for attribute in data.links.all(grid, "Attribute"):
        fits = attribute.get("Center").lower() == "cell" and (names is None or attribute.get("Name").lower() in names)
        if fits and (tags := data.read(data.links.one(attribute, "DataItem")).as_tags(count)) is not None:
            return tags
    return np.zeros(count, dtype=np.int64)


def _add_sets(data: DataItems, grid: Node, elements: ElementTable, ids: np.ndarray) -> None:
    for number, node in enumerate(data.links.all(grid, "Set"), 1):
        name, kind = node.get("Name") or f"set_{number}", node.get("SetType", node.get("Type", "node")).lower()
        if node.get("Ghost", "0") != "0":  # copies of another part's cells, which the repairs drop
            continue
        if kind == "cell":
            members = data.read(data.links.one(node, "DataItem")).shaped(-1)
            elements.tag(ids[members.indices(len(ids), of="cell")], name)
        else:
            node.source.notice(f"the set {quoted(name)} is not one of cells, and gives no group.")


def _add_mesh_tags(data: DataItems, grid: _Grid, raw: RawMesh, points: range) -> None:
    """A grid on the mesh's points that lists some of its cells or faces again, with a number for each."""
    check_kind(grid.topology)
    tagged, name = ElementTable(data.source), grid.node.get("Name")
    ids = add_topology(data, grid.topology, tagged, points)
    numbers, dimension = _tags(data, grid.node, len(ids)), 2 if raw.loop_cells is None else 3
    if tagged.dimension < dimension - 1:
        return
    if tagged.dimension < dimension:
        if len(faces := tagged.loops(dimension - 1)) == len(ids):
            groups = [TaggedFaces(str(n), faces.take(rows), n) for n, rows in grouped(numbers) if n]
            _extend(raw.boundaries, groups, grid.node)
        elif numbers.any():
            raise grid.node.error(f"the grid {quoted(name)} tags more than single faces.", "List one face at a time.")
    elif (cells := _cell_positions(raw, tagged.raw_mesh(raw.points))).min() < 0 or len(cells) != len(ids):
        data.source.notice(f"the grid {quoted(name)} has elements that are not cells of the mesh, and is not read.")
    elif numbers.any():
        _extend(raw.regions, [Group(str(n), members, n) for n, members in grouped(numbers, cells)], grid.node)


def _extend(groups: list[_Group], added: list[_Group], grid: Node) -> None:
    """Two grids may use one number for different things."""
    taken = {group.name for group in groups}
    for group in added:
        if group.name in taken:
            name = f"{grid.get('Name')}_{group.name}"
            grid.source.notice(f"two grids use the tag {group.name}; the second group is called {quoted(name)}.")
            group = replace(group, name=name, number=None)
        groups.append(group)


def _cell_positions(raw: RawMesh, part: RawMesh) -> np.ndarray:
    """For each cell of `part`, the cell of `raw` with the same points, or -1."""
    whole, wanted = (
        mesh.loops
        if mesh.loop_cells is None
        else Ragged.from_counts(np.bincount(mesh.loop_cells[mesh.loops.rows]), mesh.loops.values)
        for mesh in (raw, part)
    )
    return whole.find(wanted)
