"""Bending faces onto surfaces that are given as the zero sets of functions."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vemstokes.errors import InputError, format_point
from vemstokes.mesh.curved.curves import Curves, gauss_grid, lagrange, lobatto, patch_corners, tensor_grid
from vemstokes.mesh.curved.edges import Edges
from vemstokes.mesh.curved.fans import fanned
from vemstokes.mesh.curved.tangles import is_held_face
from vemstokes.mesh.curved.untangling import untangle
from vemstokes.mesh.geometry.measures import diameters
from vemstokes.mesh.mesh import Mesh

log = logging.getLogger(__name__)

FARTHEST_VERTEX, FARTHEST_NODE = 0.25, 0.6
"""How far from its surface a vertex, and any other point of a face, may lie, in diameters of the face."""
RIDGE_COSINE = np.cos(np.radians(25))
"""A flat face that meets a surface at more than this angle keeps its plane."""
STRAIGHT = 1e-13
DEGREES, LARGEST_MISS = {2: (10, 16, 24), 3: (4, 6, 9, 14)}, 1e-9
"""The patches get the first of these degrees at which they follow the surfaces to this share of the domain's size."""


@dataclass(frozen=True)
class LevelSet:
    """`faces` that belong on the zero set of a `function` from points (n, d) to values and gradients (n, 1 + d)."""

    name: str
    faces: np.ndarray
    function: Callable[[np.ndarray], np.ndarray]
    key: tuple[str, ...]


def bend(mesh: Mesh, levels: Sequence[LevelSet]) -> Mesh:
    """The mesh with the level sets' faces on their surfaces. In 3D the other faces at their edges bend with them.

    A vertex or an edge that several surfaces share, flat boundaries and interfaces included, stays on all of them.
    """
    if mesh.curves is not None and mesh.curves.stations is not None:
        if max(_largest_miss(mesh, level) for level in levels) < LARGEST_MISS and all(
            mesh.is_curved_face[level.faces].all() for level in levels
        ):
            return mesh  # it was bent so before it was refined
        mesh, parents = fanned(mesh)
        levels = [replace(level, faces=np.flatnonzero(np.isin(parents, level.faces))) for level in levels]
    for degree in DEGREES[mesh.dimension]:
        bent = _bend(mesh, levels, degree)
        if (miss := max(_largest_miss(bent, level) for level in levels)) < LARGEST_MISS:
            break
    if miss > 1e-4:
        log.warning("Curved faces miss their surface by %.1e of the domain's size. Use more cells along it.", miss)
    for level in levels:
        vertices = mesh.faces.take(level.faces).values
        moves = np.linalg.norm(bent.points[vertices] - mesh.points[vertices], axis=1)
        if moves.max() > 1e-3 * mesh.cell_diameters[mesh.face_cells[level.faces, 0]].min():
            place = format_point(mesh.points[vertices[moves.argmax()]])
            log.warning(
                "The vertices of '%s' are moved onto its surface, by up to %.3g at %s.", level.name, moves.max(), place
            )
    remedy = "Use more cells along the wall, or thicker ones at it, or let the mesher make high-order elements."
    return untangle(bent, remedy, key=levels[0].key[:1])[0]


def _largest_miss(mesh: Mesh, level: LevelSet) -> float:
    """How far the level's faces lie from its surface between their nodes, over the domain's size."""
    if mesh.curves is None or not len(faces := level.faces[mesh.is_curved_face[level.faces]]):
        return 0.0
    points = mesh.surface(faces, gauss_grid(mesh.curves.degree, mesh.dimension - 1)[0]).points
    return float(np.abs(_distances(level, points)[0]).max() / mesh.extent)


