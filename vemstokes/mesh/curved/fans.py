"""Curved faces with hanging vertices as fans of plain patches, for the code that knows no others."""

from dataclasses import replace

import numpy as np

from vemstokes.mesh.curved.curves import Curves, lagrange, lobatto, patch_parameters, tensor_grid
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged


def fanned(mesh: Mesh) -> tuple[Mesh, np.ndarray]:
    """The mesh with such faces as curved triangles round their centres, and the face (faces,) that each is part of.

    Edges keep their shapes exactly, and the faces between them to the degree of their patches.
    """
    if (curves := mesh.curves) is None or curves.stations is None:
        return mesh, np.arange(mesh.face_count)
    is_split = ((curves.stations % 1) > 0).any(axis=1)
    split, degree = curves.faces[is_split], max(2, curves.degree)
    loops, stations = mesh.faces.take(split), curves.stations_of(mesh.faces, split)
    sizes, ends = (stations[loops.offsets[1:] - 1] // 1 + 1)[loops.rows], stations[loops.successors]
    kinds, labels = np.unique(np.stack([sizes, stations, ends], axis=1), axis=0, return_inverse=True)
    grid = tensor_grid(lobatto(degree), 2)
    linear, nodes = lagrange(1, grid), np.empty((len(stations), grid.shape[1], 3))
    for label, (size, start, end) in enumerate(kinds):
        rows, centre = labels.ravel() == label, np.full(int(size), 1 / size)
        shares = linear @ [_shares(int(size), start), centre, _shares(int(size), end), centre]
        nodes[rows] = mesh.surface(split[loops.rows[rows]], patch_parameters(shares)).points
    points = np.vstack([mesh.points, nodes[loops.offsets[:-1], -1]])
    triangles = np.stack([loops.values, loops.values[loops.successors], len(mesh.points) + loops.rows], axis=1)
    displacements = [
        curves.displacements_at(curves.faces[~is_split], grid),
        nodes - linear @ points[triangles[:, [0, 2, 1, 2]]],
    ]

    whole = np.setdiff1d(np.arange(mesh.face_count), split)
    parents = np.append(whole, split[loops.rows])
    parts = Ragged.from_pairs(parents, np.arange(len(parents)), mesh.face_count)
    sides = parts.take(mesh.cell_faces.values)
    plain = replace(
        mesh,
        points=points,
        faces=Ragged.concatenate([mesh.faces.take(whole), Ragged.from_matrix(triangles)]),
        cell_faces=Ragged(sides.offsets[mesh.cell_faces.offsets], sides.values),
        face_cells=mesh.face_cells[parents],
        boundaries=tuple(
            replace(group, members=np.sort(parts.take(group.members).values)) for group in mesh.boundaries
        ),
        curves=Curves(np.flatnonzero(mesh.is_curved_face[parents]), np.concatenate(displacements)),
        ancestors=None if mesh.ancestors is None else mesh.ancestors[parents],
        part=None,
    )
    return plain, parents


def _shares(size: int, station: float) -> np.ndarray:
    """Those (size,) of its face's corners that the point at a station has."""
    return np.roll(np.pad([1 - station % 1, station % 1], (0, size - 2)), int(station))
