"""Where flat faces stand for a curved wall."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.topology import connected_labels, ridges

SHARPEST_FACET_ANGLE = np.radians(44)
"""Faces that meet at a larger angle form a true corner."""
ROUNDING_ANGLE = 1e-4
"""A smaller angle comes from rounded coordinates, unless such angles add up along the wall."""
FEWEST_FACETS = 5
"""Fewer flat patches that turn one way are a chamfer, a kink or a ramp, unless three or more are single faces."""
LARGEST_FACET_RATIO = 6
"""A patch of several faces, this many times as large as any that it bends into, is a flat wall beside the curve."""
MOST_FACES_IN_A_FACET = 256
"""A patch that its file cuts into more faces is a flat wall."""


@dataclass(frozen=True)
class Facets:
    """A facet is a flat patch of a curved wall: one face, or all that it was split into.

    For each mesh face: `angles` (faces,) is the largest that its facet makes with the next, or 0 if it is in none;
    `centres` (faces, d) is its facet's centroid, or its own if the facet is a long strip.

    A flow along the curve enters a facet at one end and leaves it at the other. The orthonormal columns of
    `crossings` (faces, any) span the mean normal velocities that this gives the faces of split facets.
    """

    angles: np.ndarray
    centres: np.ndarray
    crossings: sparse.csr_array

    @classmethod
    def none(cls, mesh: Mesh) -> "Facets":
        return cls(np.zeros(mesh.face_count), mesh.face_geometry.centroids, sparse.csr_array((mesh.face_count, 0)))

    def on(self, faces: np.ndarray) -> "Facets":
        """With angles on these faces (n,) alone. The crossings stay whole, since a facet may reach beyond them."""
        angles = np.zeros_like(self.angles)
        angles[faces] = self.angles[faces]
        return replace(self, angles=angles)

    def crossings_within(self, faces: np.ndarray) -> sparse.csr_array:
        """The crossings of the facets that have no faces but these (n,)."""
        is_outside = np.ones(len(self.angles))
        is_outside[faces] = 0
        return self.crossings[:, np.flatnonzero(abs(self.crossings).T @ is_outside == 0)]


def find_facets(mesh: Mesh, faces: np.ndarray) -> Facets:
    """The facets among these faces (n,), as far as their angles tell. `Mesh.facets` has those of the boundary."""
    geometry, faces = mesh.face_geometry, faces[~mesh.is_curved_face[faces]]
    pairs, turns = _meetings(mesh, faces)
    angles = 2 * np.arcsin(np.minimum(np.linalg.norm(turns, axis=1) / 2, 1))
    is_flat = _is_flat(mesh, pairs, angles)
    is_bend = ~is_flat & (angles < SHARPEST_FACET_ANGLE)
    if not is_bend.any():
        return Facets.none(mesh)
    patches = connected_labels(mesh.face_count, pairs[is_flat])
    bends = patches[pairs[is_bend]]
    is_convex = (np.subtract(*geometry.centroids[pairs[is_bend].T]) * turns[is_bend]).sum(axis=1) > 0
    is_facet = _is_facet(mesh, patches, bends, is_convex)
    largest = _largest_at(bends, angles[is_bend, None], len(is_facet)) * is_facet
    return Facets(largest[patches], *_crossings(mesh, patches, largest > 0, bends, turns[is_bend]))


def smooth_walls(mesh: Mesh, faces: np.ndarray) -> np.ndarray:
    """A label (n,) for each of these faces (n,), which those share that are joined without a sharp corner."""
    pairs, turns = _meetings(mesh, faces)
    is_smooth = np.linalg.norm(turns, axis=1) < 2 * np.sin(SHARPEST_FACET_ANGLE / 2)
    return np.unique(connected_labels(mesh.face_count, pairs[is_smooth])[faces], return_inverse=True)[1]


def turning_angles(mesh: Mesh) -> np.ndarray:
    """By how much the normal turns within each face (faces,), were it an arc."""
    return np.sqrt(24 * np.maximum(1 - mesh.face_geometry.shadows / mesh.face_geometry.measures, 0))


def _meetings(mesh: Mesh, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs (n, 2) of these faces that share a ridge, and the differences (n, d) of their normals."""
    if not len(faces):
        return np.empty((0, 2), dtype=int), np.empty((0, mesh.dimension))
    face, _, label = ridges(mesh, faces)
    order = np.argsort(label, kind="stable")
    meets = np.flatnonzero(np.diff(label[order]) == 0)
    pairs = np.stack([face[order[meets]], face[order[meets + 1]]], axis=1)
    first, second = mesh.face_geometry.normals[pairs.T]
    is_turned_over = (mesh.face_cells[pairs, 1] >= 0).any(axis=1) & ((first * second).sum(axis=1) < 0)
    return pairs, first - np.where(is_turned_over[:, None], -second, second)


