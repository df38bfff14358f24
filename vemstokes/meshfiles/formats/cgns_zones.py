"""The points and elements of a CGNS zone, and what the indices of its patches mean."""

import math
from abc import ABC, abstractmethod
from array import array
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vemstokes.errors import InputError
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.formats import shapes
from vemstokes.meshfiles.formats.cgns_tree import Node
from vemstokes.meshfiles.formats.cgns_types import MIXED, NFACE, NGON, TYPES, current_code, node_layout
from vemstokes.meshfiles.formats.elements import ElementTable, grouped, joined
from vemstokes.meshfiles.formats.numbers import Labels, Numbers
from vemstokes.meshfiles.formats.source import CUT_SHORT

_NONE = joined([])
_FACE_AXES = {"IFaceCenter": 0, "JFaceCenter": 1, "KFaceCenter": 2}
_LATTICE_SHAPES = {1: shapes.LINE, 2: shapes.PIXEL, 3: shapes.VOXEL}


class Patch(NamedTuple):
    """The ids of its elements, or else its points in the whole mesh."""

    ids: np.ndarray = _NONE
    points: np.ndarray = _NONE


class Zone(ABC):
    """Adds its elements to `elements`. Its points are numbered from `first_point` in the whole mesh.

    `sizes` counts the points along each index, `ids` are those of its elements, and `sections` has them by name.
    """

    def __init__(self, node: Node, elements: ElementTable, first_point: int, version: float) -> None:
        self.node, self.elements, self.first_point, self.version = node, elements, first_point, version
        self.sizes: list[int] = node.numbers().shaped(-1, 3).integers().reshape(3, -1)[0].tolist()
        if not 1 <= len(self.sizes) <= 3 or min(self.sizes) < 1:
            raise node.error("the sizes of this zone are wrong.")
        self.points = self._coordinates()
        self.sections: dict[str, np.ndarray] = {}
        first_id = elements.size
        self._add_elements()
        self.ids = np.arange(first_id, elements.size)

    @abstractmethod
    def patch(self, node: Node) -> Patch:
        """What the range or the list under a condition, a connection or a region marks."""

    def joined_points(self, link: Node, donor: "Zone") -> np.ndarray:
        """The pairs (n, 2) of points that a connection makes one, if it is given by points."""
        if link.word("GridLocation", "Vertex") != "Vertex" or not {"PointList", "PointListDonor"} <= {*link.children}:
            return _NONE.reshape(0, 2)
        own, theirs = self._listed_points(link.child("PointList")), donor._listed_points(link.child("PointListDonor"))
        return np.stack([own, theirs], axis=1)

    @abstractmethod
    def _add_elements(self) -> None: ...

    def _coordinates(self) -> np.ndarray:
        grid = self.node.child("GridCoordinates")
        if not {"CoordinateX", "CoordinateY"} <= grid.children.keys():
            raise grid.error("only Cartesian coordinates are read.", "Export CoordinateX, CoordinateY and CoordinateZ.")
        rind = np.zeros((len(self.sizes), 2), dtype=np.int64)
        for layers in grid.all("Rind_t"):
            rind = layers.numbers().shaped(*rind.shape).integers()
        stored = (self.sizes + rind.sum(axis=1)).tolist()[::-1]
        core = tuple(slice(low, low + size) for low, size in zip(rind[:, 0], self.sizes, strict=True))[::-1]
        arrays = (grid.children[name] for axis in "XYZ" if (name := f"Coordinate{axis}") in grid.children)
        columns = np.stack([array.numbers().shaped(*stored)[core].coordinates().ravel() for array in arrays], axis=1)
        return np.pad(columns, ((0, 0), (0, 3 - columns.shape[1])))

    def _indices(self, listed: Numbers) -> np.ndarray:
        """Points' indices (n, axes), from 0."""
        table = listed.shaped(-1, len(self.sizes))
        return np.stack([table[:, axis].indices(size, base=1) for axis, size in enumerate(self.sizes)], axis=1)

    def _points_at(self, indices: np.ndarray) -> np.ndarray:
        return self.first_point + indices @ np.cumprod([1, *self.sizes[:-1]])

    def _listed_points(self, node: Node) -> np.ndarray:
        return self._points_at(self._indices(node.numbers()))


