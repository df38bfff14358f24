"""Where the nodes of VTK's quadratic and Lagrange cells lie."""

from math import prod

import numpy as np

from vemstokes.meshfiles.formats import shapes
from vemstokes.meshfiles.formats.layouts import HIGHEST_ORDER, Layout, complete_order, in_rings, in_rows, layout
from vemstokes.meshfiles.formats.quadratic import VTK, quadratic_layout
from vemstokes.meshfiles.formats.shapes import Shape

_QUADRATIC = {22: 6, 23: 8, 24: 10, 25: 20, 26: 15, 27: 13, 28: 9, 29: 27, 31: 12, 32: 18, 33: 24, 34: 7, 37: 19}
"""The node count of each type."""
_QUADRATIC_LINEAR_QUADRILATERAL = 30
_LAGRANGE = {
    69: ("01 12 20 012", in_rings),
    70: ("01 12 32 03 0123", in_rows),
    71: ("01 12 20 03 13 23 013 231 032 021", in_rings),
    72: ("01 12 32 03 45 56 76 47 04 15 26 37 0374 1265 0154 3267 0123 4567", in_rows),
    73: ("01 12 20 34 45 53 03 14 25 012 345 0143 1254 2035", in_rows),
}
_WITH_CENTRES = {  # Lagrange cells of second order with a node in each triangle
    (69, 7): VTK[shapes.TRIANGLE],
    (71, 15): "01 12 20 03 13 23 012 013 123 023",
    (73, 21): _LAGRANGE[73][0],
}


def node_layout(code: int, shape: Shape, sample: np.ndarray, degrees: tuple[int, ...]) -> Layout | None:
    """`sample` (cells, nodes, 3) holds some of the cells. `degrees` are the orders along the three axes, or zeros."""
    node_count = sample.shape[1]
    if _QUADRATIC.get(code) == node_count:
        return quadratic_layout(VTK, shape, node_count)
    if (code, node_count) == (_QUADRATIC_LINEAR_QUADRILATERAL, 6):
        return layout(shape, "01 23")
    if (code, node_count) in _WITH_CENTRES:
        return layout(shape, _WITH_CENTRES[code, node_count])
    if code not in _LAGRANGE or not (order := _order(shape, node_count, degrees[: shape.dimension])):
        return None
    parts, path = _LAGRANGE[code]
    # VTK 9 swapped two edges of the Lagrange hexahedron. Both orders occur under one version number, so the places
    # of the nodes decide: in the wrong order, each of the two edges runs through the other.
    candidates = [layout(shape, listed, order, path) for listed in (parts, parts.replace("26 37", "37 26"))]
    return min(candidates, key=lambda candidate: _misfit(candidate, sample))


def _misfit(candidate: Layout, sample: np.ndarray) -> float:
    """How far the nodes lie from their places in cells with straight sides."""
    with np.errstate(over="ignore", invalid="ignore"):
        straight = candidate.weights @ sample[:, : candidate.shape.corners]
        return float(np.square(sample[:, : straight.shape[1]] - straight).sum())


def _order(shape: Shape, node_count: int, degrees: tuple[int, ...]) -> int | tuple[int, ...] | None:
    if shape in (shapes.TRIANGLE, shapes.TETRAHEDRON) or not any(degrees):
        return complete_order(shape, node_count)
    sizes = [degree + 1 for degree in degrees]
    expected = sizes[0] * (sizes[0] + 1) // 2 * sizes[2] if shape == shapes.WEDGE else prod(sizes)
    return degrees if expected == node_count and 1 <= min(degrees) <= max(degrees) <= HIGHEST_ORDER else None
