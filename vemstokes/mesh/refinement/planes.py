"""Cutting flat polyhedra in two along planes."""

from dataclasses import dataclass

import numpy as np

from vemstokes.mesh.geometry.measures import face_geometry
from vemstokes.mesh.geometry.polygons import vector_areas
from vemstokes.mesh.loops import dot, members, norm, ranges, unit
from vemstokes.mesh.ragged import Ragged
from vemstokes.mesh.refinement.editable import ROUND_OFF, EditableMesh

GOOD_CLEARANCE = 0.15
"""A plane should meet each vertex or miss it by this many standard deviations of the cell, or it cuts off slivers."""
MOST_ATTEMPTS = 12
"""The planes that are tried on a cell that is not convex."""
_OFFSETS = np.array([0, 0.08, -0.08, 0.16, -0.16, 0.25, -0.25, 0.35, -0.35])
_NORMAL_COUNT = 6


@dataclass(frozen=True)
class Planes:
    """Through `origins` (n, 3), with unit `normals` (n, 3). A point within `slacks` (n,) of its plane is on it."""

    origins: np.ndarray
    normals: np.ndarray
    slacks: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Planes":
        return Planes(self.origins[rows], self.normals[rows], self.slacks[rows])

    def heights(self, points: np.ndarray, loops: Ragged) -> np.ndarray:
        """Those (values,) of the vertices of n loops, each over its own plane."""
        planes = self[loops.rows]
        heights = dot(points[loops.values] - planes.origins, planes.normals)
        return heights * (np.abs(heights) > planes.slacks)


def bisect(mesh: EditableMesh, cells: np.ndarray) -> np.ndarray:
    """Cut flat cells (n,) in two, and return the parts and the cells that stayed whole.

    Cells that touch take turns, so that each plane can meet or avoid the vertices that the others made.
    """
    first_new, attempts = len(mesh.cell_parents), np.zeros(len(cells), dtype=int)
    clashes, priorities = _contacts(mesh, cells), np.random.default_rng(0).permutation(len(cells))
    while (is_waiting := attempts < MOST_ATTEMPTS).any():
        rows = _apart(clashes, priorities, is_waiting)
        is_cut = _cut(mesh, cells[rows], _choose_planes(mesh, cells[rows], attempts[rows]))
        attempts[rows] += np.where(is_cut, MOST_ATTEMPTS, 1)
    return np.append(cells, np.arange(first_new, len(mesh.cell_parents)))


def _contacts(mesh: EditableMesh, cells: np.ndarray) -> Ragged:
    """For each cell, numbers that it shares with those that it touches: at a vertex, or across a periodic pair."""
    rows, faces, _ = mesh.sides(cells)
    loops, size = mesh.loops.take(faces), len(mesh.points) + len(mesh.loops)
    pairs = len(mesh.points) + np.minimum(faces, mesh.partners()[faces])
    rows, things = np.divmod(np.unique(np.append(rows[loops.rows] * size + loops.values, rows * size + pairs)), size)
    return Ragged.from_counts(np.bincount(rows), np.unique(things, return_inverse=True)[1])