class StructuredZone(Zone):
    def _add_elements(self) -> None:
        self._axes = [axis for axis, size in enumerate(self.sizes) if size > 1]
        self._add_lattice(_between(np.zeros(len(self.sizes), np.int64), np.subtract(self.sizes, 1), self._axes))

    def _add_lattice(self, indices: np.ndarray, normal: int | None = None) -> np.ndarray:
        """The cells, or the faces across the axis `normal`, whose lowest corners have these indices (n, axes)."""
        axes = [axis for axis in self._axes if axis != normal]
        if not axes:
            return _NONE
        steps = _between(np.zeros(len(self.sizes), np.int64), np.isin(range(len(self.sizes)), axes).astype(np.int64))
        corners = self._points_at(indices)[:, None] + self._points_at(steps) - self.first_point
        return self.elements.add(_LATTICE_SHAPES[len(axes)], corners)

    def patch(self, node: Node) -> Patch:
        location = node.word("GridLocation", "Vertex")
        if location == "CellCenter":
            return Patch()
        if "PointRange" not in node.children:
            indices = self._indices(node.child("PointList").numbers())
            if location == "Vertex":
                return Patch(points=self._points_at(indices))
        else:
            low, high = self._range(node)
            if location == "Vertex" or (location not in _FACE_AXES and self._counts_faces_by_points):
                normal = next((axis for axis in self._axes if low[axis] == high[axis]), None)
                along = [axis for axis in self._axes if axis != normal]
                return Patch() if normal is None else Patch(self._add_lattice(_between(low, high, along), normal))
            indices = _between(low, high)
        return Patch(self._add_lattice(indices, self._normal(node, location, indices)))

    def joined_points(self, link: Node, donor: Zone) -> np.ndarray:
        if "PointRangeDonor" not in link.children:
            return super().joined_points(link, donor)
        count, indices = len(self.sizes), _between(*self._range(link))
        turn = np.arange(1, count + 1)
        if "Transform" in link.children:
            turn = link.child("Transform").numbers().shaped(count).integers()
        matrix = np.sign(turn)[:, None] * (np.abs(turn)[:, None] == np.arange(1, count + 1))
        start = self._indices(link.child("PointRange").numbers())[0]
        ends = donor._indices(link.child("PointRangeDonor").numbers().shaped(2, count))
        theirs = (indices - start) @ matrix + ends[0]
        if (theirs < ends.min(axis=0)).any() or (theirs > ends.max(axis=0)).any():
            return _NONE.reshape(0, 2)  # a wrong transform, which leaves the joint to the coordinates
        return np.stack([self._points_at(indices), donor._points_at(theirs)], axis=1)

    def _range(self, node: Node) -> np.ndarray:
        """The lowest and the highest indices (2, axes)."""
        return np.sort(self._indices(node.child("PointRange").numbers().shaped(2, len(self.sizes))), axis=0)

    @cached_property
    def _counts_faces_by_points(self) -> bool:
        """Pointwise says FaceCenter of ranges of points. These show by running up to the last point of an axis."""
        patches = (node for node in self.node.all("ZoneBC_t", "BC_t") if "PointRange" in node.children)
        ranges = (self._range(node) for node in patches if node.word("GridLocation", "Vertex") != "Vertex")
        return any(((low < high) & (high + 1 == self.sizes)).any() for low, high in ranges)

    def _normal(self, node: Node, location: str, indices: np.ndarray) -> int:
        """The axis across the faces with these indices (n, axes)."""
        is_last = indices + 1 == self.sizes
        if location in _FACE_AXES:
            axes = [_FACE_AXES[location]]
        else:
            axes = [axis for axis in self._axes if is_last[:, axis].all()]
            axes = axes or [axis for axis in self._axes if not indices[:, axis].any()]
        if len(axes) != 1 or is_last[:, [axis for axis in self._axes if axis != axes[0]]].any():
            raise node.error("its indices do not tell which faces are meant.", "Export the conditions at vertices.")
        return axes[0]


