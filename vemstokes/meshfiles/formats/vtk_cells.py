"""What VTK's XML and legacy formats share: cell types, and the arrays that stand for groups."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

import numpy as np

from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.formats import shapes
from vemstokes.meshfiles.formats.elements import ElementTable, grouped, joined
from vemstokes.meshfiles.formats.numbers import Numbers, Walk, spans
from vemstokes.meshfiles.formats.source import MeshFile
from vemstokes.meshfiles.formats.vtk_curves import CURVE_ARRAYS, STATIONS, stored_curves
from vemstokes.meshfiles.formats.vtk_layouts import node_layout
from vemstokes.meshfiles.raw import RawMesh

POLYLINE, STRIP, POLYGON, PIXEL, VOXEL, QUADRATIC_POLYGON, POLYHEDRON = 4, 6, 7, 8, 11, 36, 42
POLYDATA_TYPES = {"verts": 2, "lines": POLYLINE, "polys": POLYGON, "strips": STRIP}
TAG_ARRAYS = ["gmsh:physical", "cellentityids", "medit:ref", "materialids", "materialid", "material", "attribute"]
TAG_ARRAYS += ["label"]
"""Cell arrays in which other programs keep group numbers, in lower case. The first that a file has is used."""

DEGREES = "HigherOrderDegrees"
GHOSTS = "vtkGhostType"
HIDDEN_CELL = 8 | 32
"""The bits of `GHOSTS` for a cell that finer cells replace, and for one that is blanked."""

_COPIED_CELL, _HIDDEN_POINT = 1, 2
_WITHOUT_EXTENT = (0, 1, 2)
_SAMPLE_SIZE = 1000
_TYPES = {  # the linear type, then those of higher order
    shapes.LINE: (3, 21, 35, 68, 75),
    shapes.TRIANGLE: (5, 22, 34, 69, 76),
    shapes.QUADRILATERAL: (9, 23, 28, 30, 70, 77),
    shapes.PIXEL: (PIXEL,),
    shapes.TETRAHEDRON: (10, 24, 71, 78),
    shapes.HEXAHEDRON: (12, 25, 29, 33, 72, 79),
    shapes.VOXEL: (VOXEL,),
    shapes.WEDGE: (13, 26, 31, 32, 73, 80),
    shapes.PYRAMID: (14, 27, 37, 74, 81),
    shapes.prism(5): (15,),
    shapes.prism(6): (16,),
}
_SHAPES = {code: shape for shape, codes in _TYPES.items() for code in codes}


Array = Callable[[], Numbers]
"""Loads a data array, which is decoded only if it stands for a group."""


@dataclass
class Piece:
    """`faces` and `face_counts` are those of the polyhedra among the cells, in their order.

    `is_blanked` (cells,) marks those that a structured grid hides through their points.
    """

    points: np.ndarray
    cells: Ragged
    types: Numbers
    faces: Ragged = field(default_factory=lambda: Ragged.from_lists([]))
    face_counts: np.ndarray = field(default_factory=lambda: joined([]))
    cell_data: dict[str, Array] = field(default_factory=dict)
    field_data: dict[str, Array] = field(default_factory=dict)
    is_blanked: np.ndarray | bool = False

    @classmethod
    def of_polydata(cls, source: MeshFile, points: np.ndarray, parts: dict[str, Ragged]) -> "Piece":
        """PolyData numbers its cells through vertices, lines, polygons and strips, whatever their order in the file."""
        kinds = [kind for kind in POLYDATA_TYPES if kind in parts]
        types = joined([np.full(len(parts[kind]), POLYDATA_TYPES[kind]) for kind in kinds])
        return cls(points, Ragged.concatenate(parts[kind] for kind in kinds), Numbers.named(types, source, ""))

    @classmethod
    def of_lattice(cls, points: np.ndarray, dimensions: Numbers, point_data: dict[str, Array]) -> "Piece":
        """The cells of a structured grid, as pixels or voxels."""
        sizes = dimensions.integers().tolist()
        if min(sizes) < 1 or math.prod(sizes) != len(points):
            raise dimensions.error(f"these dimensions do not fit the {len(points)} points.")
        index = np.arange(len(points)).reshape([size for size in reversed(sizes) if size > 1] or [1])
        first_corners, steps = index[(slice(-1),) * index.ndim].ravel(), index[(slice(2),) * index.ndim].ravel()
        cells = first_corners[:, None] + steps
        types = replace(dimensions, values=np.full(len(cells), {1: 3, 2: PIXEL, 3: VOXEL}[index.ndim]))
        is_hidden = _flags(point_data, GHOSTS, len(points)) & _HIDDEN_POINT > 0
        return cls(points, Ragged.from_matrix(cells), types, is_blanked=is_hidden[cells].any(axis=1))


def face_streams(numbers: Numbers, cell_count: int, point_count: int) -> tuple[Ragged, np.ndarray]:
    """The faces of polyhedra and how many each has, from records of a face count and then counted faces."""
    walk, counts = Walk(numbers), np.empty(cell_count, dtype=np.int64)
    for cell in range(cell_count):
        counts[cell] = count = walk.next()
        walk.lists(count)
    walk.finish()
    return walk.gathered(point_count), counts


def lattice_dimensions(extent: Numbers) -> Numbers:
    """The numbers of points (3,) along the axes, from the first and the last index of each."""
    first, last = extent.shaped(3, 2).integers().T
    return replace(extent, values=last - first + 1)


def add_chains(elements: ElementTable, shape: shapes.Shape, chains: Ragged, ids: np.ndarray) -> None:
    """The segments of polylines or the triangles of strips. A strip repeats a point to turn a corner."""
    counts = np.maximum(chains.counts - shape.corners + 1, 0)
    nodes = chains.values[spans(chains.offsets[:-1], counts)[:, None] + np.arange(shape.corners)]
    is_proper = (nodes != np.roll(nodes, 1, axis=1)).all(axis=1)
    elements.add(shape, nodes[is_proper], np.repeat(ids, counts)[is_proper])


def vtk_mesh(source: MeshFile, pieces: list[Piece]) -> RawMesh:
    elements = ElementTable(source)
    firsts = [0, *accumulate(len(piece.points) for piece in pieces)][:-1]
    bounds = [0, *accumulate(len(piece.cells) for piece in pieces)]
    cell_ids = [np.arange(start, end) for start, end in pairwise(bounds)]
    for piece, ids, is_kept, first in zip(pieces, cell_ids, _kept_cells(source, pieces), firsts, strict=True):
        _add_cells(elements, piece, ids, is_kept, first)
    elements.size = bounds[-1]
    elements.tag_by_number(np.arange(elements.size), joined([_tags(piece) for piece in pieces]))
    for piece, ids, first in zip(pieces, cell_ids, firsts, strict=True):
        _add_regions(elements, piece, ids)
        _add_boundaries(elements, piece, first)
    raw = elements.raw_mesh(np.concatenate([np.empty((0, 3)), *(piece.points for piece in pieces)]))
    for piece, first in zip(pieces, firsts, strict=True):
        if arrays := [piece.field_data[key]() for key in CURVE_ARRAYS if key in piece.field_data]:
            if len(arrays) < len(CURVE_ARRAYS) or raw.bent_faces is not None:
                raise source.error(f"it needs one each of the arrays {' and '.join(CURVE_ARRAYS)}.", "Write it again.")
            points = range(first, first + len(piece.points))
            stations = piece.field_data[STATIONS]() if STATIONS in piece.field_data else None
            raw.bent_faces = stored_curves(arrays[0], arrays[1], stations, points, elements.dimension)
    return raw


def _flags(arrays: dict[str, Array], name: str, count: int) -> np.ndarray:
    return arrays[name]().shaped(count).integers() if name in arrays else np.zeros(count, dtype=np.int64)


def _kept_cells(source: MeshFile, pieces: list[Piece]) -> list[np.ndarray]:
    """For each piece, which cells (cells,) are neither hidden nor copies of another piece's."""
    kept, hidden_count = [], 0
    for piece in pieces:
        flags, levels = (_flags(piece.cell_data, name, len(piece.cells)) for name in (GHOSTS, "vtkGhostLevels"))
        is_hidden, is_copy = (flags & HIDDEN_CELL > 0) | piece.is_blanked, (flags & _COPIED_CELL > 0) | (levels > 0)
        kept.append(~is_hidden & ~is_copy)
        hidden_count += (is_hidden & ~is_copy).sum()
        if is_copy.any() and len(pieces) == 1:
            source.notice(
                "it has ghost cells, which are left out, so it is one piece of a mesh. Give the parallel file."
            )
    if hidden_count:
        source.notice(f"left out the cells that are hidden: {hidden_count} of {sum(map(len, kept))}.")
    return kept


