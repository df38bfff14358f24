"""Finding cells that their curved faces turn inside out."""

import numpy as np

from vemstokes.mesh.curved.curves import gauss_grid, tiles
from vemstokes.mesh.locate import winding_numbers
from vemstokes.mesh.mesh import Mesh

TILE_COUNTS = {2: 12, 3: 4}
SAFE_BULGE = 0.4
"""A face that bulges by less than this share of its cell's measure over its own is taken to be harmless."""


def bulge_heights(mesh: Mesh) -> np.ndarray:
    """How far each curved face (c,) stands out of the straight-sided one."""
    assert mesh.curves is not None
    normals = mesh.face_geometry.normals[mesh.curves.faces]
    return np.abs(np.einsum("nqi,ni->nq", mesh.curves.displacements, normals)).max(axis=1)


def is_held_face(mesh: Mesh) -> np.ndarray:
    """Which faces (faces,) give the domain its shape: those on the boundary, in a group, or between regions."""
    is_held = mesh.face_cells[:, 1] < 0
    for group in mesh.boundaries:
        is_held[group.members] = True
    for region in mesh.regions:
        is_held |= np.isin(mesh.face_cells, region.members).sum(axis=1) == 1
    return is_held


def tangled_cells(mesh: Mesh) -> np.ndarray:
    return find_tangles(mesh)[0]


def find_tangles(mesh: Mesh, suspects: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The tangled cells, and the faces at fault: curved ones that are no graph over their mean plane, or that have the
    outside of their cell just behind them. A cell with no positive measure is tangled too, with or without such a face.

    The faces of `suspects` are searched however little they bulge.
    """
    measures = mesh.cell_geometry.measures
    is_tangled = ~(measures > 0)
    if mesh.curves is None:
        return np.flatnonzero(is_tangled), np.empty(0, dtype=int)
    faces = mesh.curves.faces
    areas = mesh.surface(faces, gauss_grid(mesh.curves.degree + 2, mesh.dimension - 1)[0]).areas
    folded = faces[~(np.einsum("nqi,ni->nq", areas, mesh.face_geometry.normals[faces]) > 0).all(axis=1)]
    is_tangled |= np.isin(np.arange(mesh.cell_count), mesh.face_cells[folded])

    heights, cells = bulge_heights(mesh), mesh.face_cells[faces]
    depths = measures[cells] / mesh.face_geometry.shadows[faces, None]
    is_deep = (heights[:, None] > SAFE_BULGE * depths) | np.isin(cells, () if suspects is None else suspects)
    rows, sides = np.nonzero((cells >= 0) & ~is_tangled[cells] & is_deep)
    faces, cells, depths = faces[rows], cells[rows, sides], depths[rows, sides] * (2 * sides - 1)
    count = TILE_COUNTS[mesh.dimension]
    parameters, simplices = tiles(count, mesh.dimension)
    rows, chosen = np.indices((len(faces), len(simplices))).reshape(2, -1)
    is_outside = _is_outside(mesh, faces, cells, depths, count, rows, chosen)
    # The tiles of a thin cell's faces may cross where the faces do not, so finer ones have the last word.
    fine_parameters, fine_simplices = tiles(4 * count, mesh.dimension)
    offsets = (
        parameters[:, simplices].mean(axis=2)[:, :, None] - fine_parameters[:, fine_simplices].mean(axis=2)[:, None]
    )
    chosen = np.square(offsets).sum(axis=0).argmin(axis=1)[chosen[is_outside]]
    left, rows = np.unique(rows[is_outside], return_inverse=True)
    faces, cells, depths = faces[left], cells[left], depths[left]
    rows = rows[_is_outside(mesh, faces, cells, depths, 4 * count, rows, chosen)]
    is_tangled[cells[rows]] = True
    return np.flatnonzero(is_tangled), np.union1d(folded, faces[rows])


def _is_outside(
    mesh: Mesh,
    faces: np.ndarray,
    cells: np.ndarray,
    depths: np.ndarray,
    count: int,
    rows: np.ndarray,
    chosen: np.ndarray,
) -> np.ndarray:
    """Whether (m,) the outside of the cell is just behind each `chosen` tile (m,) of `faces[rows]`.

    `faces`, `cells` and their `depths` are (n,). A depth is negative where the face's normal points out of the cell.
    """
    parameters, simplices = tiles(count, mesh.dimension)
    corners = mesh.surface(faces, parameters).points[rows[:, None], simplices[chosen]]
    edges = corners[:, 1:] - corners[:, :1]
    outward = np.cross(edges[:, 0], edges[:, 1]) if mesh.dimension == 3 else edges[:, 0, ::-1] * [1, -1]
    sizes = np.linalg.norm(outward, axis=1)
    is_tile = sizes > 1e-9 * mesh.face_geometry.measures[faces[rows]]  # a triangle's last tiles are lines
    steps = 1e-5 * depths[rows[is_tile]] / sizes[is_tile]
    behind = corners[is_tile].mean(axis=1) + steps[:, None] * outward[is_tile]
    is_tile[is_tile] = winding_numbers(mesh, cells[rows[is_tile]], behind, count) < 0.5
    return is_tile
