"""The scalar virtual element on a batch of cells, and the paper's projectors on it.

A cell's N degrees of freedom are its faces' moments, face by face, and then its own moments. All moments are means
against orthonormal bases, so a polynomial's cell moments are its leading coefficients and mass matrices vanish.
"""

from typing import Any

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.runtime.threads import cached_property
from vemstokes.vem.basis import Basis, orthonormal_basis
from vemstokes.vem.monomials import exponents
from vemstokes.vem.quadrature.rules import Rule, cell_rule, face_rule
from vemstokes.vem.space import Space


def _solve(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """For small matrices (n, m, m) and sides (n, m, c). With many sides, a product is quicker than LAPACK's sweeps."""
    return np.linalg.solve(matrices, sides) if sides.shape[2] < sides.shape[1] else np.linalg.inv(matrices) @ sides


def by_dof_and_axis(gradients: np.ndarray) -> np.ndarray:
    """Gradients (n, d, modes, N) of the scalar shape functions, with a row (n, N d, modes) for each derivative."""
    return np.einsum("nima->naim", gradients).reshape(len(gradients), -1, gradients.shape[2])


class Elements:
    """n cells with f faces each, and a quadrature rule of the given order, which is at least k + 1.

    The section numbers are the paper's. Without a `basis`, the cells get a new one. `remembered` holds
    what each term carries from one of Newton's steps to the next.
    """

    def __init__(self, space: Space, cells: np.ndarray, order: int, basis: Basis | None = None) -> None:
        mesh = space.mesh
        self.space, self.sizes, self.cells = space, space.sizes, cells
        entries = mesh.cell_faces.positions(cells).values.reshape(len(cells), -1)
        self.faces = mesh.cell_faces.values[entries]
        self.measures = mesh.cell_geometry.measures[cells]
        self.diameters = mesh.cell_diameters[cells]
        self.face_measures = mesh.face_geometry.measures[self.faces]
        self.signs, self.is_curved = mesh.outward_signs[entries], bool(mesh.is_curved_cell[cells].any())
        self.normals = self.signs[:, :, None] * mesh.face_geometry.normals[self.faces]
        self.face_dofs = self.faces.shape[1] * self.sizes.face
        self.dof_count = self.face_dofs + self.sizes.cell
        self.remembered: dict[object, Any] = {}
        self._order = order
        if basis is None:
            basis, self.basis_values = orthonormal_basis(self.rule, space.k)
        self.basis = basis

    @cached_property
    def rule(self) -> Rule:
        return cell_rule(self.space.mesh, self.cells, self._order)

    @cached_property
    def basis_values(self) -> np.ndarray:
        """(n, velocity modes, q), at the points of the `rule`."""
        return self.basis.values(self.rule.offsets)

    @cached_property
    def polynomial_dofs(self) -> np.ndarray:
        """D (n, N, velocity modes) of section 5: the degrees of freedom of each basis polynomial."""
        count, modes = len(self.cells), self.sizes.velocity
        on_faces = self.space.polynomial_moments(self.faces, self.basis)
        if self.is_curved:
            places, moments, _ = self._on_curved_faces
            on_faces[places] = moments
        inside = np.broadcast_to(np.eye(self.sizes.cell, modes), (count, self.sizes.cell, modes))
        return np.concatenate([on_faces.reshape(count, -1, modes), inside], axis=1)

    @cached_property
    def _boundary_term(self) -> np.ndarray:
        """(n, d, pressure modes, face dofs): the integral of v n_i phi_b over the cell's boundary, over |E|."""
        areas = self.normals * (self.face_measures / self.measures[:, None])[:, :, None]
        factors = np.repeat(transpose(areas), self.sizes.face, axis=2)
        term = factors[:, :, None] * transpose(self.polynomial_dofs[:, None, : self.face_dofs, : self.sizes.pressure])
        if self.is_curved:
            (rows, columns), _, with_normals = self._on_curved_faces
            factors = (self.signs * self.face_measures)[rows, columns] / self.measures[rows]
            term = term.reshape(*term.shape[:3], -1, self.sizes.face)
            term[rows, :, :, columns] = np.einsum("c,cjbi->cibj", factors, with_normals)
        return term.reshape(*term.shape[:3], -1)

    @cached_property
    def _on_curved_faces(self) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
        """Where c curved faces stand in `faces`, and their moments of phi_a (c, moments, a) and phi_b n (.., b, d)."""
        places = np.nonzero(self.space.mesh.is_curved_face[self.faces])
        faces, basis = self.faces[places], self.basis[places[0]]
        rule = face_rule(self.space.mesh, faces, self.sizes.k + 1)
        tests = self.space.face_basis[faces].values(rule.offsets)
        values = basis.values(rule.offsets + (rule.origins - basis.origins)[:, :, None])
        with_normals = rule.mean_normal_products(tests, values[:, : self.sizes.pressure])
        return places, rule.mean_products(tests, values), with_normals

    @cached_property
    def _normal_weights(self) -> np.ndarray:
        """`Space.normal_weights` for the outward normals, as matrices (n, f, moments, moments x d)."""
        weights = self.space.normal_weights(self.faces.ravel()).reshape(*self.faces.shape, self.sizes.face, -1)
        return self.signs[:, :, None, None] * weights

    def normal_part(self, vectors: np.ndarray) -> np.ndarray:
        """The face moments (n, M, columns) of v.n, from vector degrees of freedom (n, M d or N d, columns)."""
        on_faces = vectors[:, : self.face_dofs * self.sizes.dimension].reshape(*self.faces.shape, -1, vectors.shape[2])
        return (self._normal_weights @ on_faces).reshape(len(vectors), self.face_dofs, -1)

    def along_normals(self, scalars: np.ndarray) -> np.ndarray:
        """The transpose of `normal_part`: (n, M d, columns) from (n, M, columns)."""
        on_faces = transpose(self._normal_weights) @ scalars.reshape(*self.faces.shape, -1, scalars.shape[2])
        return on_faces.reshape(len(scalars), -1, scalars.shape[2])

    def flux_form(self, moments: np.ndarray) -> np.ndarray:
        """(q, v.n)_rim / |E| for each v (n, M d, columns), for functions q with these face moments (n, M, columns)."""
        shares = (self.face_measures / self.measures[:, None]).repeat(self.sizes.face, axis=1)
        return self.along_normals(shares[:, :, None] * moments)

    @cached_property
    def derivatives(self) -> np.ndarray:
        """(n, d, pressure modes, velocity modes): the expansion of each basis polynomial's partial derivatives.

        In (d_i phi_a, phi_b) integrated by parts, orthogonality removes the volume term if phi_a has the higher
        degree, and the whole product otherwise. On a curved face the boundary term is no longer exact.
        """
        if self.is_curved:
            slopes = self.basis.differentiate(self.basis.coefficients)[..., : self.sizes.pressure]
            from_monomials = np.linalg.inv(self.basis.coefficients[:, : self.sizes.pressure, : self.sizes.pressure])
            return np.einsum("naib->niba", slopes @ from_monomials[:, None])
        degrees = exponents(self.sizes.dimension, self.sizes.k).sum(axis=1)
        is_lower = degrees[: self.sizes.pressure, None] < degrees
        return (self._boundary_term @ self.polynomial_dofs[:, None, : self.face_dofs]) * is_lower

    @cached_property
    def gradient_projector(self) -> np.ndarray:
        """P0_{k-1} grad (n, d, pressure modes, N) of section 3.3: (d_i v, phi) = (v n_i, phi)_rim - (v, d_i phi)."""
        volume_term = transpose(self.derivatives[:, :, : self.sizes.cell, : self.sizes.pressure])
        return np.concatenate([self._boundary_term, -volume_term], axis=3)

    @cached_property
    def divergence_projector(self) -> np.ndarray:
        """P0_{k-1} div of section 3.4, with a row for each v (n, N d, pressure modes).

        On a curved face it sees the moments of v.n alone, as on a flat one, so no pressure drives a flow along a wall.
        """
        projector = by_dof_and_axis(self.gradient_projector)
        if self.is_curved:
            pressures = self.polynomial_dofs[:, : self.face_dofs, : self.sizes.pressure]
            projector = np.hstack([self.flux_form(pressures), projector[:, self.face_dofs * self.sizes.dimension :]])
            if self.sizes.cell:  # the cell's mean then keeps a uniform flow free of divergence
                by_dof = projector.reshape(len(projector), self.dof_count, -1)
                by_dof[:, self.face_dofs] = -by_dof[:, : self.face_dofs : self.sizes.face].sum(axis=1)
                projector = by_dof.reshape(projector.shape)
        return projector

    @cached_property
    def ritz_projector(self) -> np.ndarray:
        """R (n, velocity modes, N) of section 3.5: (grad (v - R v), grad phi) = 0.

        R v has v's mean over the cell, or at k = 1 over its boundary.
        """
        return self._ritz(np.eye(self.dof_count)[None], self.gradient_projector)

    def _ritz(self, dofs: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """R v (n, velocity modes, c) for c functions, from their `dofs` (n, N, c) and gradients (n, d, modes, c)."""
        count, modes, columns = len(self.cells), self.sizes.velocity, dofs.shape[2]
        slopes = self.derivatives.reshape(count, -1, modes)[:, :, 1:]
        ritz = np.zeros((count, modes, columns))
        ritz[:, 1:] = _solve(transpose(slopes) @ slopes, transpose(slopes) @ gradients.reshape(count, -1, columns))
        if self.sizes.k > 1:
            ritz[:, 0] = dofs[:, self.face_dofs]
        else:
            shares = (self.face_measures / self.face_measures.sum(axis=1, keepdims=True))[:, None]
            ritz[:, :1] = shares @ (dofs - self.polynomial_dofs @ ritz)
        return ritz

    def project(self, dofs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P0_k u (n, velocity modes, d) and P0_{k-1} grad u (n, pressure modes, component, axis) of dofs (n, N, d).

        On curved cells the gradient's trace is made the projected divergence, which it otherwise is by itself.
        """
        dimension, gradients = self.sizes.dimension, self.gradient_projector @ dofs[:, None]
        values, gradients = self._ritz(dofs, gradients), np.einsum("njmi->nmij", gradients)
        values[:, : self.sizes.cell] = dofs[:, self.face_dofs :]
        if self.is_curved:
            divergence = (dofs.reshape(len(dofs), 1, -1) @ self.divergence_projector)[:, 0]
            defect = divergence - np.einsum("nmii->nm", gradients)
            gradients = gradients + defect[:, :, None, None] * np.eye(dimension) / dimension
        return values, gradients

    @cached_property
    def l2_projector(self) -> np.ndarray:
        """P0_k = R + P0_{k-2}(I - R) of the enhanced space (n, velocity modes, N), for section 6's errors."""
        projector = self.ritz_projector.copy()
        projector[:, : self.sizes.cell] = np.eye(self.sizes.cell, projector.shape[2], self.face_dofs)
        return projector

    @cached_property
    def remainder(self) -> np.ndarray:
        """I - D R (n, N, N) of section 5: the degrees of freedom of v - R v."""
        return np.eye(self.polynomial_dofs.shape[1]) - self.polynomial_dofs @ self.ritz_projector
