"""Mending tangled cells: by bending the faces inside the fluid, else by merging cells, and last by flattening walls."""

import logging
from dataclasses import replace

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.mesh.curved.curves import Curves
from vemstokes.mesh.curved.edges import Edges
from vemstokes.mesh.curved.fans import fanned
from vemstokes.mesh.curved.merging import merge_tangled
from vemstokes.mesh.curved.relaxation import relax
from vemstokes.mesh.curved.tangles import find_tangles, is_held_face, tangled_cells
from vemstokes.mesh.loops import dot, members, norm
from vemstokes.mesh.mesh import Mesh

log = logging.getLogger(__name__)


def untangle(mesh: Mesh, remedy: str, label: str = "", key: tuple[str, ...] = ()) -> tuple[Mesh, np.ndarray]:
    """The mesh with no tangled cell, and for each of its cells (cells,) the first of the given ones that it holds.

    Bending comes first, since it keeps the cells and their kinds. Like merging, it leaves the domain and its regions as
    they are. `remedy` tells the user how to avoid the last resort, and `label` starts each message.
    """
    firsts = np.arange(mesh.cell_count)
    if not len(cells := tangled_cells(mesh)):
        return mesh, firsts
    bent, left = _bent(fanned(mesh)[0], cells)
    if len(left) < len(cells):
        count, place = len(cells) - len(left), _place(mesh, np.setdiff1d(cells, left)[0])
        log.warning("%sMended %s by bending inner faces; one was near %s.", label, _tangled(count), place)
    mesh, cells = bent, left
    if len(cells):
        merged, numbers = merge_tangled(mesh)
        if merged.cell_count < mesh.cell_count:
            mended = cells[np.bincount(numbers)[numbers[cells]] > 1]
            log.warning(
                "%sMended %s by merging with neighbours, which leaves %d of %d cells; one was near %s.",
                *(label, _tangled(len(mended)), merged.cell_count, mesh.cell_count, _place(mesh, mended[0])),
            )
            mesh, firsts = merged, np.unique(numbers, return_index=True)[1]
            cells = tangled_cells(mesh)
    if len(cells):
        flat = _flattened(mesh)
        if len(left := tangled_cells(flat)):
            raise InputError(
                f"{label}The cell at {_place(flat, left[0])} is tangled, even with straight edges: a face folds over, "
                f"or crosses another. {remedy}",
                key,
            )
        log.warning("%sMended %s by flattening faces. %s %s", label, _tangled(len(cells)), _cost(mesh, flat), remedy)
        mesh = flat
    return mesh, firsts


def _bent(mesh: Mesh, cells: np.ndarray) -> tuple[Mesh, np.ndarray]:
    """The mesh after such bending as helps its tangled `cells`, and those that are tangled then."""
    if mesh.dimension == 3 and mesh.curves is not None and (layered := Edges(mesh).with_bent_layers(cells)) is not mesh:
        mesh, cells = layered, tangled_cells(layered)
    if len(cells) and len(left := tangled_cells(relaxed := relax(mesh, cells))) < len(cells):
        return relaxed, left
    return mesh, cells


def _tangled(count: int) -> str:
    return f"{count} tangled cell{'' if count == 1 else 's'}"


def _place(mesh: Mesh, cell: int) -> str:
    return format_point(mesh.points[mesh.cell_vertices[cell]].mean(axis=0))


def _flattened(mesh: Mesh) -> Mesh:
    """With no bulge on the faces at fault, or failing that on any face of a tangled cell."""
    while mesh.curves is not None:
        cells, faults = find_tangles(mesh)
        bulging = np.intersect1d(
            mesh.curves.faces[mesh.curves.displacements.any(axis=(1, 2))], mesh.cell_faces.take(cells).values
        )
        if not len(bulging):
            break
        at_fault = np.intersect1d(bulging, faults)
        mesh = _without_displacements(mesh, at_fault if len(at_fault) else bulging)
    return mesh


def _without_displacements(mesh: Mesh, faces: np.ndarray) -> Mesh:
    """In 3D, the other faces at the edges of these let those edges go straight too."""
    assert mesh.curves is not None
    curves = mesh.curves
    if mesh.dimension == 3:
        edges = Edges(mesh)
        is_straight = members(edges.count, edges.labels[np.isin(edges.owners, faces)])
        curves = edges.bent(-edges.displacements() * is_straight[:, None, None])
    curved, displacements = curves.faces, curves.displacements.copy()
    displacements[np.searchsorted(curved, faces)] = 0
    is_curved = displacements.any(axis=(1, 2)) | (mesh.faces.counts[curved] == 4)  # a quadrilateral may be warped
    return replace(mesh, curves=Curves(curved[is_curved], displacements[is_curved]) if is_curved.any() else None)


def _cost(mesh: Mesh, flat: Mesh) -> str:
    """What flattening has done to the walls and interfaces."""
    assert mesh.curves is not None
    faces, moves = mesh.curves.faces, mesh.curves.displacements.copy()
    if flat.curves is not None:
        moves[np.searchsorted(faces, flat.curves.faces)] -= flat.curves.displacements
    is_held, distances = is_held_face(mesh), np.abs(dot(moves, mesh.face_geometry.normals[faces, None])).max(axis=1)
    distances *= is_held[faces] & (distances > 1e-9 * norm(moves).max(axis=1))  # a flat wall may move within itself
    if not distances.any():
        return "No wall or interface has moved."
    measures, worst = mesh.face_geometry.measures, faces[distances.argmax()]
    share = measures[faces[distances > 0]].sum() / measures[faces[is_held[faces]]].sum()
    return (
        f"That moves {np.count_nonzero(distances)} of the faces of curved walls and interfaces, {100 * share:.3g}% of "
        f"their measure, by up to {distances.max():.2g} at {format_point(mesh.face_geometry.centroids[worst])}. "
        "The flow is that past the changed shape, and a higher k does not lessen this error."
    )