class UnstructuredZone(Zone):
    def _add_elements(self) -> None:
        self._numbers: list[np.ndarray] = []
        self._faces: list[tuple[np.ndarray, Ragged]] = []
        self._section_points: dict[str, list[np.ndarray]] = {}
        sections = sorted(self.node.all("Elements_t"), key=lambda section: _element_range(section)[0])
        codes = [current_code(int(section.numbers().shaped(2).integers()[0]), self.version) for section in sections]
        self._first_id, cells_by_faces = self.elements.size, []
        self._keeps_faces = NFACE in codes or any(_parents(section) for section in sections)
        self._dimensions: dict[str, int] = {}
        for section, code in zip(sections, codes, strict=True):
            first, last = _element_range(section)
            if last < first:
                continue
            nodes = section.child("ElementConnectivity").numbers()
            if last - first >= len(nodes):
                raise nodes.error(f"{last - first + 1} elements are announced, but fewer are listed.", 0, CUT_SHORT)
            self._numbers.append(np.arange(first, last + 1))
            ids = self.sections[section.name] = self.elements.size + np.arange(last - first + 1)
            self.elements.size += len(ids)
            if code == NFACE:
                cells_by_faces.append((ids, *_lists(section, nodes, len(ids))))
            elif code == NGON:
                self._add_polygons(section, ids, *_lists(section, nodes, len(ids)))
            elif code == MIXED:
                starts = self._mixed_starts(section, nodes, len(ids))
                for listed, rows in grouped(nodes[starts].integers()):
                    kind = current_code(listed, self.version)
                    self._add(section, kind, ids[rows], nodes[starts[rows, None] + 1 + np.arange(TYPES[kind][1])])
            elif code in TYPES:
                self._add(section, code, ids, nodes.shaped(len(ids), TYPES[code][1]))
            else:
                raise _unknown_type(section, code)
        for ids, counts, faces in cells_by_faces:
            unsigned = Numbers(np.abs(faces.integers()), faces.source, faces.place)
            self._add_by_faces(Ragged.from_counts(counts, self._ids_of(unsigned)), faces.values < 0, ids)
        if not cells_by_faces and self._keeps_faces and 3 not in self._dimensions.values():
            self._add_from_parents([section for section in sections if section.name in self.sections])

    def patch(self, node: Node) -> Patch:
        key = next((k for k in ("ElementList", "ElementRange", "PointList") if k in node.children), "PointRange")
        numbers = node.child(key).numbers()
        if key.endswith("Range"):
            first, last = sorted(numbers.shaped(2).integers().tolist())
            longest = len(self.points) + len(self.ids)  # a longer range has a number that is then refused
            numbers = Numbers(first + np.arange(min(last - first, longest) + 1), numbers.source, numbers.place)
        if key.startswith("Element") or node.word("GridLocation", "Vertex") != "Vertex":
            return Patch(self._ids_of(numbers))
        # Points leave open whether a face between two rims is meant. A section on just these points does not.
        points = np.unique(self._points_at(self._indices(numbers)))
        alike = [name for name, own in self._points_of_sections.items() if np.array_equal(own, points)]
        if node.name in alike or len(alike) == 1:
            return Patch(self.sections[node.name if node.name in alike else alike[0]])
        return Patch(points=points)

    @cached_property
    def _points_of_sections(self) -> dict[str, np.ndarray]:
        """Those of each section of faces."""
        faces = (name for name, dimension in self._dimensions.items() if dimension == self.elements.dimension - 1)
        return {name: np.unique(joined(self._section_points[name])) for name in faces}

    @cached_property
    def _labels(self) -> Labels:
        return Labels(Numbers.named(joined(self._numbers), self.node.source, self.node.name), of="element")

    def _ids_of(self, numbers: Numbers) -> np.ndarray:
        return self._first_id + numbers.lookup(self._labels)

    def _add(self, section: Node, code: int, ids: np.ndarray, listed: Numbers) -> None:
        shape, nodes = TYPES[code][0], self.first_point + listed.indices(len(self.points), base=1)
        self.elements.add(shape, nodes, ids, node_layout(code))
        self._dimensions[section.name] = max(self._dimensions.get(section.name, 0), shape.dimension)
        if shape.dimension < 3:
            self._section_points.setdefault(section.name, []).append(nodes.ravel())
            if self._keeps_faces:
                self._faces.append((ids, Ragged.from_matrix(nodes[:, : shape.corners])))

    def _add_polygons(self, section: Node, ids: np.ndarray, counts: np.ndarray, nodes: Numbers) -> None:
        """The faces of a 2D mesh are listed as polygons with two points."""
        loops = Ragged.from_counts(counts, self.first_point + nodes.indices(len(self.points), base=1))
        self._dimensions[section.name] = 1 if (counts == 2).all() else 2
        if self._dimensions[section.name] == 1:
            self.elements.add(shapes.LINE, loops.values.reshape(-1, 2), ids)
        else:
            self.elements.add_polygons(loops, ids)
        self._section_points[section.name] = [loops.values]
        self._faces.append((ids, loops))

    def _mixed_starts(self, section: Node, nodes: Numbers, count: int) -> np.ndarray:
        """Where each element's type stands. That depends on all before it, and only newer files keep it."""
        kinds = {listed: current_code(listed, self.version) for listed in range(max(TYPES) + 1)}
        lengths = {listed: 1 + TYPES[kind][1] for listed, kind in kinds.items() if kind in TYPES}
        stream, starts, position = nodes.integers().data, array("q"), 0
        while position < len(stream):
            if stream[position] not in lengths:
                raise _unknown_type(section, stream[position])
            starts.append(position)
            position += lengths[stream[position]]
        if (len(starts), position) != (count, len(stream)):
            raise nodes.error(f"the list does not hold the {count} elements that are announced.", 0, CUT_SHORT)
        return np.array(starts, dtype=np.int64)

    def _add_by_faces(self, cell_faces: Ragged, is_inward: np.ndarray, ids: np.ndarray | None) -> None:
        """`cell_faces` holds ids. `is_inward` marks those among them that point into their cell."""
        rows = np.full(self.elements.size - self._first_id, -1)
        face_ids = joined([ids for ids, _ in self._faces])
        rows[face_ids - self._first_id] = np.arange(len(face_ids))
        if ((rows := rows[cell_faces.values - self._first_id]) < 0).any():
            raise self.node.error("a cell lists another cell among its faces.")
        sides = Ragged.concatenate(loops for _, loops in self._faces).take(rows).reversed(is_inward)
        if (sides.counts == 2).all() and cell_faces.counts.all():
            self.elements.add_polygons(_chained(self.node, sides.values.reshape(-1, 2), cell_faces), ids)
        else:
            self.elements.add_polyhedra(sides, cell_faces.counts, ids)

    def _add_from_parents(self, sections: list[Node]) -> None:
        """Where no cells are listed, the faces may name those on their two sides, with 0 for none."""
        parents = [_parents(section) for section in sections]
        if not all(parents):
            return
        ids = [self.sections[section.name] for section in sections]
        tables = [node.numbers().shaped(-1, len(own))[:2] for node, own in zip(filter(None, parents), ids, strict=True)]
        cells = np.hstack([table.shaped(2, table.values.shape[1]).integers() for table in tables])
        side, face = np.nonzero(cells)
        numbers, owners = np.unique(cells[side, face], return_inverse=True)
        order = Ragged.from_pairs(owners, np.arange(len(owners)), len(numbers))
        self._add_by_faces(order.with_values(joined(ids)[face[order.values]]), side[order.values] == 1, None)


