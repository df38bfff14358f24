"""From cells, each listed on its own, to shared faces; and what is connected to what."""

import numpy as np
from scipy.sparse import coo_array

from vemstokes.algebra.graphs import breadth_first_order, connected_components
from vemstokes.mesh.curved.curves import edge_parameters
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.ragged import Ragged


def connect(
    points: np.ndarray, sides: Ragged, side_cells: np.ndarray, matching: tuple[np.ndarray, np.ndarray] | None = None
) -> Mesh:
    """The mesh whose cells have these outward `sides` (vertex lists), with `side_cells` (sides,) in increasing order.

    The input is trusted: every face is planar, and is listed by one cell or by two. A `matching` gives the face
    (sides,) of each side and the first side (faces,) of each face, where the vertices do not tell them.
    """
    face_of_side, first_side = matching or sides.label_sets()
    face_cells = np.full((len(first_side), 2), -1)
    is_second = first_side[face_of_side] != np.arange(len(sides))
    face_cells[face_of_side, is_second.astype(int)] = side_cells
    return Mesh(points, sides.take(first_side), Ragged.from_counts(np.bincount(side_cells), face_of_side), face_cells)


def connect_polygons(points: np.ndarray, polygons: Ragged) -> Mesh:
    """The mesh of anticlockwise polygons that list all the vertices on their sides."""
    edges = np.stack([polygons.values, polygons.values[polygons.successors]], axis=1)
    return connect(points, Ragged.from_matrix(edges), polygons.rows)


def drop_unused_points(points: np.ndarray, lists: Ragged) -> tuple[np.ndarray, Ragged]:
    used = np.zeros(len(points), dtype=bool)
    used[lists.values] = True
    return points[used], lists.with_values((np.cumsum(used) - 1)[lists.values])


def connected_labels(count: int, pairs: np.ndarray) -> np.ndarray:
    """The connected piece (count,) of each node of the graph with edges `pairs` (edges, 2)."""
    graph = coo_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph)[1].astype(np.int64)


def sums_from_roots(
    count: int, links: np.ndarray, steps: np.ndarray, roots: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Levels (count, ...) that rise by `steps` (l, ...) along the `links` (l, 2) of a spanning tree of each piece.
    Each connected piece has one of the `roots` (p,), where its level is one of the `starts` (p, ...).
    """
    first, second = np.vstack([links, np.stack([np.full(len(roots), count), roots], axis=1)]).T
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count + 1,) * 2).tocsr()
    parents, steps = breadth_first_order(graph, count)[1], np.concatenate([steps, starts])
    parents[count] = count
    levels = np.zeros((count + 1, *steps.shape[1:]))
    for child, parent, sign in ((second, first, 1), (first, second, -1)):
        on_tree = parents[child] == parent
        levels[child[on_tree]] = sign * steps[on_tree]
    while (parents != count).any():  # each pass doubles the distance summed
        levels, parents = levels + levels[parents], parents[parents]
    return levels[:count]


def neighbour_pairs(mesh: Mesh) -> np.ndarray:
    """The two cells (interior faces, 2) of each interior face."""
    return mesh.face_cells[(mesh.face_cells >= 0).all(axis=1)]


def piece_count(mesh: Mesh) -> int:
    """The number of parts of the mesh that share no face with each other."""
    return int(connected_labels(mesh.cell_count, neighbour_pairs(mesh)).max()) + 1


def ridges(mesh: Mesh, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rims of these faces: their end points in 2D, their edges in 3D.

    Returns, for each ridge of each face: the face (n,), the vertices (n, d - 1) in the face's order, and a
    label (n,) shared by the faces that meet there.
    """
    loops = mesh.faces.take(faces)
    vertices = np.stack([loops.values, loops.values[loops.successors]], axis=1)[:, : mesh.dimension - 1]
    return faces[loops.rows], vertices, Ragged.from_matrix(vertices).label_sets()[0]


def face_corners(mesh: Mesh, faces: np.ndarray) -> Ragged:
    """The loops of these faces (n,) without the vertices that merely hang on their sides."""
    loops = mesh.faces.take(faces)
    if mesh.dimension == 2:
        return loops
    sides = mesh.points[loops.values[loops.successors]] - mesh.points[loops.values]
    sides /= np.linalg.norm(sides, axis=1, keepdims=True)
    is_corner, is_curved = np.empty(len(sides), dtype=bool), mesh.is_curved_face[faces]
    is_corner[loops.successors] = np.linalg.norm(sides[loops.successors] - sides, axis=1) > 1e-6
    if mesh.curves is not None:
        is_corner[is_curved[loops.rows]] = mesh.curves.stations_of(mesh.faces, faces[is_curved]) % 1 == 0
    return loops.keep(is_corner)


def edge_curves(
    mesh: Mesh, faces: np.ndarray, vertices: np.ndarray, along: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Points and tangents (n, q, 3) on the edges with these `vertices` (n, 2) of faces (n,), as `ridges` gives them.

    The points lie `along` (q,) each edge from its lower vertex, so all its faces agree. Tangents run the face's way.
    """
    is_reversed, (starts, ends) = vertices[:, 0] > vertices[:, 1], mesh.points[vertices.T][:, :, None]
    points = starts + (ends - starts) * np.where(is_reversed[:, None], 1 - along, along)[:, :, None]
    tangents = np.repeat(ends - starts, len(along), axis=1)
    if mesh.curves is None or not len(curved := np.flatnonzero(mesh.is_curved_face[faces])):
        return points, tangents
    loops, stations = mesh.faces.take(faces[curved]), mesh.curves.stations_of(mesh.faces, faces[curved])
    entries = np.flatnonzero(loops.values == vertices[curved, 0][loops.rows])
    low, high, sizes = stations[entries], stations[loops.successors[entries]], stations[loops.offsets[1:] - 1] // 1 + 1
    spans = np.stack([sizes, low, np.where(high > low, high, sizes), is_reversed[curved]], axis=1)
    kinds, labels = np.unique(spans, axis=0, return_inverse=True)
    for label, (size, start, end, backward) in enumerate(kinds):
        rows, side = curved[labels.ravel() == label], (int(size), int(start))
        shares = start % 1 + (end - start) * (1 - along if backward else along)
        surface = mesh.surface(faces[rows], edge_parameters(*side, shares))
        direction = np.diff(edge_parameters(*side, np.array([0, end - start])))[:, 0]
        points[rows], tangents[rows] = surface.points, np.tensordot(direction, np.stack(surface.tangents), 1)
    return points, tangents


def windings(count: int, links: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pore (count,) that each piece is part of, and whether each pore is endless along each axis (pores, d).

    `links` (n, 2) are the pieces on the two faces of periodic pairs, and `shifts` (n, d) lead from the first face to
    the second. A pore is endless if a closed path through it has shifts that do not cancel.
    """
    pores = connected_labels(count, links)
    winds = np.zeros((pores.max() + 1, shifts.shape[1]), dtype=bool)
    tolerance = 1e-4 * np.abs(shifts).max(axis=0, initial=0) + 1e-9 * np.abs(shifts).max(initial=0)
    roots = np.unique(pores, return_index=True)[1]
    places = sums_from_roots(count, links, shifts, roots, np.zeros(winds.shape))
    np.logical_or.at(winds, pores[links[:, 0]], np.abs(places[links[:, 0]] + shifts - places[links[:, 1]]) > tolerance)
    return pores, winds