def _bend(mesh: Mesh, levels: Sequence[LevelSet], degree: int) -> Mesh:
    variables, degree = mesh.dimension - 1, max(degree, mesh.curves.degree if mesh.curves else 0)
    grid = tensor_grid(lobatto(degree), variables)
    is_bent = np.isin(np.arange(mesh.face_count), np.concatenate([level.faces for level in levels]))
    is_touched = np.isin(np.arange(len(mesh.points)), mesh.faces.take(np.flatnonzero(is_bent)).values)
    faces = np.flatnonzero(mesh.is_curved_face | (mesh.faces.sum(is_touched[mesh.faces.values].astype(int)) > 0))
    projector = _Projector(mesh, levels, faces[~is_bent[faces]])

    loops, points = mesh.faces.take(faces), mesh.points.copy()
    vertices, labels = np.unique(loops.values, return_inverse=True)
    points[vertices] += projector.moves(points[vertices, None], faces[loops.rows], labels, FARTHEST_VERTEX)[:, 0]

    displacements = np.zeros((len(faces), grid.shape[1], mesh.dimension))
    if mesh.curves is not None:
        displacements[mesh.is_curved_face[faces]] = mesh.curves.displacements_at(mesh.curves.faces, grid)
    flat = lagrange(1, grid) @ points[patch_corners(mesh.faces, faces, mesh.dimension)]
    if variables == 2:
        displacements += _edge_displacements(mesh, projector, faces, flat + displacements, degree)
    inner = ((grid > 0) & (grid < 1)).all(axis=0)
    displacements[:, inner] += projector.moves(
        (flat + displacements)[:, inner], faces, np.arange(len(faces)), FARTHEST_NODE
    )

    is_curved = _is_curved(mesh, points, faces, displacements, levels[0].key[:1])
    return replace(
        mesh, points=points, curves=Curves(faces[is_curved], displacements[is_curved]) if is_curved.any() else None
    )


def straightened(mesh: Mesh) -> Mesh:
    """The mesh by its corners. A warped quadrilateral remains a bilinear patch."""
    if (mesh := fanned(mesh)[0]).curves is None:
        return mesh
    faces, displacements = (
        mesh.curves.faces,
        np.zeros((len(mesh.curves.faces), 2 ** (mesh.dimension - 1), mesh.dimension)),
    )
    is_warped = _is_curved(mesh, mesh.points, faces, displacements, ())
    return replace(mesh, curves=Curves(faces[is_warped], displacements[is_warped]) if is_warped.any() else None)


class _Projector:
    """Takes points to the surfaces that their faces belong on, by the shortest way."""

    def __init__(self, mesh: Mesh, levels: Sequence[LevelSet], neighbours: np.ndarray) -> None:
        self._mesh, self._levels = mesh, levels
        self._planes = neighbours[is_held_face(mesh)[neighbours] & ~mesh.is_curved_face[neighbours]]

    def moves(self, points: np.ndarray, faces: np.ndarray, labels: np.ndarray, reach: float) -> np.ndarray:
        """For m things with points (m, q, d). Thing `labels[i]` lies on `faces[i]`, within `reach` diameters."""
        count = len(points)
        members = [np.unique(labels[np.isin(faces, level.faces)]) for level in self._levels]
        sizes = np.zeros(count)
        on_levels = np.isin(faces, np.concatenate([level.faces for level in self._levels]))
        np.maximum.at(sizes, labels[on_levels], diameters(self._mesh.points, self._mesh.faces.take(faces[on_levels])))
        held = self._held_directions(points, faces, labels, members)
        active, moves = np.flatnonzero(sizes), np.zeros_like(points)
        precision = 4 * np.finfo(float).eps * (np.abs(points).max(axis=(1, 2)) + sizes)
        is_shared = held.any(axis=(1, 2)) | (np.bincount(np.concatenate(members), minlength=count) > 1)
        for _ in range(60):  # Gauss and Newton's method
            shared = active[is_shared[active]]
            steps = np.zeros((len(active), *points.shape[1:]))
            matrices = np.repeat(held[shared, None], points.shape[1], axis=1)
            for level, rows in zip(self._levels, members, strict=True):
                rows = np.intersect1d(rows, active)
                distances, normals = _distances(level, points[rows] + moves[rows])
                is_lost = ~(np.linalg.norm(moves[rows] - distances * normals, axis=2) <= 4 * reach * sizes[rows, None])
                _require_near(level, points[rows][is_lost])
                steps[np.searchsorted(active, rows)] -= distances * normals
                normals = normals[is_shared[rows]]
                matrices[np.isin(shared, rows)] += normals[..., None] * normals[..., None, :]
            inverses = np.linalg.pinv(matrices, 5e-3, hermitian=True)
            steps[is_shared[active]] = np.einsum("nqij,nqj->nqi", inverses, steps[is_shared[active]])
            is_moving = np.abs(steps).max(axis=(1, 2)) > precision[active]
            active = active[is_moving]
            moves[active] += steps[is_moving]
            if not len(active):
                break
        for level, rows in zip(self._levels, members, strict=True):
            travels = np.linalg.norm(moves[rows], axis=2) / sizes[rows, None]
            misses = np.abs(_distances(level, points[rows] + moves[rows])[0][..., 0]) / sizes[rows, None]
            _require_near(level, points[rows][~((travels <= reach) & (misses < 1e-3))])
        return moves

    def _held_directions(
        self, points: np.ndarray, faces: np.ndarray, labels: np.ndarray, members: list[np.ndarray]
    ) -> np.ndarray:
        """The sum (m, d, d) of n n^T over the planes that each thing must stay in."""
        is_plane = np.isin(faces, self._planes)
        labels, normals = labels[is_plane], self._mesh.face_geometry.normals[faces[is_plane]]
        is_ridge = np.ones(len(labels), dtype=bool)
        for level, rows in zip(self._levels, members, strict=True):
            chosen = np.isin(labels, rows)
            own = _distances(level, points[labels[chosen], :1])[1][:, 0]
            is_ridge[chosen] &= np.abs((own * normals[chosen]).sum(axis=1)) < RIDGE_COSINE
        held = np.zeros((len(points), points.shape[2], points.shape[2]))
        np.add.at(held, labels[is_ridge], normals[is_ridge, :, None] * normals[is_ridge, None])
        return held / np.maximum(1, np.trace(held, axis1=1, axis2=2))[:, None, None]


