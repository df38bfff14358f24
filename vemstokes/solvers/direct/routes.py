"""The direct routes, from the quickest to the sturdiest."""

import numpy as np
from scipy import sparse

from vemstokes.solvers.auxiliary import Solver
from vemstokes.solvers.direct.augmented_lagrangian import AugmentedLagrangian
from vemstokes.solvers.direct.factorisation import Factoriser, factorise, factorise_with_pivots
from vemstokes.solvers.krylov.methods import conjugate_gradients, gmres
from vemstokes.solvers.preconditioners.schur import SchurPreconditioner
from vemstokes.system.operator.blocks import whole_matrix
from vemstokes.system.operator.stokes import Operator


class ScalarRoute:
    """For a velocity block of d Laplacians: factorise one, and run CG on the pressure's Schur complement.

    Another `inverse` may be given. A cycle aims no further than its `accuracy`.
    """

    is_exact, accuracy = False, 1e-15

    def __init__(self, operator: Operator, inverse: Solver | None = None) -> None:
        self.operator, dimension = operator, operator.sizes.dimension
        blocks = (batch.stiffness for batch in operator.cells.batches)
        self._solve = inverse or factorise(operator.cells.velocity_matrix(blocks, coupled=False), True, dimension)
        self._schur = SchurPreconditioner(operator, self._solve, lambda darcy: factorise(darcy.matrix, True, dimension))

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        operator, cells = self.operator, self.operator.cells
        momentum, continuity = operator.split(residual / operator.scales)
        scales, null_vectors = operator.split(operator.scales)[1], operator.null_space.vectors[operator.velocity_size :]
        null_vectors = null_vectors.astype(scales.dtype)

        # The velocity follows the pressure step by step, which saves a last solve.
        response = velocity = self._solve(momentum)

        def deflate(scaled: np.ndarray) -> np.ndarray:
            return scaled - (null_vectors @ (null_vectors.T @ scaled.ravel())).reshape(scaled.shape)

        def schur_complement(scaled: np.ndarray) -> np.ndarray:
            nonlocal response
            pressure = scales * scaled
            response = self._solve(cells.gradient(pressure))
            return scales * cells.continuity(response, -pressure)

        def follow(length: float) -> None:
            np.subtract(velocity, np.multiply(response, length, out=response), out=velocity)

        def precondition(scaled: np.ndarray) -> np.ndarray:
            return deflate(self._schur(scaled / scales) / scales)

        defect = deflate(scales * (cells.continuity(velocity, 0 * continuity) - continuity))
        target = max(target, self.accuracy * float(np.linalg.norm(defect)))
        scaled, taken = conjugate_gradients(schur_complement, precondition, defect, target, steps, follow, deflate)
        return operator.join(velocity, scales * deflate(scaled)), max(1, taken)


class FactorisedRoute:
    """GMRES on the true system, with a factorisation of one that is nearly the same."""

    operator: Operator
    _precondition: Solver
    is_exact = True

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        # The factor is accurate to about half the digits, so each cycle aims no further and the next one refines.
        target = max(target, 1e-9 * float(np.linalg.norm(residual)))
        return gmres(self.operator, self._precondition, residual, target, min(steps, 100))


class CoupledRoute(FactorisedRoute):
    """For every form and condition: factorise the velocity matrix of the augmented Lagrangian."""

    def __init__(self, operator: Operator, factoriser: Factoriser) -> None:
        self.operator, everywhere = operator, np.ones(operator.cells.pressure_shape[0], dtype=bool)
        self._precondition = AugmentedLagrangian(
            operator, lambda whole: factoriser(whole.matrix, whole.is_symmetric, operator.sizes.dimension), everywhere
        )


class PivotedRoute(FactorisedRoute):
    """For what the augmentation spoils, such as a very long gap or beam: factorise K itself, with pivoting."""

    def __init__(self, operator: Operator) -> None:
        self.operator, scales = operator, sparse.diags_array(operator.scales)
        # A spring on one unknown of each free level or motion; GMRES removes what that adds to the solution.
        springs = np.zeros(operator.size)
        springs[_anchors(operator.null_space.vectors)] = 1
        solve = factorise_with_pivots(scales @ whole_matrix(operator) @ scales + sparse.diags_array(springs))

        def precondition(vector: np.ndarray) -> np.ndarray:
            solution = operator.scales * solve(operator.scales * vector)
            operator.constraints.project(operator.split(solution)[0])
            return solution

        self._precondition = precondition


def _anchors(null_vectors: sparse.csc_array) -> np.ndarray:
    """As many unknowns as there are null vectors, at which these are as independent as can be."""
    from scipy.linalg import qr

    rows = np.unique(null_vectors.indices)
    if not len(rows):
        return rows
    return rows[qr(null_vectors[rows].toarray().T, mode="r", pivoting=True)[1][: null_vectors.shape[1]]]
