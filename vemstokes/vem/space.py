"""The global virtual element space: its sizes, and the face bases that neighbouring cells share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from vemstokes.algebra.batches import cut
from vemstokes.mesh.geometry.polygons import tangent_axes
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.fields import Field
from vemstokes.problem.motions import RigidMotion
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.basis import Basis, orthonormal_basis
from vemstokes.vem.monomials import monomial_values, space_size
from vemstokes.vem.quadrature.rules import Rule, face_point_counts, face_rule, gauss

FaceFunction = Callable[[np.ndarray, Rule], np.ndarray]
"""From faces (n,) and a rule on them to values (n, components, q)."""


@dataclass(frozen=True)
class Sizes:
    """How many functions each local space has at order k."""

    dimension: int
    k: int

    @property
    def face(self) -> int:
        """Velocity moments per face and component: degree k - 1."""
        return space_size(self.dimension - 1, self.k - 1)

    @property
    def cell(self) -> int:
        """Velocity moments per cell and component: degree k - 2."""
        return space_size(self.dimension, self.k - 2)

    @property
    def pressure(self) -> int:
        """Pressure modes per cell, and modes of the projected gradient: degree k - 1."""
        return space_size(self.dimension, self.k - 1)

    @property
    def velocity(self) -> int:
        """Modes of the projected velocity: degree k."""
        return space_size(self.dimension, self.k)

    def unknowns(self, cells: int, faces: int) -> int:
        """All velocity and pressure degrees of freedom, before condensation and with those on the boundary."""
        return self.dimension * (faces * self.face + cells * self.cell) + cells * self.pressure


class Space:
    """The space of order k on a mesh: the paper's sections 3.2 to 3.4.

    Faces have any number of vertices, but a polynomial of degree k on a face is fixed by its values on a small
    tensor grid. `node_weights` (faces, moments, nodes) turns those values into its moments, so all flat faces look
    alike. A curved face's functions are polynomials in the coordinates of its mean plane.
    A stored solution brings the `face_basis` that its degrees of freedom refer to.
    """

    def __init__(self, mesh: Mesh, k: int, face_basis: Basis | None = None) -> None:
        self.mesh, self.k, self.sizes = mesh, k, Sizes(mesh.dimension, k)
        variables = mesh.dimension - 1
        line = 2 * gauss(k + 1)[0] - 1
        self._line = line / line[-1]
        self._grid = np.stack(np.meshgrid(*[self._line] * variables, indexing="ij")).reshape(variables, -1)
        basis = Basis.zeros(mesh.face_count, mesh.dimension, variables, k - 1)
        weights = np.zeros((mesh.face_count, self.sizes.face, self._grid.shape[1]))
        curved = np.flatnonzero(mesh.is_curved_face)
        normal_weights = np.zeros((len(curved), self.sizes.face, self.sizes.face, mesh.dimension))

        def fill(faces: np.ndarray) -> None:
            rule = face_rule(mesh, faces, k + 1)
            if face_basis is None:
                part, values = orthonormal_basis(rule, k - 1, tangent_axes(mesh.face_geometry.normals[faces]))
            else:
                part, values = face_basis[faces], face_basis[faces].values(rule.offsets)
            basis.put(faces, part)
            if mesh.is_curved_face[faces[0]]:
                normal_weights[np.searchsorted(curved, faces)] = rule.mean_normal_products(values, values)
            else:
                weights[faces] = rule.mean_products(values, self._lagrange_functions(part.transforms @ rule.offsets))

        halo = mesh.face_halo  # a face's owner alone finds its basis, whose axes round-off may choose
        parallel_map(fill, self.face_batches(np.flatnonzero(halo.is_own), k + 1))
        self.face_basis, self.node_weights = basis.map(halo.copy), halo.copy(weights)
        self._face_steps = self.face_basis.steps()
        self._curved_normal_weights = halo.subset(curved).copy(normal_weights) if mesh.curves else normal_weights

    def face_batches(self, faces: np.ndarray, order: int, as_rows: bool = False) -> list[np.ndarray]:
        """The faces, or `as_rows` their positions in `faces`, in batches that suit a rule of this order."""
        sizes = face_point_counts(self.mesh, order)[faces] * 2 * self._grid.shape[1]
        return cut(np.arange(len(faces)) if as_rows else faces, sizes, self.mesh.is_curved_face[faces])

    def polynomial_moments(self, faces: np.ndarray, basis: Basis) -> np.ndarray:
        """The moments (n, f, face functions, cell functions) on flat faces (n, f) of n cell bases, up to degree k."""
        count, face_count = faces.shape
        spokes = self.face_basis.origins.take(faces, axis=0) - basis.origins[:, None]
        frames = np.concatenate([spokes[:, :, None], self._face_steps.take(faces, axis=0)], axis=2)
        frames = basis.transforms @ frames.reshape(count, -1, self.mesh.dimension).swapaxes(1, 2)
        nodes = frames.reshape(-1, self.mesh.dimension) @ np.vstack([np.ones(self._grid.shape[1]), self._grid])
        values = basis.coefficients @ monomial_values(nodes.reshape(count, self.mesh.dimension, -1), basis.degree)
        weights = self.node_weights.take(faces, axis=0)
        return weights @ values.reshape(count, basis.size, face_count, -1).transpose(0, 2, 3, 1)

    def face_moments(self, faces: np.ndarray, function: FaceFunction, order: int, components: int) -> np.ndarray:
        """The moments (n, face functions, components) of a function on the faces (n,)."""
        moments = np.empty((len(faces), self.sizes.face, components))
        for rows in self.face_batches(faces, order, as_rows=True):
            rule = face_rule(self.mesh, faces[rows], order)
            moments[rows] = rule.mean_products(
                self.face_basis[faces[rows]].values(rule.offsets), function(faces[rows], rule)
            )
        return moments

    def on_faces(self, field: Field) -> FaceFunction:
        """Each face takes the material of its first cell."""
        return lambda faces, rule: field(self.mesh.face_cells[faces, 0], rule.points)

    def normal_weights(self, faces: np.ndarray) -> np.ndarray:
        """N (n, moments, moments, d): moment j of v.n on a face is the sum of N[j, l, i] times moment l of v_i."""
        weights = np.eye(self.sizes.face)[:, :, None] * self.mesh.face_geometry.normals[faces, None, None]
        if self.mesh.curves is not None:
            is_curved = self.mesh.is_curved_face[faces]
            weights[is_curved] = self._curved_normal_weights[np.searchsorted(self.mesh.curves.faces, faces[is_curved])]
        return weights

    def interpolate(self, faces: np.ndarray, velocity: FaceFunction, order: int) -> np.ndarray:
        """A velocity's moments (n, face functions, d). On a curved face they change a little, to keep those of v.n."""

        def with_normal_part(faces: np.ndarray, rule: Rule) -> np.ndarray:
            values = velocity(faces, rule)
            return np.hstack([values, (values * rule.normals).sum(axis=1, keepdims=True)])

        both = self.face_moments(faces, with_normal_part, order, self.mesh.dimension + 1)
        moments, curved = both[:, :, :-1], np.flatnonzero(self.mesh.is_curved_face[faces])
        weights = self.normal_weights(faces[curved])
        missing = both[curved, :, -1] - np.einsum("njli,nli->nj", weights, moments[curved])
        amounts = np.linalg.solve(np.einsum("njli,nkli->njk", weights, weights), missing[:, :, None])[:, :, 0]
        moments[curved] += np.einsum("njli,nj->nli", weights, amounts)
        return moments

    def motion_moments(self, motion: RigidMotion, face_pieces: np.ndarray) -> np.ndarray:
        """The moments (faces, face functions, d) of a rigid motion, given each face's piece (faces,) of the domain."""
        moments = self.face_basis.expand_motion(motion, face_pieces)
        curved = np.flatnonzero(self.mesh.is_curved_face & (face_pieces == motion.piece))
        moments[curved] = self.interpolate(
            curved, lambda _, rule: motion.at(rule.points.swapaxes(1, 2)).swapaxes(1, 2), self.k
        )
        return moments

    def _lagrange_functions(self, coordinates: np.ndarray) -> np.ndarray:
        """The polynomials (n, nodes, q) that are one at a single node of the grid, at `coordinates` (n, d - 1, q)."""
        from_legendre = np.linalg.inv(legvander(self._line, self.k))
        along_axes = np.tensordot(
            from_legendre, np.moveaxis(legvander(coordinates.swapaxes(0, 1), self.k), 3, 0), (0, 0)
        )
        products = along_axes[:, 0]
        for axis in range(1, coordinates.shape[1]):
            products = (products[:, None] * along_axes[:, axis]).reshape(-1, *products.shape[1:])
        return products.swapaxes(0, 1)