def _is_flat(mesh: Mesh, pairs: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Which meetings (n,) lie within a flat patch. Rounding tilts faces at random; a gentle wall turns steadily."""
    is_slight = angles <= ROUNDING_ANGLE
    if not (angles[is_slight] > 1e-10).any():
        return is_slight
    patches, normals = connected_labels(mesh.face_count, pairs[is_slight]), mesh.face_geometry.normals
    references = normals[np.unique(patches, return_index=True)[1]][patches]
    tilts = np.linalg.norm(normals - references * np.sign((normals * references).sum(axis=1, keepdims=True)), axis=1)
    spreads = _largest_at(patches, tilts, patches.max() + 1)
    steps = _largest_at(patches[pairs[is_slight, 0]], angles[is_slight], len(spreads))
    return is_slight & ((spreads < 4 * steps)[patches[pairs[:, 0]]] | (angles <= 1e-10))


def _is_facet(mesh: Mesh, patches: np.ndarray, bends: np.ndarray, is_convex: np.ndarray) -> np.ndarray:
    """Which flat patches (patches,) are facets, given each face's patch (faces,) and the pairs that bend (n, 2)."""
    count, measures = patches.max() + 1, np.bincount(patches, mesh.face_geometry.measures)
    unrefined = slice(None) if mesh.ancestors is None else np.unique(mesh.ancestors, return_index=True)[1]
    walls, face_counts = connected_labels(count, bends), np.bincount(patches[unrefined], minlength=count)
    lengths, singles = np.bincount(walls), np.bincount(walls, face_counts <= 1)
    distinct = np.unique(bends.min(axis=1) * np.int64(count) + bends.max(axis=1), return_index=True)[1]
    senses = np.bincount(2 * walls[bends[distinct, 0]] + is_convex[distinct], minlength=2 * len(lengths))
    turns_one_way = senses.reshape(-1, 2).max(axis=1) >= FEWEST_FACETS - 1
    is_curve = np.where(lengths >= FEWEST_FACETS, turns_one_way | (singles >= 3), (singles == lengths) & (lengths >= 3))
    is_comparable = measures <= LARGEST_FACET_RATIO * _largest_at(bends, measures[bends[:, ::-1]], count)
    return is_curve[walls] & (is_comparable | (face_counts <= 1)) & (face_counts <= MOST_FACES_IN_A_FACET)


def _crossings(
    mesh: Mesh, patches: np.ndarray, is_facet: np.ndarray, bends: np.ndarray, turns: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array]:
    """`Facets.centres` and `Facets.crossings`. The flow crosses linearly, in the directions in which the wall turns."""
    geometry, dimension, count = mesh.face_geometry, mesh.dimension, len(is_facet)
    measures = np.bincount(patches, geometry.measures)
    middles = _sums(patches, geometry.centroids * geometry.measures[:, None], count) / measures[:, None]
    offsets = geometry.centroids - middles[patches]
    is_compact = _largest_at(patches, np.linalg.norm(offsets, axis=1), count) <= 2 * measures ** (1 / (dimension - 1))
    faces = np.flatnonzero((is_facet & is_compact & (np.bincount(patches) > 1))[patches])
    split, facets = np.unique(patches[faces], return_inverse=True)

    turning = _sums(bends.ravel(), (turns[:, :, None] * turns[:, None]).repeat(2, axis=0), count)[split]
    in_plane = np.zeros_like(turning)
    in_plane[facets] = np.eye(dimension) - geometry.normals[faces, :, None] * geometry.normals[faces, None]
    slopes = np.einsum("nia,ni->na", _leading_axes(in_plane @ turning @ in_plane, 0.05)[facets], offsets[faces])
    spreads = _sums(facets, slopes[:, :, None] * slopes[:, None], len(split))
    modes = np.einsum("nab,na->nb", _leading_axes(spreads, 1e-6)[facets], slopes)
    places = faces.repeat(dimension), (facets[:, None] * dimension + np.arange(dimension)).ravel()
    centres = geometry.centroids.copy()
    centres[faces] = middles[patches[faces]]
    return centres, sparse.csr_array((modes.ravel(), places), shape=(mesh.face_count, len(split) * dimension))


def _leading_axes(tensors: np.ndarray, least_share: float) -> np.ndarray:
    """The eigenvectors (n, d, d) of tensors (n, d, d) over the roots of their eigenvalues; zero for the small ones."""
    values, vectors = np.linalg.eigh(tensors)
    is_kept = values > least_share * values[:, -1:]
    return vectors * (is_kept / np.sqrt(np.where(is_kept, values, 1)))[:, None]


def _sums(places: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, *values.shape[1:]))
    np.add.at(sums, places, values)
    return sums


def _largest_at(places: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    largest = np.zeros(count)
    np.maximum.at(largest, places, values)
    return largest