def _add_cells(elements: ElementTable, piece: Piece, ids: np.ndarray, is_kept: np.ndarray, first_point: int) -> None:
    for code, rows in grouped(piece.types.shaped(len(ids)).integers()):
        kept = rows[is_kept[rows]]
        if code == POLYHEDRON:
            if len(piece.face_counts) != len(rows):
                raise piece.types.error("the faces of the polyhedra are missing.", rows[0])
            faces = piece.faces.take(np.flatnonzero(np.repeat(is_kept[rows], piece.face_counts)))
            counts = piece.face_counts[is_kept[rows]]
            elements.add_polyhedra(faces.with_values(faces.values + first_point), counts, ids[kept])
        elif code not in _WITHOUT_EXTENT and len(kept):
            cells = piece.cells if len(kept) == len(ids) else piece.cells.take(kept)
            _add_type(elements, code, cells.with_values(cells.values + first_point), ids[kept], piece, kept)


def _add_type(
    elements: ElementTable, code: int, cells: Ragged, ids: np.ndarray, piece: Piece, rows: np.ndarray
) -> None:
    """The `cells` are the piece's `rows`."""
    types = piece.types[rows]
    if code == POLYGON:
        elements.add_polygons(cells, ids)
    elif code == QUADRATIC_POLYGON:
        elements.add_quadratic_polygons(cells, ids)
    elif code in (POLYLINE, STRIP):
        add_chains(elements, shapes.LINE if code == POLYLINE else shapes.TRIANGLE, cells, ids)
    elif code in _SHAPES:
        shape = _SHAPES[code]
        fits = cells.counts == shape.corners if code == _TYPES[shape][0] else cells.counts > shape.corners - 1
        types.require(
            fits, f"cell {ids[np.argmin(fits)]} has {cells.counts[np.argmin(fits)]} points, which type {{}} cannot."
        )
        for _, alike in grouped(cells.counts):
            for degrees, chosen in _by_degrees(piece, rows[alike]):
                sample = piece.points[piece.cells.matrix(rows[alike[chosen]][:_SAMPLE_SIZE])]
                layout = node_layout(code, shape, sample, degrees)
                elements.add(shape, cells.matrix(alike[chosen]), ids[alike[chosen]], layout)
    else:
        raise types.error(f"cell {ids[0]} has the VTK type {code}, which is not read.", 0, "Save it as a polyhedron.")


