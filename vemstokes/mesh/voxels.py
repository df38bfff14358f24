"""A mesh with a cell for each fluid pixel of an image. Arrays here have the axes (y, x) or (z, y, x)."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import ndimage

from vemstokes.mesh.geometry.measures import CellGeometry, FaceGeometry
from vemstokes.mesh.geometry.polygons import Patches
from vemstokes.mesh.mesh import Group, Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.sides import SIDE_NAMES
from vemstokes.mesh.topology import windings

SOLID = "solid"
_SIDES: dict[int, dict[tuple[int, int], tuple[int, ...]]] = {
    2: {(1, 0): (0, 1), (0, 1): (1, 3), (1, 1): (3, 2), (0, 0): (2, 0)},
    3: {
        (0, 0): (0, 4, 6, 2),
        (0, 1): (1, 3, 7, 5),
        (1, 0): (0, 1, 5, 4),
        (1, 1): (2, 6, 7, 3),
        (2, 0): (0, 2, 3, 1),
        (2, 1): (4, 5, 7, 6),
    },
}
"""A cell's outward sides, by their axis and end. Bit i of a corner's number is its position along axis i."""


def without_sealed_pores(fluid: np.ndarray, periodic: Collection[int]) -> tuple[np.ndarray, int]:
    """The pores that reach a side or run on through the `periodic` axes, and the number of the others.

    Pixels connect by their faces alone.
    """
    labels, count = ndimage.label(fluid)
    links, shifts, on_sides = [np.empty((0, 2), dtype=int)], [np.empty((0, fluid.ndim))], [np.empty(0, dtype=int)]
    for axis in range(fluid.ndim):
        ends = labels.take([0, -1], axis=-1 - axis).swapaxes(-1 - axis, -1).reshape(-1, 2)
        if axis in periodic:
            links.append(ends[ends.all(axis=1)])
            shifts.append(np.tile(np.eye(fluid.ndim)[axis], (len(links[-1]), 1)))
        else:
            on_sides.append(ends.ravel())
    pores, winds = windings(count + 1, np.vstack(links), np.vstack(shifts))
    is_open = np.asarray(winds.any(axis=1))
    is_open[pores[np.concatenate(on_sides)]] = True
    is_open[pores[0]] = False  # the solid
    return is_open[pores][labels], int(np.count_nonzero(~is_open)) - 1


def voxel_mesh(fluid: np.ndarray, spacing: np.ndarray, periodic: Collection[int], **provenance: Any) -> Mesh:
    """`spacing` (d,) and the `periodic` axes count x, y, z. Every side of the box has its group, even an empty one.

    The grid gives the faces and the geometry outright, with no sort and no search. `provenance` goes to the `Mesh`.
    """
    mesh, places, columns = _connect(fluid, spacing, periodic)
    centres = 2.0 * places + 1  # in half pixels
    return mesh.keeping_geometry(
        **provenance,
        face_geometry=_face_geometry(mesh.faces, centres[mesh.face_cells[:, 0]], columns, spacing),
        cell_geometry=CellGeometry(np.full(len(places), spacing.prod()), centres * (spacing / 2)),
        cell_diameters=np.full(len(places), np.linalg.norm(spacing)),
    )


def _connect(fluid: np.ndarray, spacing: np.ndarray, periodic: Collection[int]) -> tuple[Mesh, np.ndarray, np.ndarray]:
    """The mesh, each cell's indices (cells, d), and which side (faces,) of its first cell each face is."""
    sides = _SIDES[fluid.ndim]
    # A rim of solid gives every pixel all its neighbours, and room to number the nodes like the pixels.
    padded = np.pad(fluid, 1)
    strides, pixels = np.cumprod([1, *padded.shape[:0:-1]]), np.flatnonzero(padded)
    numbers = _numbering(pixels, padded.size)
    neighbours = np.stack([numbers[pixels + (2 * end - 1) * strides[axis]] for axis, end in sides], axis=1)

    is_first = (neighbours < 0) | [end == 1 for _, end in sides]
    faces = np.empty(is_first.shape, dtype=int)
    faces[is_first] = np.arange(np.count_nonzero(is_first), dtype=np.int32)
    for column, (axis, end) in enumerate(sides):
        rows = np.flatnonzero(~is_first[:, column])
        faces[rows, column] = faces[neighbours[rows, column], list(sides).index((axis, 1 - end))]
    cells = np.arange(len(pixels), dtype=np.int32).repeat(is_first.sum(axis=1))
    columns = np.broadcast_to(np.arange(len(sides), dtype=np.int8), is_first.shape)[is_first]

    nodes, corners = _nodes(pixels, strides, padded.size)
    places = _places(pixels, padded.shape)
    mesh = Mesh(
        _places(nodes, padded.shape) * spacing,
        Ragged.from_matrix(corners[:, list(sides.values())][is_first]),
        Ragged.from_matrix(faces),
        np.stack([cells, neighbours[is_first]], axis=1, dtype=int),
        _boundaries(fluid, places, faces, neighbours < 0, periodic),
    )
    return mesh, places, columns


