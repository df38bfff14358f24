"""The boundary faces and the stresses on them, as a VTU file."""

from pathlib import Path

import numpy as np

from vemstokes.algebra.batches import cut
from vemstokes.analysis.walls.stresses import PRESSURE, TANGENTIAL, Walls, shear, traction
from vemstokes.mesh.curved.faceting import faceted_with_parents
from vemstokes.mesh.geometry.lattice import lattice
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.output.vtk import vtu
from vemstokes.output.vtk.grid import POLYGON, QUAD, TRIANGLE, Grid, concave_faces, face_triangles
from vemstokes.runtime.memory import require_memory

LINE = 3
_MARK = b'\n<FieldData>\n<DataArray type="Int64" Name="boundary_faces" format="binary" NumberOfTuples="1">\n'


def write_walls(path: Path, mesh: Mesh, walls: Walls, subdivisions: int = 0) -> None:
    """Each face has its own points. A curved one has the facets that it has in the flow's file."""
    flat, parents = faceted_with_parents(mesh)
    points, cells, facets = _pieces(flat, subdivisions)
    faces = parents[facets]
    types = np.select([cells.counts == size for size in (2, 3, 4)], [LINE, TRIANGLE, QUAD], POLYGON)
    grid = Grid(points[cells.values], cells.with_values(np.arange(len(cells.values))), types)
    grid.point_data = _stresses(walls, faces[cells.rows], grid.points, flat.face_geometry.normals[facets[cells.rows]])
    masks = {f"boundary:{group.name}": np.isin(faces, group.members).astype(np.uint8) for group in walls.groups}
    grid.cell_data = {"face": mesh.face_halo.numbers[faces], "boundary": np.argmax(list(masks.values()), axis=0)}
    grid.cell_data |= masks
    grid.field_data = {"boundary_faces": np.array([mesh.boundary_halo.whole_count()], dtype=np.int64)}
    vtu.write_grid(path, grid.only(mesh.face_halo.is_own[faces]), mesh.comm)


def kind_of(path: Path) -> str | None:
    """`wall file` if it opens as those written here do."""
    with path.open("rb") as stream:
        return "wall file" if _MARK in stream.read(512) else None


def _pieces(mesh: Mesh, subdivisions: int) -> tuple[np.ndarray, Ragged, np.ndarray]:
    """Points, the segments or convex polygons on them that tile a flat mesh's boundary, and the face of each."""
    owners = mesh.boundary_faces
    loops = mesh.faces.take(owners)
    if mesh.dimension == 3:
        is_cut = concave_faces(mesh)[owners] | ((loops.counts > 4) & (subdivisions > 0))
        triangles, rows = face_triangles(mesh, owners[is_cut])
        loops = Ragged.concatenate([mesh.faces.take(owners[~is_cut]), Ragged.from_matrix(triangles)])
        owners = np.concatenate([owners[~is_cut], owners[is_cut][rows]])
    if not subdivisions:
        return mesh.points, loops, owners
    require_memory(800.0 * len(loops) * subdivisions ** (mesh.dimension - 1), "The wall file", "Lower --subdivide.")
    points, pieces, faces, start = [], [], [], 0
    for rows, vertices in loops.by_length():
        parts = lattice(mesh.dimension - 1, vertices.shape[1], subdivisions)
        points.append((parts.shares @ mesh.points[vertices]).reshape(-1, mesh.dimension))
        pieces.append(Ragged.from_matrix(parts.pieces_of(start + np.arange(len(points[-1])).reshape(len(rows), -1))))
        faces.append(owners[rows].repeat(len(parts.pieces)))
        start += len(points[-1])
    return np.vstack(points), Ragged.concatenate(pieces), np.concatenate(faces)


def _stresses(walls: Walls, faces: np.ndarray, points: np.ndarray, normals: np.ndarray) -> dict[str, np.ndarray]:
    """At points (n, d), each on its one of the `faces` (n,), where that has the `normals` (n, d)."""
    rows, stresses = walls.rows_of(faces), np.empty((len(points), walls.modes.shape[2]))
    for batch in cut(np.arange(len(points)), np.full(len(points), walls.basis.size**2)):
        stresses[batch] = walls.at(rows[batch], (points[batch] - walls.basis.origins[rows[batch]])[:, :, None])[:, :, 0]
    return {
        "traction": vtu.in_space(traction(stresses, normals)),
        "tangential_traction": vtu.in_space(stresses[:, TANGENTIAL]),
        "shear": shear(stresses),
        "pressure": stresses[:, PRESSURE][:, 0],
    }