def _by_degrees(piece: Piece, rows: np.ndarray) -> list[tuple[tuple[int, ...], np.ndarray | slice]]:
    """The orders along the axes that the file states for these cells, or zeros, each with its places in `rows`."""
    if DEGREES not in piece.cell_data:
        return [((0, 0, 0), slice(None))]
    degrees = piece.cell_data[DEGREES]().shaped(len(piece.cells), 3)[rows].integers()
    distinct, which = np.unique(degrees, axis=0, return_inverse=True)
    return [(tuple(distinct[kind].tolist()), chosen) for kind, chosen in grouped(which.ravel())]


def _add_regions(elements: ElementTable, piece: Piece, ids: np.ndarray) -> None:
    for key, array in piece.cell_data.items():
        if key.startswith("region:"):
            elements.tag(ids[array().shaped(len(ids)).values != 0], *_identity(piece, key))


def _tags(piece: Piece) -> np.ndarray:
    """The group number of each cell, or zeros."""
    lowered = {key.lower(): array for key, array in piece.cell_data.items()}
    for key in TAG_ARRAYS:
        if key in lowered and (tags := lowered[key]().as_tags(len(piece.cells))) is not None:
            return np.where(tags == -1, 0, tags)  # Gmsh writes -1 for no group
    return np.zeros(len(piece.cells), dtype=np.int64)


def _add_boundaries(elements: ElementTable, piece: Piece, first_point: int) -> None:
    is_solid = elements.dimension == 3
    for key, array in piece.field_data.items():
        if key.startswith("boundary:"):
            numbers = array().shaped(-1)
            faces = numbers.lists(None, len(piece.points))
            faces = faces.with_values(faces.values + first_point)
            if not is_solid and (faces.counts != 2).any():
                raise numbers.error("a boundary of a 2D mesh must list pairs of points.")
            ids = elements.add_polygons(faces) if is_solid else elements.add(shapes.LINE, faces.values.reshape(-1, 2))
            elements.tag(ids, *_identity(piece, key))


def _identity(piece: Piece, key: str) -> tuple[str, int | None]:
    """A group's name and number."""
    name = key.partition(":")[2] or key
    if stored := piece.field_data.get(f"number:{key}"):
        return name, int(stored().shaped(1).integers()[0])
    return name, int(name) if re.fullmatch(r"-?[0-9]{1,18}", name) else None
