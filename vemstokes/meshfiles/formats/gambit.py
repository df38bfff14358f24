"""Gambit's neutral format, as Cubit and Gmsh write it too. Its boundaries list the sides of cells, or nodes."""

import re
from array import array
from collections import defaultdict
from dataclasses import replace

import numpy as np

from vemstokes.meshfiles.formats import shapes
from vemstokes.meshfiles.formats.cursor import Cursor
from vemstokes.meshfiles.formats.elements import ElementTable, grouped, joined
from vemstokes.meshfiles.formats.numbers import Labels, Numbers
from vemstokes.meshfiles.formats.sides import Sides, add_node_groups
from vemstokes.meshfiles.formats.source import CUT_SHORT, MeshFile
from vemstokes.meshfiles.raw import RawMesh


def _solid(corners: int, faces: str) -> shapes.Shape:
    return shapes.Shape(3, corners, tuple(tuple(map(int, face)) for face in faces.split()))


_SHAPES = {  # by type number, with the faces in the order by which boundaries refer to them
    1: shapes.LINE,
    2: shapes.QUADRILATERAL,
    3: shapes.TRIANGLE,
    4: _solid(8, "0154 1375 3267 2046 1023 4576"),
    5: _solid(6, "0143 1254 2035 021 345"),
    6: _solid(4, "102 013 123 203"),
    7: _solid(5, "0231 014 134 324 204"),
}


def read(source: MeshFile) -> RawMesh:
    sections = _sections(source)
    counts = re.search(rb"(?m)^[ \t]*(?:\d+[ \t]+){3}(\d{1,9})[ \t]+([23])[ \t]+\d+[ \t]*$", source.head)
    if not counts or not sections[b"NODAL"] or not sections[b"ELEMENTS/CELLS"]:
        raise source.error("the counts, the nodes or the elements are missing.", CUT_SHORT)
    if len(sections[b"BOUNDARY"]) < int(counts[1]):
        source.doubt_end("a set of boundary conditions")
    table, elements = sections[b"NODAL"][0].rest().shaped(-1, 1 + int(counts[2])), ElementTable(source)
    nodes = Labels(table[:, 0])
    numbers = _add_elements(sections[b"ELEMENTS/CELLS"][0].rest(), nodes, elements)
    labels = Labels(numbers, of="element")
    for cursor in sections[b"ELEMENT"]:
        if not (head := re.match(rb"GROUP:\s*(\d{1,9})\s*ELEMENTS:\s*(\d{1,9})", cursor.line())):
            raise cursor.error("a group must start with its number and its count of elements.")
        name, listed = source.name(cursor.line()), cursor.rest()  # the solver's flags come first
        elements.tag(listed[max(0, len(listed) - int(head[2])) :].lookup(labels), name, int(head[1]))
    raw = elements.raw_mesh(table[:, 1:].coordinates(), numbers.integers())
    _add_boundaries(source, raw, sections[b"BOUNDARY"], nodes, Labels(numbers[elements.cell_ids], of="cell"))
    return raw


def _sections(source: MeshFile) -> dict[bytes, list[Cursor]]:
    """Their bodies, by the first word of their titles."""
    found, cursor = defaultdict(list), Cursor(source, source.text)
    while title := cursor.word():
        cursor.line()
        if title == b"ENDOFSECTION":  # Gmsh ends some sections that it never began
            continue
        if (end := source.text.find(b"ENDOFSECTION", cursor.position)) < 0:
            raise cursor.error("this section has no end.", CUT_SHORT)
        found[title].append(replace(cursor, end=end))
        cursor.position = end
        cursor.line()
    return found


def _add_elements(numbers: Numbers, nodes: Labels, elements: ElementTable) -> Numbers:
    """Each has its label, its type, its count of nodes and those. Gives the labels."""
    values, heads, position = numbers.integers(), array("q"), 0
    stream = values.data
    while position + 3 <= len(stream) and stream[position + 2] > 0:
        heads.append(position)
        position += 3 + stream[position + 2]
    if position != len(stream):
        raise numbers.error("an element is incomplete.", min(position, len(stream) - 1), CUT_SHORT)
    starts = np.array(heads, dtype=np.int64)
    for code, rows in grouped(values[starts + 1]):
        shape = _SHAPES.get(code)
        if shape is None or (values[starts[rows] + 2] != shape.corners).any():
            cause = "only elements of the first order are read."
            raise numbers.error(cause, starts[rows[0]], "Export those, or export the mesh as Abaqus or CGNS.")
        elements.add(shape, numbers[starts[rows, None] + 3 + np.arange(shape.corners)].lookup(nodes), rows)
    return numbers[starts]


def _add_boundaries(source: MeshFile, raw: RawMesh, sets: list[Cursor], nodes: Labels, cells: Labels) -> None:
    sides, groups, node_sets = Sides(raw), defaultdict(list), {}
    for cursor in sets:
        if not (head := re.match(rb"(.+?)\s+([01])\s+(\d{1,9})\s+(\d{1,3})(?:\s+\d+)?(?:\s+0)*$", cursor.line())):
            raise cursor.error("a boundary must start with its name, its kind and its counts.")
        name, are_sides = source.name(head[1]), head[2] == b"1"
        table = cursor.take(int(head[3]), (3 if are_sides else 1) + int(head[4]))
        if are_sides:
            owners = table[:, 0].lookup(cells)
            first, stop = np.searchsorted(sides.cells, owners), np.searchsorted(sides.cells, owners, "right")
            chosen = first + table[:, 2].integers() - 1
            table[:, 2].require((chosen >= first) & (chosen < stop), "the cell has no side {}.")
            groups[name].append(chosen)
        else:
            node_sets[name] = table[:, 0].lookup(nodes)
    sides.add_groups({name: joined(parts) for name, parts in groups.items()})
    add_node_groups(source, raw, node_sets)
