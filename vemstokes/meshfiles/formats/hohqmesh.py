"""The curved sides and the boundary names that HOHQMesh keeps in the comments at the end of an Abaqus deck."""

import re

import numpy as np
from numpy.polynomial import chebyshev

from vemstokes.errors import InputError
from vemstokes.mesh.loops import norm
from vemstokes.meshfiles.bent_faces import FaceNodes, corner_weights
from vemstokes.meshfiles.formats.cursor import Cursor
from vemstokes.meshfiles.formats.layouts import HIGHEST_ORDER, in_rows
from vemstokes.meshfiles.formats.numbers import Numbers
from vemstokes.meshfiles.formats.sides import Sides
from vemstokes.meshfiles.formats.source import CUT_SHORT, MeshFile
from vemstokes.meshfiles.raw import RawMesh

_OPENING = rb"HOHQMesh boundary information.*\s+\*\*\s*mesh polynomial degree\s*=\s*(\d{1,3})\b"
_NO_NAME = b"---"
_NAMED_SIDES = {2: (3, 1, 0, 2), 3: (5, 3, 2, 4, 0, 1)}
"""The names go -x, +x, -y, +y, -z, +z in the element. These are the places of those sides in `shapes`."""
_MISFIT = 1e-3
"""How far the end of a curve may lie from its corner, as a share of the element's size."""


def add_comments(source: MeshFile, raw: RawMesh) -> None:
    """Without usable comments the deck is still a mesh, with straight sides."""
    if opening := re.search(_OPENING, source.text):
        comments = re.split(rb"(?m)^[ \t]*\*(?!\*)", source.text[opening.end() :], maxsplit=1)[0]
        first_line = 1 + source.text.count(b"\n", 0, opening.end())
        cursor = Cursor(source, re.sub(rb"(?m)^[ \t]*\*\*", b"", comments), first_line=first_line)
        try:
            _read(cursor, raw, max(1, int(opening[1])))
        except InputError as error:
            fault = str(error).removeprefix(str(source.path)).lstrip(",: ")
            source.notice(f"HOHQMesh's curves and boundary names are left out, so all sides are straight ({fault})")


def _read(cursor: Cursor, raw: RawMesh, degree: int) -> None:
    sides, dimension = Sides(raw), 2 if raw.loop_cells is None else 3
    count, side_count = int(sides.cells[-1]) + 1, 2 * dimension
    numbers, names = _split_names(cursor.data, count)
    if len(sides.cells) != count * side_count or len(names) != count * side_count:
        raise cursor.source.error("the comments do not name each side of each element.", CUT_SHORT)
    cursor.end = len(numbers)
    owners, patches = _curved_sides(cursor.rest(), count, dimension, degree)
    cell_corners = np.sort(sides.loops.values.reshape(count, -1))[:, ::dimension]  # each lies on d sides
    if len(owners) and degree > 1:
        _add_curves(raw, cell_corners[owners], patches, degree)
    named = (side_count * np.arange(count)[:, None] + _NAMED_SIDES[dimension]).ravel()
    distinct = (name for name in dict.fromkeys(names.tolist()) if name != _NO_NAME)
    sides.add_groups({cursor.source.name(name): named[names == name] for name in distinct})


def _split_names(text: bytes, count: int) -> tuple[bytes, np.ndarray]:
    """The numbers, and the words of the last `count` lines."""
    numbers, *lines = text.rstrip().rsplit(b"\n", count)
    return numbers, np.array(b" ".join(lines).split())


def _curved_sides(numbers: Numbers, count: int, dimension: int, degree: int) -> tuple[np.ndarray, Numbers]:
    """The element (n,) and the points (n, grid, 3) of each curved side.

    An element lists its corners, a flag for each side, and the points of the flagged ones.
    """
    corners, head, size = 2**dimension, 2**dimension + 2 * dimension, 3 * (degree + 1) ** (dimension - 1)
    stream, position = numbers.values.tolist(), 0
    heads: list[int] = []
    starts: list[int] = []
    while len(heads) < count and position + head <= len(stream):
        curved = stream[position + corners : position + head].count(1)
        starts += range(position + head, position + head + curved * size, size)
        heads.append(position)
        position += head + curved * size
    if (len(heads), position) != (count, len(stream)):
        raise numbers.error("the curves do not fit the elements.", min(position, len(stream) - 1), CUT_SHORT)
    patches = numbers[np.array(starts, dtype=np.int64)[:, None, None] + np.arange(size).reshape(-1, 3)]
    return np.searchsorted(heads, starts) - 1, patches


def _add_curves(raw: RawMesh, cell_corners: np.ndarray, patches: Numbers, degree: int) -> None:
    """Give each of the sides (n, grid, 3), which are sampled at Chebyshev points, evenly spaced nodes."""
    values, order, is_solid = patches.coordinates(), min(degree, HIGHEST_ORDER), cell_corners.shape[1] == 8
    ends = values[:, [0, degree, -1, -1 - degree] if is_solid else [0, -1]]
    around = raw.points[cell_corners]
    gaps = norm(ends[:, :, None] - around[:, None])
    if (is_off := gaps.min(axis=2).max(axis=1) > _MISFIT * norm(np.ptp(around, axis=1))).any():
        raise patches[int(np.argmax(is_off))].error("a curve does not end at the corners of its element.")
    corners = np.take_along_axis(cell_corners, gaps.argmin(axis=2), axis=1)
    even = np.linspace(0, 1, order + 1)
    resample = _interpolation(order, 2 * even - 1) @ _interpolation(degree, chebyshev.chebpts2(order + 1))
    places = np.stack(np.meshgrid(even, even), axis=2).reshape(-1, 2) if is_solid else even[:, None]
    points = (np.kron(resample, resample) if is_solid else resample) @ values
    points += corner_weights(corners.shape[1], places) @ (raw.points[corners] - ends)
    nodes = len(raw.points) + np.arange(points.size // 3).reshape(len(points), -1, order + 1)
    raw.points = np.vstack([raw.points, points.reshape(-1, 3)])
    if is_solid:
        rims = nodes[:, 0, 1:-1], nodes[:, 1:-1, -1], nodes[:, -1, -2:0:-1], nodes[:, -2:0:-1, 0]
        inner = nodes[:, 1:-1, 1:-1].reshape(len(nodes), -1)
        raw.face_nodes.append(FaceNodes(corners, rims, inner, in_rows(4, order, order)))
    else:
        raw.face_nodes.append(FaceNodes.of_edges(corners, nodes[:, 0, 1:-1]))


def _interpolation(degree: int, places: np.ndarray) -> np.ndarray:
    """The matrix (places, degree + 1) from a polynomial's values at the Chebyshev extrema to those at `places`."""
    at_extrema = chebyshev.chebvander(chebyshev.chebpts2(degree + 1), degree)
    return chebyshev.chebvander(places, degree) @ np.linalg.inv(at_extrema)