def _numbering(chosen: np.ndarray, size: int) -> np.ndarray:
    """The rank (size,) of each position among the `chosen` ones, or -1."""
    numbers = np.full(size, -1, dtype=np.int32)
    numbers[chosen] = np.arange(len(chosen))
    return numbers


def _places(positions: np.ndarray, padded_shape: tuple[int, ...]) -> np.ndarray:
    """The indices (n, d) in the image, with x first, of positions (n,) in the padded one."""
    return np.stack(np.unravel_index(positions, padded_shape)[::-1], axis=1, dtype=np.int32) - 1


def _nodes(pixels: np.ndarray, strides: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The positions (vertices,) of the pixels' corners, and each pixel's vertices (cells, 2^d)."""
    steps = (np.arange(2 ** len(strides))[:, None] >> np.arange(len(strides)) & 1) @ strides
    is_node = np.zeros(size, dtype=bool)
    for step in steps:
        is_node[step:][pixels] = True
    nodes = np.flatnonzero(is_node)
    numbers = _numbering(nodes, size)
    return nodes, np.stack([numbers[step:][pixels] for step in steps], axis=1)


def _boundaries(
    fluid: np.ndarray, places: np.ndarray, faces: np.ndarray, is_wall: np.ndarray, periodic: Collection[int]
) -> tuple[Group, ...]:
    """The box's sides take their `faces` (cells, sides) from those with `is_wall`, and the solid has the rest."""
    groups = {}
    for column, (axis, end) in enumerate(_SIDES[fluid.ndim]):
        rows = np.flatnonzero(places[:, axis] == end * (fluid.shape[-1 - axis] - 1))
        if axis in periodic:
            here, opposite = (fluid.take(layer, axis=-1 - axis) for layer in (-end, end - 1))
            rows = rows[opposite[here]]
        is_wall[rows, column] = False
        groups[axis, end] = Group(SIDE_NAMES[axis][end], faces[rows, column])
    return (*(groups[side] for side in sorted(groups)), Group(SOLID, faces[is_wall]))


def _face_geometry(faces: Ragged, centres: np.ndarray, columns: np.ndarray, spacing: np.ndarray) -> FaceGeometry:
    """Of the sides `columns` (faces,) of the pixels with `centres` (faces, d) in half pixels, which it reuses."""
    axes, ends = np.array(list(_SIDES[len(spacing)])).T
    normals = (np.eye(len(spacing))[axes] * (2 * ends - 1)[:, None])[columns]
    measures = np.array([np.delete(spacing, axis).prod() for axis in axes])[columns]
    centres += normals
    centres *= spacing / 2
    corners, numbers = faces.values.reshape(len(faces), -1), np.arange(len(faces) + 1)
    patches = Patches(Ragged(numbers, numbers[:-1]), corners, np.broadcast_to(measures[:, None], corners.shape))
    return FaceGeometry(measures, centres, normals, patches, measures)
