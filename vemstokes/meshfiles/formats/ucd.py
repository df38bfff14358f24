"""AVS UCD, as deal.II and LaGriT write it. An element's material number is its group."""

import re

import numpy as np

from vemstokes.meshfiles.formats import shapes
from vemstokes.meshfiles.formats.cursor import Cursor
from vemstokes.meshfiles.formats.elements import ElementTable, grouped
from vemstokes.meshfiles.formats.numbers import Labels
from vemstokes.meshfiles.formats.source import MeshFile, quoted
from vemstokes.meshfiles.raw import RawMesh

_TYPES = {  # the shape, and the node count of the second-order type, whose name ends in 2
    b"pt": (shapes.POINT, 1),
    b"line": (shapes.LINE, 3),
    b"tri": (shapes.TRIANGLE, 6),
    b"quad": (shapes.QUADRILATERAL, 8),
    b"tet": (shapes.TETRAHEDRON, 10),
    b"pyr": (shapes.PYRAMID.renumbered(1, 2, 3, 4, 0), 13),
    b"prism": (shapes.WEDGE, 15),
    b"hex": (shapes.HEXAHEDRON, 20),
}
_ELEMENTS = {name: (shape, shape.corners) for name, (shape, _) in _TYPES.items()}
_ELEMENTS |= {name + b"2": element for name, element in _TYPES.items()}


def read(source: MeshFile) -> RawMesh:
    cursor = Cursor(source, source.uncommented())
    if steps := re.match(rb"\s*(\d{1,9})\s+(data|geom|data_geom)\s+step.*", cursor.data):  # the form with time steps
        cursor.position = steps.end()
        if int(steps[1]) > 1 and steps[2] != b"data":
            source.notice(f"read the first of {int(steps[1])} time steps.")
    point_count, count = cursor.count("nodes"), cursor.count("cells")
    cursor.line()
    table = cursor.next_lines(point_count, "nodes").columns(4, "node {} has too few coordinates.")
    labels, points = Labels(table[:, 0]), table[:, 1:].coordinates()
    numbers, starts, widths = _with_codes(cursor.next_lines(count, "cells")).lines()
    numbers[starts].require(widths > 3, "cell {} has no nodes.")
    elements = ElementTable(source)
    for code, rows in grouped(numbers[starts + 2].indices(len(_ELEMENTS), of="type")):
        shape, node_count = list(_ELEMENTS.values())[code]
        numbers[starts[rows]].require(widths[rows] == 3 + node_count, f"cell {{}} must have {node_count} nodes.")
        elements.add(shape, numbers[starts[rows, None] + 3 + np.arange(node_count)].lookup(labels), rows)
    elements.tag_by_number(np.arange(count), numbers[starts + 1].integers())
    return elements.raw_mesh(points, numbers[starts].integers())


def _with_codes(cells: Cursor) -> Cursor:
    """With each type's place in `_ELEMENTS` for its name."""
    codes = {name: b"%d" % code for code, name in enumerate(_ELEMENTS)}

    def code(match: re.Match[bytes]) -> bytes:
        if match[0].lower() not in codes:
            cells.position += match.end()
            raise cells.error(f"cells of the type {quoted(match[0])} are not known.")
        return codes[match[0].lower()]

    return cells.rewritten(lambda text: re.sub(rb"(?<!\S)[A-Za-z]\S*", code, text))
