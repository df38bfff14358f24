"""Giving the joined mesh the shapes of its bent faces."""

from dataclasses import replace

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.mesh.curved.untangling import untangle
from vemstokes.mesh.geometry.measures import cell_surfaces
from vemstokes.mesh.loops import members
from vemstokes.mesh.mesh import Mesh
from vemstokes.meshfiles.bent_faces import BentFaces
from vemstokes.meshfiles.repair.draft import BY_CORNERS, UNTANGLE, Draft


def with_curves(draft: Draft, mesh: Mesh) -> Mesh:
    """Each curved face comes to start at the vertex at which its patch does."""
    if draft.bends is None:
        return mesh
    labels = draft.bends.loops.label_sets()[0]  # merging points may have made one face of two
    is_lost = draft.bends.displacements.any(axis=(1, 2)) & ~np.isin(labels, labels[draft.bends.find(draft.sides)[1]])
    if is_lost.any():
        place = format_point(draft.points[draft.bends.loops[int(np.argmax(is_lost))]].mean(axis=0))
        raise InputError(
            f"{draft.label}: the bent face near {place} cannot keep its shape, since other cells have hanging nodes "
            f"on it. Make the mesh conforming, {BY_CORNERS}"
        )
    used = members(len(draft.points), draft.sides.values)  # the mesh has only these points
    faces, bends = draft.bends.on(mesh.faces.with_values(np.flatnonzero(used)[mesh.faces.values]))
    if not len(faces):
        return mesh
    vertices = mesh.faces.values.copy()
    vertices[mesh.faces.positions(faces).values] = (np.cumsum(used) - 1)[bends.loops.values]
    return replace(mesh, faces=mesh.faces.with_values(vertices), curves=bends.as_curves(faces))


def untangled(draft: Draft, mesh: Mesh) -> Mesh:
    """The mesh with its tangled cells mended. The draft follows, since later checks take its cells for the mesh's."""
    if mesh.curves is None:
        return mesh
    mended, firsts = untangle(mesh, UNTANGLE, f"{draft.label}: ")
    if mended is not mesh:
        draft.points, draft.cell_labels = mended.points, draft.cell_labels[firsts]
        sides = mended.faces.take(mended.cell_faces.values).reversed(mended.outward_signs < 0)
        draft.rewrite(sides, mended.cell_faces.rows)
        draft.thicknesses = 2 * mended.cell_geometry.measures / cell_surfaces(mended.face_geometry, mended.cell_faces)
        curves = mended.curves
        draft.bends = None if curves is None else BentFaces(mended.faces.take(curves.faces), curves.displacements)
    return mended
