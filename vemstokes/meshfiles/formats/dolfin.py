"""The XML meshes of legacy DOLFIN, with the markers in their <domains>."""

from typing import NamedTuple

import numpy as np

from vemstokes.meshfiles.formats import shapes
from vemstokes.meshfiles.formats.cursor import Cursor
from vemstokes.meshfiles.formats.elements import ElementTable
from vemstokes.meshfiles.formats.numbers import Numbers
from vemstokes.meshfiles.formats.source import CUT_SHORT, MeshFile, quoted
from vemstokes.meshfiles.formats.xmltree import Node, parse_xml
from vemstokes.meshfiles.raw import RawMesh


class _CellType(NamedTuple):
    shape: shapes.Shape
    facet_shape: shapes.Shape
    facets: list[tuple[int, ...]]


_CUBE_FACETS = [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 4, 5), (2, 3, 6, 7), (0, 2, 4, 6), (1, 3, 5, 7)]
_TYPES = {
    "triangle": _CellType(shapes.TRIANGLE, shapes.LINE, [(1, 2), (0, 2), (0, 1)]),
    "tetrahedron": _CellType(shapes.TETRAHEDRON, shapes.TRIANGLE, [(1, 2, 3), (0, 2, 3), (0, 1, 3), (0, 1, 2)]),
    "quadrilateral": _CellType(shapes.PIXEL, shapes.LINE, [(0, 1), (2, 3), (0, 2), (1, 3)]),
    "hexahedron": _CellType(shapes.VOXEL, shapes.PIXEL, list(_CUBE_FACETS)),
}
_UNMARKED = 2**31 - 1  # the largest value of each type stands for no marker


def read(source: MeshFile) -> RawMesh:
    root = parse_xml(source, source.text)
    mesh = next((node for node in root.walk() if node.tag == "mesh" and node.get("celltype")), None)
    if mesh is None:
        raise source.error("this XML holds no DOLFIN mesh.", "Give the file with the vertices and cells.")
    if mesh.get("celltype") not in _TYPES:
        raise mesh.error(f"cells of the type {quoted(mesh.get('celltype'))} are not read.", "Give a 2D or 3D mesh.")
    kind = _TYPES[mesh.get("celltype")]
    points = _in_order(mesh.one("vertices"), ["x", "y", "z"][: 2 if mesh.get("dim") == "2" else 3]).coordinates()
    cells = _in_order(mesh.one("cells"), [f"v{i}" for i in range(kind.shape.corners)]).indices(len(points))
    elements = ElementTable(source)
    elements.add(kind.shape, cells)
    for collection in mesh.all("domains", "mesh_value_collection"):
        _mark(collection, kind, cells, elements)
    if any(data.children for data in mesh.all("data")):
        source.notice("the arrays under <data> give no groups: only the markers under <domains> do.")
    return elements.raw_mesh(points)


def _table(parent: Node, names: list[str]) -> Numbers:
    """These attributes of each child, as (children, names)."""
    rows = parent.children
    if parent.count("size", parent.tag, str(len(rows))) != len(rows):
        raise parent.error(f"{parent.get('size')} entries are announced, but {len(rows)} follow.", CUT_SHORT)
    try:
        values = np.array([[row.attributes[name] for name in names] for row in rows], dtype=float)
    except (KeyError, ValueError):
        values = np.array([[_number(row, name) for name in names] for row in rows])
    return Numbers(values.reshape(-1, len(names)), parent.source, lambda at: f"line {rows[at // len(names)].line}")


def _number(row: Node, name: str) -> float:
    if len(row.get(name).split()) != 1:
        raise row.error(f"<{row.tag}> needs one number as its {name}.")
    return float(Cursor(row.source, row.get(name).encode(), first_line=row.line).take(1).values[0])


def _in_order(parent: Node, names: list[str]) -> Numbers:
    table = _table(parent, ["index", *names])
    order = np.argsort(table.values[:, 0])
    if (table.values[order, 0] != np.arange(len(order))).any():
        raise parent.error(f"the {parent.tag} are not numbered from 0 up to their size.")
    return table[order, 1:]


def _mark(collection: Node, kind: _CellType, cells: np.ndarray, elements: ElementTable) -> None:
    codimension = kind.shape.dimension - collection.count("dim", "dimensions")
    if codimension not in (0, 1):
        return
    table = _table(collection, ["cell_index", "local_entity", "value"])
    table = table[table.values[:, 2] < _UNMARKED]
    ids = table[:, 0].indices(len(cells), of="cell")
    if codimension:
        # DOLFIN sorts the vertices of each simplex before it counts the facets.
        vertices = np.sort(cells[ids]) if len(kind.facets) == kind.shape.dimension + 1 else cells[ids]
        corners = np.array(kind.facets)[table[:, 1].indices(len(kind.facets), of="facet")]
        facets = np.take_along_axis(vertices, corners, axis=1)
        # Both cells may list a facet; tagged in both directions, it would become a slit.
        _, first, copies = np.unique(np.sort(facets), axis=0, return_index=True, return_inverse=True)
        ids = elements.add(kind.facet_shape, facets[first])[copies.ravel()]
    elements.tag_by_number(ids, table[:, 2].integers())