def read_zone(node: Node, elements: ElementTable, first_point: int, version: float) -> Zone:
    kind = StructuredZone if node.word("ZoneType", "Structured") == "Structured" else UnstructuredZone
    return kind(node, elements, first_point, version)


def _between(low: np.ndarray, high: np.ndarray, open_axes: list[int] | None = None) -> np.ndarray:
    """All indices (n, axes) from `low` to `high`, with the first running fastest. The `open_axes` stop one short."""
    counts = (high - low + 1 - np.isin(range(len(low)), open_axes or [])).tolist()
    return low + np.indices(counts[::-1]).reshape(len(low), math.prod(counts))[::-1].T


def _element_range(section: Node) -> list[int]:
    return section.child("ElementRange").numbers().shaped(2).integers().tolist()


def _parents(section: Node) -> Node | None:
    return section.children.get("ParentElements") or section.children.get("ParentData")


def _unknown_type(section: Node, code: int) -> InputError:
    return section.error(f"CGNS elements of type {code} are not read.", "Export standard cells or polyhedra.")


def _lists(section: Node, items: Numbers, count: int) -> tuple[np.ndarray, Numbers]:
    """The lengths and the items of polygons or polyhedra. Before version 4 each list starts with its length."""
    if "ElementStartOffset" in section.children:
        return np.diff(items.split(section.child("ElementStartOffset").numbers().shaped(count + 1)[1:])), items
    return items.walked(count).items()


def _chained(zone: Node, edges: np.ndarray, cells: Ragged) -> Ragged:
    """The polygons whose `edges` (sides, 2) stand cell after cell, in any order and direction."""
    corners = np.empty(len(edges), dtype=np.int64)
    for _, places in cells.with_values(np.arange(len(edges))).by_length():
        ends, rows = edges[places], np.arange(len(places))
        corner, is_left = ends[:, 0, 0], np.ones(places.shape, dtype=bool)
        for place in places.T:
            fits = (ends == corner[:, None, None]).any(axis=2) & is_left
            if not fits.any(axis=1).all():
                raise zone.error("the edges of a cell do not form one loop.")
            corners[place], edge = corner, fits.argmax(axis=1)
            corner, is_left[rows, edge] = ends[rows, edge].sum(axis=1) - corner, False
    return cells.with_values(corners)
