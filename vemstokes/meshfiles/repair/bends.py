"""The shapes of the faces, from the nodes of high-order cells.

Each edge gets one shape, straight or bent. A face blends those of its edges, and adds what its inner nodes ask for.
"""

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
from numpy.polynomial import legendre

from vemstokes.errors import InputError, format_point
from vemstokes.mesh.curved.curves import lobatto, tensor_grid
from vemstokes.mesh.loops import dot, edge_keys, members, norm, unit
from vemstokes.mesh.ragged import Ragged
from vemstokes.meshfiles.bent_faces import BentFaces, FaceNodes, corner_weights
from vemstokes.meshfiles.raw import RawMesh
from vemstokes.meshfiles.repair.draft import BY_CORNERS, Draft
from vemstokes.meshfiles.repair.precision import LARGEST_COORDINATE, rounding_steps

STRAIGHT = 1e-9
"""A node is on its chord or plane if it is within this share of the size of that, or within rounding."""


@dataclass(frozen=True)
class _Nodes:
    """The file's `points` (n, d), how far rounding may have moved each (n,), and the draft's `vertices` (n,) there."""

    points: np.ndarray
    steps: np.ndarray
    vertices: np.ndarray

    def offsets(self, corners: np.ndarray, nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Those (n, m, d) of `nodes` (n, m) from their `places` (m, 1 or 2) between the `corners` (n, c)."""
        origins = self.points[corners[:, :1]]
        return (
            self.points[nodes] - origins - corner_weights(corners.shape[1], places) @ (self.points[corners] - origins)
        )

    def edge_modes(self, ends: np.ndarray, nodes: np.ndarray, degree: int) -> np.ndarray:
        """The displacements of edges (n, 2) through evenly spaced `nodes` (n, m), as modes (n, degree - 1, d)."""
        places = np.linspace(0, 1, nodes.shape[1] + 2)[1:-1]
        fit = np.linalg.inv(_edge_basis(1 - places, places, degree)[:, : len(places)])
        return np.eye(degree - 1, len(places)) @ fit @ self.offsets(ends, nodes, places[:, None])

    def tolerances(self, corners: np.ndarray) -> np.ndarray:
        sizes = norm(self.points[corners] - self.points[corners[:, :1]]).max(axis=1)
        return np.maximum(2 * self.steps[corners].max(axis=1), STRAIGHT * sizes)


@dataclass(frozen=True)
class _Edges:
    """The bent edges by their increasing `keys` (e,), with `modes` (e, degree - 1, d) from the lower vertex."""

    keys: np.ndarray
    modes: np.ndarray

    def find(self, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of the edges (n, 2) are bent (b,), and their modes (b, degree - 1, d) in the direction given."""
        bent = np.flatnonzero(np.isin(keys := edge_keys(*ends.T), self.keys))
        modes = self.modes[np.searchsorted(self.keys, keys[bent])]
        modes[ends[bent, 0] > ends[bent, 1], 1::2] *= -1
        return bent, modes


def find_bends(draft: Draft, raw: RawMesh, twins: np.ndarray) -> BentFaces | None:
    """The faces that are not flat, by the draft's points. If some are bent, the warped ones count too."""
    if raw.bent_faces is not None:
        return _stored_bends(draft, raw.bent_faces)
    if not raw.face_nodes:
        return None
    nodes = _read_nodes(draft, raw, twins)
    degree = max(block.degree for block in raw.face_nodes)
    blocks = [_distinct(block) for block in raw.face_nodes]
    edges = _bent_edges(draft, nodes, blocks, degree)
    found = [_patches(nodes, edges, block, degree) for block in blocks]
    if not any(displacements.any() for _, displacements in found):
        return None
    parts = [(Ragged.from_matrix(draft.point_numbers[corners]), displacements) for corners, displacements in found]
    for _, vertices in _sides_at(draft, edges, twins).by_length():  # a neighbour without nodes follows the bend
        if vertices.shape[1] > 4:
            _refuse(draft, draft.points[vertices[0]], "a face with over 4 vertices has a bent edge. Divide it")
        parts.append((Ragged.from_matrix(vertices), _blend(edges, twins[vertices], degree)))
    loops = Ragged.concatenate(loops for loops, _ in parts)
    first = loops.label_sets()[1]
    return BentFaces(loops.take(first), np.concatenate([displacements for _, displacements in parts])[first])


def _stored_bends(draft: Draft, stored: BentFaces) -> BentFaces:
    loops = stored.loops.with_values(draft.point_numbers[stored.loops.values])
    if (loops.values < 0).any() or not (np.abs(stored.displacements) <= LARGEST_COORDINATE).all():
        raise InputError(f"{draft.label}: its curved faces do not fit its cells. Write it again, {BY_CORNERS}")
    return BentFaces(loops, stored.displacements[:, :, draft.axes], stored.stations)


def _read_nodes(draft: Draft, raw: RawMesh, twins: np.ndarray) -> _Nodes:
    with np.errstate(invalid="ignore", over="ignore"):  # a signalling NaN warns when it is cast
        points = np.asarray(raw.points, dtype=float)
    used = np.flatnonzero(draft.point_numbers >= 0)
    for block in raw.face_nodes:
        listed = np.hstack([*block.rims, block.inner])
        is_sound = ((listed >= 0) & (listed < len(points))).all(axis=1)
        if is_sound.all():
            is_sound = (np.abs(points[listed]) <= LARGEST_COORDINATE).all(axis=(1, 2))
        fault = "a high-order node is missing, NaN or too large. Export the mesh again"
        if is_sound.all() and points.shape[1] > draft.dimension:
            heights = np.delete(points[listed] - points[block.corners[:, :1]], draft.axes, axis=2)
            is_sound = (np.abs(heights) <= draft.noise + np.ptp(np.delete(points[used], draft.axes, 1))).all((1, 2))
            fault = "a high-order node is out of the plane of the corners. Mesh a plane domain"
        if not is_sound.all():
            _refuse(draft, points[block.corners[np.argmin(is_sound)]][:, draft.axes], fault)
    points, steps = points[:, draft.axes], np.zeros(len(points))
    is_node = members(len(points), np.concatenate([used, *(r.ravel() for b in raw.face_nodes for r in b.rims)]))
    steps[is_node] = rounding_steps(points[is_node])
    return _Nodes(points, steps, twins[draft.point_numbers])


def _refuse(draft: Draft, corners: np.ndarray, fault: str) -> NoReturn:
    raise InputError(f"{draft.label}: near {format_point(corners.mean(axis=0))}, {fault}, {BY_CORNERS}")


def _distinct(block: FaceNodes) -> FaceNodes:
    rows = Ragged.from_matrix(np.hstack([block.corners, *block.rims])).label_sets()[1]
    return replace(block, corners=block.corners[rows], rims=tuple(r[rows] for r in block.rims), inner=block.inner[rows])


def _sides(corners: np.ndarray) -> list[list[int]]:
    """The columns of the ends of each edge of faces (n, c)."""
    count = corners.shape[1]
    return [[corner, (corner + 1) % count] for corner in range(count if count > 2 else 1)]


def _bent_edges(draft: Draft, nodes: _Nodes, blocks: list[FaceNodes], degree: int) -> _Edges:
    """Cells that have nodes on one edge must agree on its shape."""
    parts = []
    for block in blocks:
        for side, rim in zip(_sides(block.corners), block.rims, strict=True):
            if rim.shape[1]:
                ends = block.corners[:, side]
                is_falling = np.greater(*nodes.vertices[ends].T)[:, None]
                ends, rim = np.where(is_falling, ends[:, ::-1], ends), np.where(is_falling, rim[:, ::-1], rim)
                spokes = nodes.points[rim] - nodes.points[ends[:, :1]]
                along = unit(np.diff(nodes.points[ends], axis=1))
                heights = norm(spokes - dot(spokes, along)[..., None] * along).max(axis=1)
                is_bent = heights > nodes.tolerances(ends)
                parts.append((ends, is_bent, nodes.edge_modes(ends[is_bent], rim[is_bent], degree)))
    ends, is_bent, modes = map(np.concatenate, zip(*parts, strict=True))
    keys = edge_keys(*nodes.vertices[ends].T)
    distinct, first = np.unique(keys[is_bent], return_index=True)
    edges = _Edges(distinct, modes[first])
    listed, misfits = edges.find(nodes.vertices[ends])
    misfits[is_bent[listed]] -= modes
    places = lobatto(degree + 1)
    gaps = norm(_edge_basis(1 - places, places, degree) @ misfits).max(axis=1)
    if (is_apart := gaps > np.maximum(4 * nodes.tolerances(ends[listed]), draft.noise)).any():
        fault = "two cells bend the edge between the same two vertices differently. Refine the mesh there"
        _refuse(draft, nodes.points[ends[listed[np.argmax(is_apart)]]], fault)
    return edges


def _sides_at(draft: Draft, edges: _Edges, twins: np.ndarray) -> Ragged:
    """The draft's sides that have a bent edge."""
    vertices = twins[draft.sides.values]
    is_bent = np.isin(edge_keys(vertices, vertices[draft.sides.successors]), edges.keys)
    return draft.sides.take(np.flatnonzero(draft.sides.sum(is_bent)))


def _patches(nodes: _Nodes, edges: _Edges, block: FaceNodes, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The corners (n, c) and the displacements (n, grid, d) of those faces that are not flat."""
    corners, count = block.corners, block.corners.shape[1]
    is_curved = np.isin(edge_keys(*nodes.vertices[corners[:, _sides(corners)]].T), edges.keys).sum(axis=0) > 0
    if count == 2:
        return corners[is_curved], _blend(edges, nodes.vertices[corners[is_curved]], degree)
    spokes = nodes.points[corners] - nodes.points[corners[:, :1]]
    normals, tolerances = unit(np.cross(spokes[:, 2], spokes[:, -1] - spokes[:, 1]))[:, None], nodes.tolerances(corners)
    offsets = nodes.offsets(corners, block.inner, block.places)
    is_curved |= np.abs(dot(offsets, normals)).max(axis=1, initial=0) > tolerances
    kept = is_curved | (np.ptp(dot(spokes, normals), axis=1) > tolerances)
    corners, offsets = corners[kept], offsets[kept]
    displacements = _blend(edges, nodes.vertices[corners], degree)
    if len(block.places):
        for edge, (side, rim) in enumerate(zip(_sides(corners), block.rims, strict=True)):
            modes = nodes.edge_modes(corners[:, side], rim[kept], degree)
            offsets -= _spread(count, edge, block.places, degree) @ modes
        at_nodes, at_grid = (_bubbles(block, places) for places in (block.places, _grid(count, degree)))
        displacements += at_grid @ np.linalg.inv(at_nodes) @ (offsets * is_curved[kept, None, None])
    return corners, displacements


def _grid(corners: int, degree: int) -> np.ndarray:
    """The places (q, 1 or 2) of a patch's nodes in the unit segment, triangle or square."""
    places = tensor_grid(lobatto(degree), min(corners - 1, 2)).T
    return places * np.stack([1 - places[:, 1], np.ones(len(places))], axis=1) if corners == 3 else places


def _blend(edges: _Edges, vertices: np.ndarray, degree: int) -> np.ndarray:
    """The displacements (n, grid, d) that their edges give to faces (n, c)."""
    places = _grid(vertices.shape[1], degree)
    displacements = np.zeros((len(vertices), len(places), edges.modes.shape[2]))
    for edge, side in enumerate(_sides(vertices)):
        bent, modes = edges.find(vertices[:, side])
        displacements[bent] += _spread(vertices.shape[1], edge, places, degree) @ modes
    return displacements


def _spread(corners: int, edge: int, places: np.ndarray, degree: int) -> np.ndarray:
    """An edge's modes (q, degree - 1) at `places` (q, 1 or 2) in a face. They vanish on its other edges."""
    weights = np.roll(corner_weights(corners, places), -edge, axis=1).T
    if corners < 4:
        return _edge_basis(weights[0], weights[1], degree)
    return (weights[0] + weights[1])[:, None] * _edge_basis(weights[0] + weights[3], weights[1] + weights[2], degree)


def _edge_basis(start: np.ndarray, end: np.ndarray, degree: int) -> np.ndarray:
    """The modes (q, degree - 1) where an edge's ends have these weights (q,). The odd ones change sign on reversal."""
    return (start * end)[:, None] * legendre.legvander(end - start, degree - 2)


def _bubbles(block: FaceNodes, places: np.ndarray) -> np.ndarray:
    """At `places` (q, 2), the polynomials (q, m) that vanish round a face, one for each of its inner nodes."""
    (s, t), (across, up) = places.T, block.inner_counts
    basis = legendre.legvander2d(2 * s - 1, 2 * t - 1, [across - 1, up - 1])
    if block.corners.shape[1] == 4:
        return (s * (1 - s) * t * (1 - t))[:, None] * basis
    return (s * t * (1 - s - t))[:, None] * basis[:, np.add.outer(range(across), range(up)).ravel() < across]
