"""Cutting solids out of a 2D mesh.

The `background` is refined until every curve crosses its cells as a gentle arc. `slicing` splits those cells into
pieces, `merging` makes good cells of the fluid ones, and `assembly` a mesh. Where that is too coarse for a detail,
the background is refined there, and is cut again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vemstokes.errors import InputError
from vemstokes.mesh.cutting.assembly import CutMesh, assemble
from vemstokes.mesh.cutting.background import Background
from vemstokes.mesh.cutting.details import coarse_cells
from vemstokes.mesh.cutting.merging import Merger
from vemstokes.mesh.cutting.shapes import Scene, Solid
from vemstokes.mesh.cutting.slicing import slice_cells
from vemstokes.mesh.cutting.vertices import drop_idle_vertices, halve_arcs, match_periodic_vertices, open_lenses
from vemstokes.mesh.mesh import Group, Mesh


def cut(mesh: Mesh, solids: Sequence[Solid], periodic: np.ndarray) -> Mesh:
    """A straight mesh less the solids, each of which names a boundary. `periodic` faces (n, 2) are divided alike."""
    background = Background(mesh, Scene(solids), periodic)
    while True:
        background.resolve()
        trial = _cut_once(background)
        if not (faults := coarse_cells(trial, background)):
            break
        background.refine(faults)
    walls = [Group(solid.name, np.flatnonzero(trial.solids == index)) for index, solid in enumerate(solids)]
    for solid, wall in zip(solids, walls, strict=True):
        if not len(wall.members):
            raise InputError(
                f"The solid '{solid.name}' touches no fluid: it is empty, outside the box, inside another solid, or "
                "too small to be found. Check its comparison and `box`, or raise n.",
                solid.key,
            )
    return replace(trial.mesh, boundaries=(*trial.mesh.boundaries, *walls))


def _cut_once(background: Background) -> CutMesh:
    pieces, solids = slice_cells(background)
    if (solids >= 0).all():
        raise InputError(
            "The solids fill the whole box. A comparison says where the solid is, and not the fluid: check its sense.",
            background.scene.solids[solids[0]].key,
        )
    merger, tolerance = Merger(pieces, solids < 0), background.tolerance
    merger.reunite()
    merger.merge_slivers()
    thin_cells = merger.thin_cells()
    drop_idle_vertices(pieces, merger.is_fluid, solids, tolerance)
    halve_arcs(pieces, thin_cells, solids)
    open_lenses(pieces, merger.is_fluid)
    match_periodic_vertices(pieces, merger.is_fluid, background.periodic, tolerance)
    return assemble(pieces, merger.is_fluid, solids, tolerance)
