"""Local refinement of a 2D mesh. A hanging node simply becomes a vertex of the neighbour, and curves are followed."""

import numpy as np

from vemstokes.mesh.curved.curves import Curves, lobatto
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.refinement.chords import best_chords
from vemstokes.mesh.refinement.result import Refinement, spread
from vemstokes.mesh.topology import neighbour_pairs

LARGEST_SIZE_RATIO = 2.5
"""A neighbour this much larger than a cell that is cut is cut too, so that hanging nodes do not pile up on it."""
_MIDDLE = np.array([[0.5]])


def refine(mesh: Mesh, marked: np.ndarray, periodic: np.ndarray, metrics: np.ndarray | None = None) -> Refinement:
    """Cut the `marked` cells (cells,) in two and then in two again, which halves their size."""
    metrics = np.broadcast_to(np.eye(2), (mesh.cell_count, 2, 2)) if metrics is None else metrics
    first = bisect(mesh, marked, periodic, metrics)
    return first.then(bisect(first.mesh, marked[first.cell_parents], first.periodic, metrics[first.cell_parents]))


def bisect(mesh: Mesh, marked: np.ndarray, periodic: np.ndarray, metrics: np.ndarray) -> Refinement:
    """Cut each marked cell along a chord. Old cells and faces keep their numbers for their first parts."""
    cut = np.flatnonzero(_with_larger_neighbours(mesh, marked, periodic))
    chords = np.empty((len(cut), 2), dtype=int)
    for rows, vertices in mesh.cell_vertices.take(cut).by_length(most_pairs=1 << 16):
        chords[rows] = best_chords(*(part @ metrics[cut[rows]] for part in _outlines(mesh, cut[rows], vertices)))
    stops = 2 * mesh.cell_faces.offsets[cut, None] + chords  # now counted through the whole mesh

    is_halved = np.zeros(mesh.face_count, dtype=bool)
    is_halved[mesh.cell_faces.values[stops[stops % 2 == 1] // 2]] = True
    is_halved[periodic] = is_halved[periodic].any(axis=1, keepdims=True)
    halved, rank = np.flatnonzero(is_halved), np.cumsum(is_halved) - 1
    midpoints, second_halves = len(mesh.points) + rank, mesh.face_count + rank
    edges = mesh.faces.values.reshape(-1, 2)
    stop_vertices = np.stack([mesh.cell_vertices.values, midpoints[mesh.cell_faces.values]], axis=1).ravel()
    firsts = np.stack([edges[:, 0], np.where(is_halved, midpoints, edges[:, 1])], axis=1)
    faces = np.vstack([firsts, np.stack([midpoints[halved], edges[halved, 1]], axis=1), stop_vertices[stops[:, ::-1]]])

    cell_faces, face_cells = _divide_cells(mesh, cut, stops, is_halved, len(faces))
    cell_parents = np.concatenate([np.arange(mesh.cell_count), cut])
    face_parents = np.concatenate([np.arange(mesh.face_count), halved, np.full(len(cut), -1)])
    middles, curves = _halve(mesh, halved)
    points = np.vstack([mesh.points, middles])
    finer = Mesh(points, Ragged.from_matrix(faces), cell_faces, face_cells, curves=curves)
    # Partners run in opposite directions, so the first half of one meets the second half of the other.
    ours, theirs = periodic[is_halved[periodic[:, 0]]].T
    halves = np.stack([[ours, second_halves[theirs]], [second_halves[ours], theirs]]).transpose(0, 2, 1)
    pairs = np.vstack([periodic[~is_halved[periodic[:, 0]]], *halves])
    return Refinement.of(mesh, finer, cell_parents, face_parents, pairs)


def _outlines(mesh: Mesh, cells: np.ndarray, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners (n, m, 2) of cells with these vertices (n, m), and the displacements of their edges' middles."""
    faces, displacements = mesh.cell_faces.matrix(cells), np.zeros((*vertices.shape, 2))
    if mesh.curves is not None:
        displacements[mesh.is_curved_face[faces]] = mesh.curves.displacements_at(
            faces[mesh.is_curved_face[faces]], _MIDDLE
        )[:, 0]
    return mesh.points[vertices], displacements


def _halve(mesh: Mesh, halved: np.ndarray) -> tuple[np.ndarray, Curves | None]:
    """The middles (n, 2) of the `halved` faces (n,), and the curves once their second halves follow the old faces."""
    middles, curves = mesh.points[mesh.faces.values.reshape(-1, 2)[halved]].mean(axis=1), mesh.curves
    if curves is None:
        return middles, None
    rows, nodes = np.flatnonzero(mesh.is_curved_face[halved]), lobatto(curves.degree)
    lifts, displacements = curves.displacements_at(halved[rows], _MIDDLE), curves.displacements.copy()
    middles[rows] += lifts[:, 0]
    displacements[np.isin(curves.faces, halved)] = (
        curves.displacements_at(halved[rows], nodes[None] / 2) - nodes[:, None] * lifts
    )
    seconds = curves.displacements_at(halved[rows], (1 + nodes[None]) / 2) - (1 - nodes[:, None]) * lifts
    return middles, Curves(
        np.concatenate([curves.faces, mesh.face_count + rows]), np.concatenate([displacements, seconds])
    )


def _divide_cells(
    mesh: Mesh, cut: np.ndarray, stops: np.ndarray, is_halved: np.ndarray, face_count: int
) -> tuple[Ragged, np.ndarray]:
    """The new `cell_faces` and `face_cells`. The part between a cell's two stops keeps the cell's number."""
    old, signs, cells = (
        array.repeat(2) for array in (mesh.cell_faces.values, mesh.outward_signs, mesh.cell_faces.rows)
    )
    stop = np.arange(len(old))
    is_second_half = is_halved[old] & ((stop % 2 == 1) == (signs > 0))
    faces = np.where(is_second_half, mesh.face_count + np.cumsum(is_halved)[old] - 1, old)
    spans, siblings = np.tile([0, len(old)], (mesh.cell_count, 1)), np.full(mesh.cell_count, -1)
    spans[cut], siblings[cut] = stops, mesh.cell_count + np.arange(len(cut))
    cells = np.where((spans[cells, 0] <= stop) & (stop < spans[cells, 1]), cells, siblings[cells])

    kept, chords, ones = (
        is_halved[old] | (stop % 2 == 0),
        np.arange(face_count - len(cut), face_count),
        np.ones(len(cut)),
    )
    cells, faces = np.concatenate([cells[kept], cut, siblings[cut]]), np.concatenate([faces[kept], chords, chords])
    is_second_cell = np.concatenate([signs[kept], ones, -ones]) < 0
    order = np.lexsort([np.concatenate([stop[kept], stops[:, 0] - 0.5, stops[:, 0] - 0.5]), cells])
    face_cells = np.full((face_count, 2), -1)
    face_cells[faces, is_second_cell.astype(int)] = cells
    return Ragged.from_counts(np.bincount(cells), faces[order]), face_cells


def _with_larger_neighbours(mesh: Mesh, marked: np.ndarray, periodic: np.ndarray) -> np.ndarray:
    links = np.vstack([neighbour_pairs(mesh), mesh.face_cells[periodic, 0]])
    small, large = np.vstack([links, links[:, ::-1]]).T
    is_steep = mesh.cell_diameters[large] > LARGEST_SIZE_RATIO * mesh.cell_diameters[small]
    return spread(marked, small[is_steep], large[is_steep])