def _distances(level: LevelSet, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The signed distances (n, q, 1) of points (n, q, d) from the surface, to first order, and its normals."""
    values = level.function(points.reshape(-1, points.shape[2])).reshape(*points.shape[:2], points.shape[2] + 1)
    with np.errstate(all="ignore"):
        scaled = values / np.linalg.norm(values[..., 1:], axis=2, keepdims=True)
    return scaled[..., :1], scaled[..., 1:]


def _require_near(level: LevelSet, strays: np.ndarray) -> None:
    if len(strays):
        raise InputError(
            f"The surface where this is zero is not near '{level.name}' at {format_point(strays[0])}, or has no "
            f"normal there. The value is {level.function(strays[:1])[0, 0]:.6g}. Check the expression and its units, "
            "give each smooth part of the wall a group of its own, or use more cells along it.",
            level.key,
        )


def _edge_displacements(
    mesh: Mesh, projector: _Projector, faces: np.ndarray, nodes: np.ndarray, degree: int
) -> np.ndarray:
    """What taking the edges onto their surfaces adds to the `nodes` (n, nodes, d) of the faces (n,)."""
    sides = Edges(mesh, faces)
    owners, labels = sides.owners, sides.labels
    rows, counts = np.searchsorted(faces, owners), mesh.faces.counts[owners]
    edges = sides.points(faces, nodes, degree)
    moves = np.zeros_like(edges)
    moves[:, 1:-1] = projector.moves(edges[:, 1:-1], owners, labels, FARTHEST_NODE)
    displacements = np.zeros_like(nodes)
    sides.spread(moves, faces, displacements)
    # A face with more sides cannot follow. Its bulge only marks it, to be refused.
    np.maximum.at(displacements[:, 0, 0], rows[counts > 4], np.abs(moves[labels[counts > 4]]).max(axis=(1, 2)))
    return displacements


def _is_curved(
    mesh: Mesh, points: np.ndarray, faces: np.ndarray, displacements: np.ndarray, key: tuple[str, ...]
) -> np.ndarray:
    """Which faces (n,) bulge, or are no longer planar."""
    loops, plain = mesh.faces.take(faces), replace(mesh, points=points, curves=None).face_geometry
    heights = np.einsum(
        "ij,ij->i", points[loops.values] - plain.centroids[faces][loops.rows], plain.normals[faces][loops.rows]
    )
    sizes = diameters(points, loops)
    rounding = STRAIGHT * (sizes + np.abs(plain.centroids[faces]).max(axis=1))
    is_warped = np.maximum.reduceat(np.abs(heights), loops.offsets[:-1]) > 1e-10 * sizes + rounding
    is_curved = is_warped | (np.abs(displacements).max(axis=(1, 2)) > rounding)
    if len(polygons := faces[is_curved & (loops.counts > 4)]):
        raise InputError(
            f"The face at {format_point(plain.centroids[polygons[0]])} would have to bend, but has over four sides. "
            "In 3D, mesh a curved wall with tetrahedra, hexahedra, wedges or pyramids.",
            key,
        )
    return is_curved
