"""The transposed traction of a fluid whose viscosity depends on the shear rate."""

import numpy as np
from scipy import sparse

from vemstokes.algebra.assembly import block_rows, interleaved
from vemstokes.algebra.dense import transpose
from vemstokes.vem.discretisation import Discretisation
from vemstokes.vem.quadrature.rims import Rims
from vemstokes.vem.quadrature.rules import cell_rule
from vemstokes.vem.shear_rate import ShearRate
from vemstokes.vem.terms.transposed import Tests, TransposedTraction, normal_integrals, rim_gaps, rim_integrals, twisted


class ShearedTraction(TransposedTraction):
    """The faces take the cell's projected stress P0_{k-1}(viscosity grad P0_k u), and the ridges its mean shear.

    A point on a channel's axis has no shear, and its huge viscosity would outweigh all that the cell has.
    """

    needs_velocity = True

    def _traction(self, discretisation: Discretisation, near: np.ndarray | None) -> tuple[sparse.csr_array, np.ndarray]:
        if near is None:
            return super()._traction(discretisation, near)
        space, mesh, faces = discretisation.space, discretisation.mesh, self._faces
        shear = ShearRate(discretisation.cell_basis, near)
        velocity, modes = shear.modes.ravel(), shear.modes[0].size

        def at_mean_shear(cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The viscosity and its slope, at the root mean square of the shear rate over each cell."""
            rule = cell_rule(mesh, cells, space.k)
            rates = np.sqrt(np.abs(rule.mean(shear(cells, rule.points)[:, None] ** 2)))
            return self._problem.viscosity.with_slope(cells, points, rates.repeat(points.shape[2], axis=1))

        def slopes(cells: np.ndarray, points: np.ndarray) -> np.ndarray:
            rule = cell_rule(mesh, cells, space.k)
            return at_mean_shear(cells, points)[1] * rule.mean(shear.half_square_slopes(cells, rule.points))[:, :, None]

        rims = Rims.around(mesh, faces, space.k + 1)
        along_rims = rim_integrals(rims, faces, Tests(space, lambda cells, points: at_mean_shear(cells, points)[0]))
        gaps, gap_constant = rim_gaps(self._problem, shear.basis, rims)
        gaps = interleaved(gaps, mesh.dimension)
        varied = rim_integrals(rims, faces, Tests(space, slopes, modes)) @ (gaps @ velocity + gap_constant)
        changes = transpose(varied.reshape(len(faces), modes, -1))
        secants = np.empty_like(changes)
        for rows in np.array_split(np.arange(len(faces)), 1 + len(faces) * modes // 5000):
            secants[rows], change = self._over_faces(discretisation, shear, faces[rows])
            changes[rows] += change
        secant, change = (block_rows(one, mesh.face_cells[faces, 0], mesh.cell_count) for one in (secants, changes))
        return along_rims @ gaps + secant + change, along_rims @ gap_constant - change @ velocity

    def _over_faces(
        self, discretisation: Discretisation, shear: ShearRate, faces: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The blocks (n, moments d, velocity modes d) at this viscosity, and what its change adds to the Jacobian."""
        sizes, cells = discretisation.sizes, discretisation.mesh.face_cells[faces, 0]
        own, rule = shear.basis[cells], cell_rule(discretisation.mesh, cells, discretisation.order)
        tests = Tests(discretisation.space, lambda _, points: np.ones_like(points[:, :1]))
        integrals = np.einsum(
            "njml,npm->njlp", normal_integrals(own, faces, tests), own.coefficients[:, : sizes.pressure]
        )
        # The functions on the cell whose mean product with a stress is the face's integral of its projection.
        duals = integrals.reshape(len(faces), -1, sizes.pressure) @ own.values(rule.offsets)[:, : sizes.pressure]
        viscosities, stiffening = self._problem.viscosity.with_slope(cells, rule.points, shear(cells, rule.points))
        slopes, gradient = shear.gradients(cells, rule.points)

        shape = len(faces), sizes.face, sizes.dimension
        means = rule.mean_products(viscosities * duals, slopes.reshape(len(faces), -1, slopes.shape[3]))
        secant = twisted(np.einsum("njlai->njial", means.reshape(*shape, *slopes.shape[1:3])))
        duals = duals.reshape(*shape, -1)
        tractions = (
            np.einsum("njlq,nliq->njiq", duals, gradient) - duals * np.einsum("nllq->nq", gradient)[:, None, None]
        )
        varied = stiffening * shear.half_square_slopes(cells, rule.points)
        return secant, rule.mean_products(tractions.reshape(len(faces), -1, duals.shape[3]), varied)