def _apart(contacts: Ragged, priorities: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Free rows of which no two touch, and to which no other can be added (Luby's algorithm)."""
    rows, chosen, size = np.flatnonzero(is_free), [], contacts.values.max() + 1
    while len(rows):
        lists, highest = contacts.take(rows), np.full(size, -1)
        np.maximum.at(highest, lists.values, priorities[rows][lists.rows])
        chosen.append(rows[np.maximum.reduceat(highest[lists.values], lists.offsets[:-1]) == priorities[rows]])
        rows = rows[lists.sum(members(size, contacts.take(chosen[-1]).values)[lists.values]) == 0]
    return np.concatenate(chosen)


def _choose_planes(mesh: EditableMesh, cells: np.ndarray, attempts: np.ndarray) -> Planes:
    """Near each centroid and across a long direction, clear of the vertices, and preferably parallel to faces.

    Each attempt (n,) takes the next best plane.
    """
    rows, faces, columns = mesh.sides(cells)
    loops = mesh.loops.take(faces).reversed(columns == 1)
    owners, vertices = np.divmod(np.unique(rows[loops.rows] * len(mesh.points) + loops.values), len(mesh.points))
    points = mesh.points[Ragged.from_counts(np.bincount(owners), vertices).padded()[0]]
    centroids, covariances = _moments(mesh.points, loops, rows, points[:, 0])
    axes = np.linalg.eigh(covariances)[1].transpose(0, 2, 1)
    normals = np.concatenate([_main_normals(vector_areas(mesh.points, loops), rows), axes], axis=1)
    deviations = np.sqrt(dot(normals @ covariances, normals))
    slacks = 1e-12 * deviations.max(axis=1) + ROUND_OFF * norm(centroids)

    heights = normals @ (points - centroids[:, None]).transpose(0, 2, 1) / deviations[:, :, None]
    nearest = np.take_along_axis(heights, np.abs(heights).argmin(axis=2)[:, :, None], axis=2)
    offsets = np.concatenate([nearest, np.broadcast_to(_OFFSETS, (*deviations.shape, len(_OFFSETS)))], axis=2)
    clearances, met = np.empty(offsets.shape), (slacks[:, None] / deviations / 2)[:, :, None]
    for column in range(offsets.shape[2]):
        gaps = np.abs(heights - offsets[:, :, column, None])
        clearances[:, :, column] = np.where(gaps > met, gaps, GOOD_CLEARANCE).min(axis=2)
    scores = deviations[:, :, None] ** 2 * np.exp(-(offsets**2)) * np.sqrt(np.minimum(clearances, GOOD_CLEARANCE))
    scores[:, :_NORMAL_COUNT] *= 1.1
    scores[:, :, 0] *= 1.02
    ranking = np.argsort(np.round(-np.log(scores.reshape(len(cells), -1) + 1e-300), 6), axis=1, kind="stable")
    each = np.arange(len(cells))
    direction, column = np.divmod(ranking[each, attempts * (attempts + 3) // 2], offsets.shape[2])
    shifts = offsets[each, direction, column] * deviations[each, direction]
    return Planes(centroids + shifts[:, None] * normals[each, direction], normals[each, direction], slacks)


def _moments(points: np.ndarray, loops: Ragged, rows: np.ndarray, apexes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centroids (n, 3) and covariances (n, 3, 3) of cells with these outward `loops`, from signed tetrahedra."""
    owners = rows[loops.rows]
    spokes, cells = points[loops.values] - apexes[owners], Ragged.from_counts(np.bincount(owners), owners)
    corners = np.stack([spokes[loops.offsets[loops.rows]], spokes, spokes[loops.successors]], axis=1)
    volumes, sums = dot(corners[:, 0], np.cross(corners[:, 1], corners[:, 2])), corners.sum(axis=1)
    volumes /= cells.sum(volumes)[owners]
    means = cells.sum(volumes[:, None] * sums) / 4
    squares = cells.sum(
        volumes[:, None, None] * (corners.transpose(0, 2, 1) @ corners + sums[:, :, None] * sums[:, None])
    )
    return apexes + means, squares / 20 - means[:, :, None] * means[:, None]


def _main_normals(areas: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The normals (n, count, 3) that most of each cell's surface has, given the faces' vector `areas` and cells."""
    normals, sizes = unit(areas), norm(areas)
    keys = rows + np.round(np.abs(normals @ [0.29, 0.47, 0.61]), 6)
    order = np.lexsort([-sizes, keys])
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    largest = order[starts]
    ranked = largest[np.lexsort([-np.add.reduceat(sizes[order], starts), rows[largest]])]
    lists = Ragged.from_counts(np.bincount(rows[ranked]), ranked).padded()[0]
    return normals[lists[:, np.minimum(np.arange(_NORMAL_COUNT), lists.shape[1] - 1)]]


def _cut(mesh: EditableMesh, cells: np.ndarray, planes: Planes) -> np.ndarray:
    """Cut those of the cells (n,) that meet their planes in one simple polygon, and say which (n,) they were."""
    rows, faces, _ = mesh.sides(cells)
    is_crossed, is_simple = _crossings(planes[rows].heights(mesh.points, loops := mesh.loops.take(faces)), loops)
    is_cut = ~members(len(cells), rows[~is_simple])
    is_crossed &= is_cut[rows]
    if is_crossed.any():
        _split_with_partners(mesh, faces[is_crossed], planes[rows[is_crossed]])
    if not is_cut.any():
        return is_cut
    chosen = np.flatnonzero(is_cut)
    rows, faces, columns = mesh.sides(cells[chosen])
    loops = mesh.loops.take(faces).reversed(columns == 1)
    heights, following = planes[chosen[rows]].heights(mesh.points, loops), loops.successors
    is_above = loops.sum(heights) > 0
    rim = np.flatnonzero((heights == 0) & (heights[following] == 0) & is_above[loops.rows])
    sections, is_cut[chosen] = _chain(
        rows[loops.rows[rim]], loops.values[rim], loops.values[following[rim]], len(chosen)
    )
    parts, is_moved = mesh.split_cells(cells[is_cut], 2), is_above & is_cut[chosen[rows]]
    mesh.face_cells[faces[is_moved], columns[is_moved]] = parts[(np.cumsum(is_cut) - 1)[chosen[rows[is_moved]]], 1]
    mesh.add_faces(sections, parts)
    return is_cut


def _crossings(heights: np.ndarray, loops: Ragged) -> tuple[np.ndarray, np.ndarray]:
    """Which loops (n,) have vertices on both sides, and which (n,) lie on one side or meet the plane just twice."""
    signs, (low, high) = np.sign(heights), ranges(loops, heights)
    is_crossed, meetings = (low < 0) & (high > 0), loops.sum((signs == 0) | (signs * signs[loops.successors] < 0))
    return is_crossed, np.where(is_crossed, meetings == 2, (low < 0) | (high > 0))


def _split_with_partners(mesh: EditableMesh, faces: np.ndarray, planes: Planes) -> None:
    partners = mesh.partners()[faces]
    paired = np.flatnonzero(partners != faces)
    if not len(paired):
        _split_faces(mesh, faces, planes)
        return
    ours, theirs = (face_geometry(mesh.points, mesh.loops.take(side[paired])) for side in (faces, partners))
    origins, slacks = planes.origins[paired] + theirs.centroids - ours.centroids, 1e-5 * np.sqrt(ours.measures)
    images, rows = Planes(origins, planes.normals[paired], slacks + planes.slacks[paired]), np.full(len(mesh.loops), -1)
    rows[partners[paired]] = np.arange(len(paired))
    sources = _split_faces(mesh, faces, planes)
    parts = np.flatnonzero(rows[sources] >= 0)
    mesh.pair_parts(sources[_split_faces(mesh, parts, images[rows[sources[parts]]])])


def _split_faces(mesh: EditableMesh, faces: np.ndarray, planes: Planes) -> np.ndarray:
    """Split those of the faces (n,) that their planes cross. Returns as `EditableMesh.split_faces` does."""
    heights = planes.heights(mesh.points, loops := mesh.loops.take(faces))
    following = loops.successors
    crossed = np.flatnonzero(np.sign(heights) * np.sign(heights[following]) < 0)
    starts, ends = loops.values[[crossed, following[crossed]]]
    shares = heights[crossed] / (heights[crossed] - heights[following[crossed]])
    mesh.split_edges(
        starts, ends, shares, mesh.points[starts] + shares[:, None] * (mesh.points[ends] - mesh.points[starts])
    )

    heights = planes.heights(mesh.points, loops := mesh.loops.take(faces))
    is_crossed, entries = _crossings(heights, loops)[0], mesh.loops.positions(faces).values
    is_end = (heights == 0) & (heights[loops.successors] != 0)
    is_crossed &= loops.sum(is_end) == 2
    chords, faces = entries[is_end & is_crossed[loops.rows]].reshape(-1, 2), faces[is_crossed].repeat(2)
    arcs = mesh.arcs(faces, chords.ravel(), chords[:, ::-1].ravel())
    return mesh.split_faces(faces, arcs.with_values(mesh.loops.values[arcs.values]))


def _chain(rows: np.ndarray, starts: np.ndarray, ends: np.ndarray, count: int) -> tuple[Ragged, np.ndarray]:
    """The loops of those of `count` rows whose directed edges make one simple loop, and which (count,) they are."""
    if not len(rows):
        return Ragged.from_lists([]), np.zeros(count, dtype=bool)
    size, counts = max(starts.max(), ends.max()) + 1, np.bincount(rows, minlength=count)
    order = np.argsort(rows * size + starts)
    keys, wanted = (rows * size + starts)[order], (rows * size + ends)[order]
    following = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    path = [np.minimum(np.cumsum(counts) - counts, len(keys) - 1)]
    for _ in range(counts.max()):
        path.append(following[path[-1]])
    steps = np.stack(path, axis=1)
    is_back = steps[:, 1:] == steps[:, :1]
    is_loop = (counts >= 3) & (is_back.argmax(axis=1) + 1 == counts)
    is_loop[rows[order][keys[following] != wanted]] = False
    is_step = is_loop[:, None] & (np.arange(steps.shape[1]) < counts[:, None])
    return Ragged.from_counts(counts[is_loop], starts[order][steps[is_step]]), is_loop
