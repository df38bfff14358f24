"""Finding where a cut mesh is too coarse for its solids."""

import logging

import numpy as np

from vemstokes.errors import format_point
from vemstokes.mesh.cutting.assembly import CutMesh
from vemstokes.mesh.cutting.background import Background
from vemstokes.mesh.cutting.gaps import hard_gaps, polylines
from vemstokes.mesh.cutting.shapes import Key
from vemstokes.mesh.geometry.polygons import cross
from vemstokes.mesh.locate import locate
from vemstokes.mesh.topology import connected_labels

log = logging.getLogger(__name__)

LEDGE_SHARE = 0.05
"""A sliver has less than this share of its neighbour's area."""
NARROWEST_GAP = 10
"""In smallest cells. A narrower one is kept, but not refined."""


def coarse_cells(trial: CutMesh, background: Background) -> dict[int, Key]:
    """The cells of the background to refine, each with the key of the solid that needs it."""
    scene, mesh = background.scene, trial.mesh
    narrowest = NARROWEST_GAP * background.smallest_cell
    walls = np.flatnonzero(trial.solids >= 0)
    gaps, widths = hard_gaps(mesh, walls, background.given_sizes[trial.parents[mesh.face_cells[walls, 0]]], narrowest)
    if (is_fine := widths < narrowest).any():
        gaps, finest = gaps[~is_fine], gaps[widths.argmin()]
    walls = np.concatenate([_on_small_islands(trial, background), _on_ledges(trial), gaps])
    keys = {face: scene.levels[trial.carriers[face]].key for face in np.flatnonzero(trial.is_astray)}
    keys |= {face: scene.solids[trial.solids[face]].key for face in walls}
    if keys:
        # A merged cell has grown beyond the one that it stems from, which may also be the one that is still coarse.
        faces = np.array(list(keys))
        beneath = locate(background.mesh, polylines(mesh, faces, np.array([0.5]))[:, 0])
        parents, sizes = trial.parents[mesh.face_cells[faces, 0]], background.mesh.cell_diameters
        cells = np.where((beneath < 0) | (sizes[parents] > 1.5 * sizes[beneath]), parents, beneath)
        return dict(zip(cells.tolist(), keys.values(), strict=True))
    if is_fine.any():
        log.warning(
            "A gap beside '%s', near %s, is only %.1e wide. It is open, but too narrow for refinement, so the flow "
            "and the pressure in it are not accurate. Close it or widen it.",
            scene.solids[trial.solids[finest]].name,
            format_point(mesh.face_geometry.centroids[finest]),
            widths.min(),
        )
    return {}


def _on_ledges(trial: CutMesh) -> np.ndarray:
    """The walls of slivers that lie along smaller cells, and so could join none of them."""
    mesh, inner = trial.mesh, np.flatnonzero(trial.mesh.face_cells[:, 1] >= 0)
    areas, diameters = mesh.cell_geometry.measures, mesh.cell_diameters
    slivers, others = mesh.face_cells[inner].T, mesh.face_cells[inner].T[::-1]
    is_ledge = (areas[slivers] < LEDGE_SHARE * areas[others]) & (diameters[slivers] > diameters[others])
    is_ledge &= mesh.face_geometry.measures[inner] > diameters[slivers] / 4
    return np.flatnonzero((trial.solids >= 0) & np.isin(mesh.face_cells[:, 0], slivers[is_ledge]))


def _on_small_islands(trial: CutMesh, background: Background) -> np.ndarray:
    """The faces of walls that close on themselves within the size of the uncut cell."""
    mesh, faces = trial.mesh, trial.mesh.boundary_faces
    ends = mesh.faces.values.reshape(-1, 2)[faces]
    labels = connected_labels(len(mesh.points), ends)[ends[:, 0]]
    _, firsts, walls = np.unique(labels, return_index=True, return_inverse=True)
    lengths = np.bincount(walls, np.where(trial.solids[faces] < 0, np.inf, mesh.face_geometry.measures[faces]))
    sizes = background.mesh.cell_diameters[trial.parents[mesh.face_cells[faces, 0]]]
    spokes = mesh.points[ends] - mesh.points[ends[firsts[walls], :1]]
    is_pore = np.bincount(walls, cross(spokes[:, 0], spokes[:, 1])) > 0
    is_kept = is_pore & (lengths < NARROWEST_GAP * background.smallest_cell)  # no flow reaches it
    return faces[(lengths[walls] < 2 * sizes) & ~is_kept[walls]]
