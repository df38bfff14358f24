"""VTK's XML formats for unstructured grids (.vtu), polygons (.vtp) and structured grids (.vts), and lists of them."""

import math
from functools import partial

import numpy as np

from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.formats.cursor import Cursor
from vemstokes.meshfiles.formats.numbers import Numbers
from vemstokes.meshfiles.formats.source import MeshFile, quoted
from vemstokes.meshfiles.formats.vtk_arrays import VtkDocument
from vemstokes.meshfiles.formats.vtk_cells import (
    DEGREES,
    POLYDATA_TYPES,
    POLYHEDRON,
    Array,
    Piece,
    face_streams,
    lattice_dimensions,
    vtk_mesh,
)
from vemstokes.meshfiles.formats.xmltree import Node
from vemstokes.meshfiles.raw import RawMesh

_DATASETS = ("UnstructuredGrid", "PolyData", "StructuredGrid")


def read(source: MeshFile) -> RawMesh:
    return vtk_mesh(source, read_pieces(source))


def read_pieces(source: MeshFile) -> list[Piece]:
    documents = [VtkDocument(source)]
    if documents[0].root.get("type") == "Collection":
        documents = _listed(_first_step(documents[0].root), "file")
    return [piece for whole in documents for part in _parts(whole) for piece in _pieces(part)]


def _first_step(root: Node) -> list[Node]:
    """The datasets of a .pvd file's first time."""
    first = root.one("Collection", "DataSet")
    return [node for node in root.all("Collection", "DataSet") if node.get("timestep") == first.get("timestep")]


def _parts(document: VtkDocument) -> list[VtkDocument]:
    """The files that a parallel file lists; of any other, itself."""
    kind = document.root.get("type")
    is_parallel = kind.startswith("P") and kind[1:] in _DATASETS
    return _listed(document.root.all(kind, "Piece"), "Source") if is_parallel else [document]


def _listed(nodes: list[Node], attribute: str) -> list[VtkDocument]:
    paths = dict.fromkeys(node.source.companion(node.get(attribute)) for node in nodes if node.get(attribute))
    return [VtkDocument(MeshFile(path)) for path in paths]


def _pieces(document: VtkDocument) -> list[Piece]:
    kind = document.root.get("type")
    if kind not in _DATASETS:
        remedy = "In ParaView, apply Merge Blocks or Clean to Grid, and save a .vtu file."
        raise document.root.error(f"VTK data of the type {quoted(kind)} are not read.", remedy)
    dataset, pieces = document.root.one(kind), []
    for node in dataset.all("Piece"):
        if kind == "StructuredGrid":
            piece = _lattice(document, node)
        elif point_count := node.count("NumberOfPoints", "points"):
            piece = (_polydata if kind == "PolyData" else _grid)(document, node, point_count)
        else:
            continue
        piece.cell_data = _arrays(document, node.all("CellData", "DataArray"), len(piece.cells))
        for data in node.all("CellData"):
            if data.get(DEGREES) in piece.cell_data:
                piece.cell_data[DEGREES] = piece.cell_data[data.get(DEGREES)]
        pieces.append(piece)
    if pieces:
        pieces[0].field_data = _arrays(document, dataset.all("FieldData", "DataArray"))
    return pieces


def _points(document: VtkDocument, piece: Node, count: int) -> np.ndarray:
    array = piece.one("Points", "DataArray")
    width = 2 if array.get("NumberOfComponents") == "2" else 3
    return np.pad(document.read(array).shaped(count, width).coordinates(), ((0, 0), (0, 3 - width)))


def _grid(document: VtkDocument, node: Node, point_count: int) -> Piece:
    count, section = node.count("NumberOfCells", "cells"), node.one("Cells")
    points = _points(document, node, point_count)
    cells = _rows(document, section, "connectivity", "offsets", point_count)
    piece = Piece(points, cells, _named(document, section, "types").shaped(count))
    if len(cells) != count:
        raise section.error(f"{count} cells are announced, but {len(cells)} are listed.")
    polyhedra = np.flatnonzero(piece.types.values == POLYHEDRON)
    if not len(polyhedra):
        return piece
    if any(array.get("Name") == "face_connectivity" for array in section.children):
        faces = _rows(document, section, "face_connectivity", "face_offsets", point_count)
        cell_faces = _rows(document, section, "polyhedron_to_faces", "polyhedron_offsets", len(faces), "face")
        if len(cell_faces) != count:
            raise section.error(f"{count} cells are announced, but {len(cell_faces)} have a polyhedron offset.")
        cell_faces = cell_faces.take(polyhedra)
        piece.faces, piece.face_counts = faces.take(cell_faces.values), cell_faces.counts
    else:
        piece.faces, piece.face_counts = face_streams(_named(document, section, "faces"), len(polyhedra), point_count)
    return piece


def _lattice(document: VtkDocument, node: Node) -> Piece:
    extent = Cursor(document.source, node.get("Extent").encode(), first_line=node.line).rest()
    dimensions = lattice_dimensions(extent)
    points = _points(document, node, math.prod(dimensions.values.tolist()))
    return Piece.of_lattice(points, dimensions, _arrays(document, node.all("PointData", "DataArray")))


def _polydata(document: VtkDocument, node: Node, point_count: int) -> Piece:
    parts = {}
    for kind in POLYDATA_TYPES:
        if count := node.count(f"NumberOf{kind.title()}", "cells", default="0"):
            parts[kind] = _rows(document, node.one(kind), "connectivity", "offsets", point_count)
            if len(parts[kind]) != count:
                raise node.error(f"{count} {kind} are announced, but {len(parts[kind])} are listed.")
    return Piece.of_polydata(document.source, _points(document, node, point_count), parts)


def _rows(document: VtkDocument, section: Node, values: str, ends: str, count: int, of: str = "point") -> Ragged:
    items = _named(document, section, values)
    return Ragged(items.split(_named(document, section, ends)), items.indices(count, of=of))


def _named(document: VtkDocument, section: Node, name: str) -> Numbers:
    for array in section.children:
        if array.get("Name").lower() == name:
            return document.read(array)
    raise section.error(f"the array '{name}' is missing.")


def _arrays(document: VtkDocument, nodes: list[Node], count: int | None = None) -> dict[str, Array]:
    return {node.attributes.get("name", ""): partial(document.read, node, count) for node in nodes}
