"""Gmsh's element types, and where their nodes lie."""

from vemstokes.meshfiles.formats import shapes
from vemstokes.meshfiles.formats.layouts import Layout, complete_order, in_rings, layout

_NODE_COUNTS = {  # by type number
    shapes.LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    shapes.TRIANGLE: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55,
        46: 66, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30},
    shapes.QUADRILATERAL: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 47: 49, 48: 64,
        49: 81, 50: 100, 51: 121, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40},
    shapes.TETRAHEDRON: {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 72: 120, 73: 165, 74: 220,
        75: 286, 79: 34, 80: 40, 81: 46, 82: 52, 83: 58, 137: 16},
    shapes.HEXAHEDRON: {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 95: 343, 96: 512, 97: 729, 98: 1000, 99: 32,
        100: 44, 101: 56, 102: 68, 103: 80, 104: 92, 105: 104},
    shapes.WEDGE: {6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 107: 196, 108: 288, 109: 405, 110: 550, 111: 24,
        112: 33, 113: 42, 114: 51, 115: 60, 116: 69, 117: 78},
    shapes.PYRAMID: {7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 121: 140, 122: 204, 123: 285, 124: 385,
        125: 21, 126: 29, 127: 37, 128: 45, 129: 53, 130: 61, 131: 69},
    shapes.POINT: {15: 1},
}  # fmt: skip
TYPES = shapes.by_code(_NODE_COUNTS)
_EDGES_AND_FACES = {
    shapes.TRIANGLE: ("01 12 20", "012"),
    shapes.QUADRILATERAL: ("01 12 23 30", "0123"),
    shapes.TETRAHEDRON: ("01 12 20 30 32 31", "021 013 032 312"),
    shapes.HEXAHEDRON: ("01 03 04 12 15 23 26 37 45 47 56 67", "0321 0154 0473 1265 2376 4567"),
    shapes.WEDGE: ("01 02 03 12 14 25 34 35 45", "021 345 0143 0352 1254"),
    shapes.PYRAMID: ("01 03 04 12 14 23 24 34", "014 304 124 234 0321"),
}
_SEEMINGLY_COMPLETE = (24, 40, 53, 60)
"""Types with nodes on their edges only, but as many as a complete element of a lower order."""
UNKNOWN_TYPE = "Gmsh elements of type {} are not read."
NO_CELLS = (
    "Once there is a physical group, Gmsh saves only elements in groups: "
    "add a Physical Surface (2D) or Physical Volume (3D), and mesh in that dimension."
)


def node_layout(code: int) -> Layout | None:
    """That of a type of cell."""
    shape, node_count = TYPES[code]
    if shape.dimension < 2:
        return None
    edges, faces = _EDGES_AND_FACES[shape]
    if code not in _SEEMINGLY_COMPLETE and (order := complete_order(shape, node_count)):
        return layout(shape, f"{edges} {faces}", order, in_rings)
    return layout(shape, edges, 1 + (node_count - shape.corners) // len(edges.split()))


def exported_layout(shape: shapes.Shape, node_count: int) -> Layout | None:
    """That of a cell which Gmsh writes in its own order into another format, if only one type has so many nodes."""
    codes = [code for code, count in _NODE_COUNTS[shape].items() if count == node_count]
    return node_layout(codes[0]) if len(codes) == 1 else None
