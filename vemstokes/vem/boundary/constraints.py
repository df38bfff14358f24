"""Which face moments are unknown: the others follow from walls, slip directions and periodic partners."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from vemstokes.algebra.assembly import assemble, expand_numbers, interleaved
from vemstokes.algebra.dense import transpose
from vemstokes.algebra.graphs import connected_components
from vemstokes.problem.conditions import Condition, slip_crossings
from vemstokes.runtime.threads import in_chunks
from vemstokes.vem.quadrature.rules import face_rule
from vemstokes.vem.space import Space


class Constraints:
    """The map from the unknown moments (free faces x moments, d) to those of all faces, boundary data aside.

    free_faces: the faces with unknowns, with their `halo`, and their `face_cells` across a periodic pair too.
    positions (faces,): each face's place among them, or its periodic leader's,
    or -1. extension: the map for one component. Where only some directions are free, all d components are kept, and
    `project` removes what is held. The increasing `followers` take their moments from their leaders' by the `transfers`
    (followers, moments, moments). normal_freedom (free faces,): the share of each one's normal that it leaves.
    """

    def __init__(self, space: Space, conditions: Sequence[Condition], periodic: np.ndarray) -> None:
        mesh, self._sizes = space.mesh, space.sizes
        leaders, followers = periodic[np.argsort(periodic[:, 1])].T
        is_free = ~mesh.part.idle if mesh.part else np.ones(mesh.face_count, dtype=bool)
        is_free[followers] = False
        freedom = np.ones(mesh.face_count)
        for condition in conditions:
            is_free[condition.faces] &= not condition.is_dirichlet
            freedom[condition.faces] = condition.normal_freedom(mesh.face_geometry.normals[condition.faces])
        self.free_faces, self.normal_freedom = np.flatnonzero(is_free), freedom[is_free]
        self.positions = np.where(is_free, np.cumsum(is_free) - 1, -1)
        self.positions[followers] = self.positions[leaders]

        self.face_cells = mesh.face_cells[self.free_faces]
        self.face_cells[self.positions[followers], 1] = mesh.face_cells[followers, 0]
        self.halo = mesh.face_halo.subset(self.free_faces)

        mixed = [replace(one, faces=one.faces[is_free[one.faces]]) for one in conditions if one.mixes_components]
        mixed = [condition for condition in mixed if len(condition.faces)]
        self._held = {moments: self._held_part(space, mixed, moments) for moments in {1, space.sizes.face}}

        moments = space.sizes.face
        blocks = np.tile(np.eye(moments), (mesh.face_count, 1, 1))
        if len(followers):
            rule = face_rule(mesh, followers, space.k)
            own, leading = (space.face_basis[faces].values(rule.offsets) for faces in (followers, leaders))
            blocks[followers] = rule.mean_products(own, leading)
        self.followers, self.transfers = followers, blocks[followers]
        is_linked = self.positions >= 0
        self._fixed_faces = np.flatnonzero(~is_linked)
        parts = blocks[is_linked], self.positions[is_linked], np.concatenate([[0], np.cumsum(is_linked)])
        shape = mesh.face_count * moments, len(self.free_faces) * moments
        self.extension = sparse.bsr_array(parts, shape=shape, blocksize=blocks.shape[1:]).tocsr()
        self.extension.eliminate_zeros()

    def extend(self, unknowns: np.ndarray) -> np.ndarray:
        """`extension @ unknowns`, but quicker."""
        sizes, shape = self._sizes, (self.extension.shape[0], unknowns.shape[1])
        if not len(unknowns):
            return np.zeros(shape)
        by_face = unknowns.reshape(-1, sizes.face, shape[1])
        moments = np.empty((len(self.positions), *by_face.shape[1:]), unknowns.dtype)
        in_chunks(
            lambda faces: by_face.take(self.positions[faces], axis=0, out=moments[faces], mode="clip").size,
            len(moments),
            by_face[0].size,
        )
        moments[self._fixed_faces] = 0
        moments[self.followers] = self.transfers @ moments[self.followers]
        return moments.reshape(shape)

    def project(self, unknowns: np.ndarray) -> np.ndarray:
        """Remove what is held from `unknowns` (free faces x moments, d), or from their means alone, in place."""
        if len(unknowns):
            rows, held = self._held[len(unknowns) // len(self.free_faces)]
            if len(rows):
                unknowns.flat[rows] -= held @ unknowns.flat[rows]
        return unknowns

    def follows_axes(self) -> bool:
        """Whether all that is held lies along the axes, so that the components stay apart."""
        entries = self._held[1][1].tocoo()
        return not self.halo.comm.sum(int(np.any((entries.row != entries.col) & (np.abs(entries.data) > 1e-12))))

    def projection(self, moments: int) -> sparse.csr_array:
        """`project` as a matrix on flattened unknowns, with this many moments on each face."""
        (rows, held), size = self._held[moments], len(self.free_faces) * moments * self._sizes.dimension
        entries = held.tocoo()
        spread = sparse.csr_array((entries.data, (rows[entries.row], rows[entries.col])), shape=(size, size))
        return sparse.csr_array(sparse.eye_array(size) - spread)

    def free_directions(self) -> np.ndarray:
        """The diagonal blocks (free faces x moments, d, d) of the `projection`."""
        dimension, entries = self._sizes.dimension, self.projection(self._sizes.face).tocoo()
        (owners, rows), (partners, columns) = np.divmod(entries.row, dimension), np.divmod(entries.col, dimension)
        blocks, is_own = np.zeros((self.extension.shape[1], dimension, dimension)), owners == partners
        blocks[owners[is_own], rows[is_own], columns[is_own]] = entries.data[is_own]
        return blocks

    def evened(self, scales: np.ndarray) -> np.ndarray:
        """Scales (free faces x moments,) made equal among the moments that `project` mixes, so that the two commute."""
        rows, held = self._held[self._sizes.face]
        moments, entries = rows[:: self._sizes.dimension] // self._sizes.dimension, held.tocoo()
        links = entries.row // self._sizes.dimension, entries.col // self._sizes.dimension
        labels = connected_components(sparse.coo_array((np.ones(entries.nnz), links), shape=(len(moments),) * 2))[1]
        evened = scales.copy()
        evened[moments] = (np.bincount(labels, scales[moments]) / np.bincount(labels))[labels]
        return evened

    def coupled_extension(self) -> sparse.csr_array:
        """The whole map, for all components at once."""
        return interleaved(self.extension, self._sizes.dimension) @ self.projection(self._sizes.face)

    def _held_part(
        self, space: Space, conditions: list[Condition], moments: int
    ) -> tuple[np.ndarray, sparse.csr_array]:
        """The flattened unknowns on the conditions' faces, and the orthogonal projector onto what is held of them."""
        mesh, dimension = space.mesh, space.mesh.dimension
        faces = np.concatenate([np.empty(0, dtype=int), *(condition.faces for condition in conditions)])
        blocks = [_held_by(space, condition, moments) for condition in conditions]
        held = sparse.csr_array(sparse.block_diag(blocks) if blocks else (0, 0))
        if (crossings := slip_crossings(mesh, conditions)).nnz:
            means = expand_numbers(np.arange(len(faces))[:, None], moments * dimension)[:, :dimension]
            normals, shape = mesh.face_geometry.normals[faces, :, None], (held.shape[0], mesh.face_count)
            crossings = assemble([normals], [means], [faces[:, None]], shape) @ crossings
            held = sparse.csr_array(held - crossings @ crossings.T)
        held.eliminate_zeros()
        return expand_numbers(self.positions[faces, None], moments * dimension).ravel(), held


def _held_by(space: Space, condition: Condition, moments: int) -> sparse.csr_array:
    """On a curved face the normal velocity is that along the true normal at each point.

    A flow along a faceted wall enters each facet at one end and leaves it at the other, so only the mean is held there.
    Holding more would make each corner brake the flow (Babuska's paradox).
    """
    mesh, faces, dimension = space.mesh, condition.faces, space.mesh.dimension
    normals, facets, size = mesh.face_geometry.normals[faces], condition.facets(mesh), moments * dimension
    blocks = np.kron(np.eye(moments), np.eye(dimension) - condition.free_projectors(normals))
    if condition.free_axes is None and len(curved := np.flatnonzero(mesh.is_curved_face[faces])):
        functionals = space.normal_weights(faces[curved])[:, :moments, :moments].reshape(len(curved), moments, size)
        normal = transpose(functionals) @ np.linalg.solve(functionals @ transpose(functionals), functionals)
        blocks[curved] = np.eye(size) - normal if condition.frees_normal else normal
    blocks[facets.angles[faces] > 0, dimension:] = 0
    rows = expand_numbers(np.arange(len(faces))[:, None], size)
    return assemble([blocks], [rows], [rows], (rows.size,) * 2)
