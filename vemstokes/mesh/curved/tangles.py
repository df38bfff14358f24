"""Finding cells that their curved faces turn inside out."""

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.mesh.curved.curves import gauss_grid, tiles
from vemstokes.mesh.locate import winding_numbers
from vemstokes.mesh.mesh import Mesh

TILE_COUNTS = {2: 12, 3: 4}
SAFE_BULGE = 0.4
"""A face that bulges by less than this share of its cell's measure over its own is taken to be harmless."""


def require_untangled(mesh: Mesh, remedy: str, label: str = "", key: tuple[str, ...] = ()) -> None:
    if len(cells := tangled_cells(mesh)):
        vertices = mesh.points[mesh.cell_vertices[cells[0]]]
        others = f", and so are {len(cells) - 1} more" if len(cells) > 1 else ""
        raise InputError(
            f"{label}The curved cell at {format_point(vertices.mean(axis=0))} is tangled{others}: a face folds over, "
            f"or crosses another. {remedy}",
            key,
        )


def bulge_heights(mesh: Mesh) -> np.ndarray:
    """How far each curved face (c,) stands out of the straight-sided one."""
    assert mesh.curves is not None
    normals = mesh.face_geometry.normals[mesh.curves.faces]
    return np.abs(np.einsum("nqi,ni->nq", mesh.curves.bulges, normals)).max(axis=1)


def tangled_cells(mesh: Mesh) -> np.ndarray:
    """Those with a face that is no graph over its mean plane, or that has the outside just behind it."""
    if mesh.curves is None:
        return np.empty(0, dtype=int)
    faces, measures = mesh.curves.faces, mesh.cell_geometry.measures
    areas = mesh.surface(faces, gauss_grid(mesh.curves.degree + 2, mesh.dimension - 1)[0]).areas
    is_folded = ~(np.einsum("nqi,ni->nq", areas, mesh.face_geometry.normals[faces]) > 0).all(axis=1)
    is_tangled = ~(measures > 0) | np.isin(np.arange(mesh.cell_count), mesh.face_cells[faces[is_folded]])

    heights, cells = bulge_heights(mesh), mesh.face_cells[faces]
    depths = measures[cells] / mesh.face_geometry.shadows[faces, None]
    rows, sides = np.nonzero((cells >= 0) & ~is_tangled[cells] & (heights[:, None] > SAFE_BULGE * depths))
    count = TILE_COUNTS[mesh.dimension]
    parameters, simplices = tiles(count, mesh.dimension)
    corners = mesh.surface(faces[rows], parameters).points[:, simplices]
    edges = corners[:, :, 1:] - corners[:, :, :1]
    outward = np.cross(edges[:, :, 0], edges[:, :, 1]) if mesh.dimension == 3 else edges[:, :, 0, ::-1] * [1, -1]
    sizes = np.linalg.norm(outward, axis=2)
    row, tile = np.nonzero(sizes > 1e-9 * sizes.max(axis=1, keepdims=True))  # a triangle's last tiles are lines
    owners = cells[rows, sides][row]
    steps = 1e-5 * depths[rows, sides][row] * (2 * sides[row] - 1) / sizes[row, tile]
    behind = corners[row, tile].mean(axis=1) + steps[:, None] * outward[row, tile]
    is_tangled[owners[winding_numbers(mesh, owners, behind, count) < 0.5]] = True
    return np.flatnonzero(is_tangled)
