"""Merging tangled cells with their neighbours, by removing the faces between them."""

from dataclasses import replace

import numpy as np

from vemstokes.mesh.curved.curves import Curves
from vemstokes.mesh.curved.tangles import find_tangles, is_held_face
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.topology import connected_labels, drop_unused_points, ridges

MOST_MERGES = 60
"""How often a merged cell that is not yet sound may take in a further neighbour."""


def merge_tangled(mesh: Mesh) -> tuple[Mesh, np.ndarray]:
    """The mesh after those merges that end in a sound cell, and the number (cells,) in it of each given cell.

    No face of a group or between regions is removed. A merged cell takes the place of its first part.
    """
    merged, numbers, is_held = mesh, np.arange(mesh.cell_count), is_held_face(mesh)
    cells, faults = find_tangles(mesh)
    for _ in range(MOST_MERGES):
        if not len(faces := _faces_to_remove(merged, cells, faults)):
            break
        merged, joined = _without(merged, faces)
        numbers = joined[numbers]
        unions = np.flatnonzero(np.bincount(numbers) > 1)
        cells, faults = map(np.union1d, find_tangles(merged, unions), _not_simple(merged, unions))
    first, second = np.append(numbers, -1)[mesh.face_cells.T]
    failed = np.union1d(cells, first[(first == second) & is_held])
    merged, numbers = _without(mesh, np.flatnonzero((first == second) & ~np.isin(first, failed)))
    return _in_turn(merged, np.flatnonzero(np.bincount(numbers) > 1)) if mesh.dimension == 2 else merged, numbers


def _faces_to_remove(mesh: Mesh, cells: np.ndarray, faults: np.ndarray) -> np.ndarray:
    """One of each of these cells: an inner face at fault, or else the one that its walls push on most."""
    if not len(cells):
        return cells
    entries, geometry, is_held = mesh.cell_faces.positions(cells), mesh.face_geometry, is_held_face(mesh)
    faces, rows = mesh.cell_faces.values[entries.values], entries.rows
    is_fault = np.isin(faces, faults)
    outward = mesh.outward_signs[entries.values, None] * geometry.normals[faces]
    is_pushing = is_fault | (is_held & mesh.is_curved_face)[faces]
    pushes = -entries.sum(outward * (geometry.shadows[faces] * is_pushing)[:, None])
    loads = geometry.shadows[faces] * (outward * pushes[rows]).sum(axis=1)
    chosen = faces[np.lexsort([loads, is_fault, ~is_held[faces], rows])[entries.offsets[1:] - 1]]
    return chosen[~is_held[chosen]]


def _without(mesh: Mesh, faces: np.ndarray) -> tuple[Mesh, np.ndarray]:
    """The mesh with the two cells of each of these faces as one, and the new number (cells,) of each cell."""
    numbers = connected_labels(mesh.cell_count, mesh.face_cells[faces])
    face_cells = np.append(numbers, -1)[mesh.face_cells]
    is_kept = face_cells[:, 0] != face_cells[:, 1]
    if is_kept.all():
        return mesh, numbers
    places, is_listed = np.cumsum(is_kept) - 1, is_kept[mesh.cell_faces.values]
    cell_faces = Ragged.from_pairs(
        numbers[mesh.cell_faces.rows[is_listed]], places[mesh.cell_faces.values[is_listed]], numbers.max() + 1
    )
    points, loops = drop_unused_points(mesh.points, mesh.faces.take(np.flatnonzero(is_kept)))
    curves = None
    if mesh.curves is not None and (is_curved := is_kept[mesh.curves.faces]).any():
        curves = Curves(places[mesh.curves.faces[is_curved]], mesh.curves.displacements[is_curved])
    merged = replace(
        mesh,
        points=points,
        faces=loops,
        cell_faces=cell_faces,
        face_cells=face_cells[is_kept],
        boundaries=tuple(
            replace(group, members=places[group.members[is_kept[group.members]]]) for group in mesh.boundaries
        ),
        regions=tuple(replace(group, members=np.unique(numbers[group.members])) for group in mesh.regions),
        curves=curves,
        ancestors=None if mesh.ancestors is None else mesh.ancestors[is_kept],
    )
    return merged, numbers


def _not_simple(mesh: Mesh, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of the cells that touch themselves along a ridge or enclose a cavity, and their faces at such ridges."""
    listed = mesh.cell_faces.take(cells)
    faces, owners = listed.values, cells[listed.rows]
    rows = mesh.faces.take(faces).rows
    _, joints, uses = np.unique(
        ridges(mesh, faces)[2] * mesh.cell_count + owners[rows], return_inverse=True, return_counts=True
    )
    shells = connected_labels(len(faces) + len(uses), np.stack([rows, len(faces) + joints], axis=1))[: len(faces)]
    hollow = np.flatnonzero(np.bincount(owners[np.unique(shells, return_index=True)[1]]) > 1)
    pinched = rows[uses[joints] != 2]
    return np.union1d(hollow, owners[pinched]), faces[pinched]


def _in_turn(mesh: Mesh, cells: np.ndarray) -> Mesh:
    """With the edges of these few polygons listed in their order round them."""
    faces = mesh.cell_faces.values.copy()
    for cell in cells:
        first, last = mesh.cell_faces.offsets[cell : cell + 2]
        ends = mesh.faces.take(faces[first:last]).reversed(mesh.outward_signs[first:last] < 0).values.reshape(-1, 2)
        leaving, order = {start: edge for edge, start in enumerate(ends[:, 0])}, [0]
        while len(order) < len(ends):
            order.append(leaving[ends[order[-1], 1]])
        faces[first:last] = faces[first:last][order]
    return replace(mesh, cell_faces=mesh.cell_faces.with_values(faces))
