"""CGNS's element types, and where their nodes lie."""

import numpy as np

from vemstokes.meshfiles.formats import shapes
from vemstokes.meshfiles.formats.layouts import Layout, in_rings, layout
from vemstokes.meshfiles.formats.quadratic import BY_LEVELS

MIXED, NGON, NFACE = 20, 22, 23
_PYRA_14, _PYRA_13 = 13, 21
_NODE_COUNTS = {  # by type number
    shapes.POINT: {2: 1},
    shapes.LINE: {3: 2, 4: 3, 24: 4, 40: 5},
    shapes.TRIANGLE: {5: 3, 6: 6, 25: 9, 26: 10, 41: 12, 42: 15},
    shapes.QUADRILATERAL: {7: 4, 8: 8, 9: 9, 27: 12, 28: 16, 43: 16, 44: 25},
    shapes.TETRAHEDRON: {10: 4, 11: 10, 29: 16, 30: 20, 45: 22, 46: 34, 47: 35},
    shapes.PYRAMID: {12: 5, 21: 13, 13: 14, 31: 21, 32: 29, 33: 30, 48: 29, 49: 50, 50: 55},
    shapes.WEDGE: {14: 6, 15: 15, 16: 18, 34: 24, 35: 38, 36: 40, 51: 33, 52: 66, 53: 75},
    shapes.HEXAHEDRON: {17: 8, 18: 20, 19: 27, 37: 32, 38: 56, 39: 64, 54: 44, 55: 98, 56: 125},
}
TYPES = shapes.by_code(_NODE_COUNTS)
_FIRST_CUBIC, _FIRST_QUARTIC = 24, 40
_PARTS = BY_LEVELS | {
    shapes.TETRAHEDRON: "01 12 20 03 13 23 012 013 123 203",
    shapes.WEDGE: "01 12 20 03 14 25 34 45 53 012 0143 1254 2035 345",
}


def current_code(code: int, version: float) -> int:
    """The types were renumbered twice when the pyramid with 13 nodes came in."""
    if version < 2.99:
        return code + (code > MIXED)
    if version < 3.09 and _PYRA_14 <= code < NGON:
        return _PYRA_13 if code == _PYRA_14 else code - 1
    return code


def node_layout(code: int) -> Layout | None:
    shape, node_count = TYPES[code]
    if shape.dimension < 2 or node_count == shape.corners:
        return None
    order, parts = 2 + (code >= _FIRST_CUBIC) + (code >= _FIRST_QUARTIC), _PARTS[shape].split()
    has_edges_only = node_count == shape.corners + shape.edge_count * (order - 1)
    return layout(shape, " ".join(parts[: shape.edge_count] if has_edges_only else parts), order, _in_a_spiral)


def _in_a_spiral(corners: int, order: int, up: int) -> np.ndarray:
    """Once round the face, and then its centre. Only in a quartic quadrilateral is that not the corners first."""
    places = in_rings(corners, order, up)
    return places[[0, 4, 1, 5, 2, 6, 3, 7, 8]] if len(places) == 9 else places
