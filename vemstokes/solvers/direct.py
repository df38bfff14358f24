"""The direct routes, from the quickest to the sturdiest."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from vemstokes.solvers.factorisation import Factoriser, factorise, factorise_with_pivots
from vemstokes.solvers.krylov import conjugate_gradients, gmres
from vemstokes.system.auxiliary import Solver
from vemstokes.system.blocks import whole_matrix
from vemstokes.system.compressible import CompressibleInverse
from vemstokes.system.linear import LinearSystem
from vemstokes.system.schur import SchurPreconditioner
from vemstokes.system.single import DIGITS


class ScalarRoute:
    """For a velocity block of d Laplacians: factorise one, and run CG on the pressure's Schur complement.

    Another `inverse` may be given, in single precision. A cycle then aims no further than that is right.
    """

    def __init__(self, system: LinearSystem, inverse: Solver | None = None) -> None:
        self.system, self._accuracy, dimension = system, 10.0**-DIGITS if inverse else 1e-15, system.sizes.dimension
        blocks = (batch.stiffness for batch in system.operators.batches)
        self._solve = inverse or factorise(system.operators.velocity_matrix(blocks, coupled=False), True, dimension)
        self._schur = SchurPreconditioner(system, self._solve, lambda darcy: factorise(darcy.matrix, True, dimension))

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        system, operators = self.system, self.system.operators
        momentum, continuity = system.split(residual / system.scales)
        scales, null_vectors = system.split(system.scales)[1], system.null_space.vectors[system.velocity_size :]
        null_vectors = null_vectors.astype(system.dtype)

        # The velocity follows the pressure step by step, which saves a last solve.
        response = velocity = self._solve(momentum)

        def deflate(scaled: np.ndarray) -> np.ndarray:
            return scaled - (null_vectors @ (null_vectors.T @ scaled.ravel())).reshape(scaled.shape)

        def schur_complement(scaled: np.ndarray) -> np.ndarray:
            nonlocal response
            pressure = scales * scaled
            response = self._solve(operators.gradient(pressure))
            return scales * operators.continuity(response, -pressure)

        def follow(length: float) -> None:
            np.subtract(velocity, np.multiply(response, length, out=response), out=velocity)

        def precondition(scaled: np.ndarray) -> np.ndarray:
            return deflate(self._schur(scaled / scales) / scales)

        defect = deflate(scales * (operators.continuity(velocity, 0 * continuity) - continuity))
        target = max(target, self._accuracy * float(np.linalg.norm(defect)))
        scaled, taken = conjugate_gradients(schur_complement, precondition, defect, target, steps, follow, deflate)
        return system.join(velocity, scales * deflate(scaled)), max(1, taken)


class FactorisedRoute(ABC):
    """GMRES on the true system, with a factorisation of one that is nearly the same."""

    system: LinearSystem

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        # The factor is accurate to about half the digits, so each cycle aims no further and the next one refines.
        target = max(target, 1e-9 * float(np.linalg.norm(residual)))
        return gmres(self.system, self._precondition, residual, target, min(steps, 100))

    @abstractmethod
    def _precondition(self, vector: np.ndarray) -> np.ndarray: ...


class CoupledRoute(FactorisedRoute):
    """For every form and condition: factorise the velocity matrix of a slightly compressible fluid."""

    def __init__(self, system: LinearSystem, factoriser: Factoriser) -> None:
        self.system, everywhere = system, np.ones(system.operators.pressure_shape[0], dtype=bool)
        self._inverse = CompressibleInverse(
            system, lambda whole: factoriser(whole.matrix, whole.is_symmetric, system.sizes.dimension), everywhere
        )

    def _precondition(self, vector: np.ndarray) -> np.ndarray:
        return self._inverse(vector)


class PivotedRoute(FactorisedRoute):
    """For what the compressibility spoils, such as a very long gap or beam: factorise K itself, with pivoting."""

    def __init__(self, system: LinearSystem) -> None:
        self.system, scales = system, sparse.diags_array(system.scales)
        # A spring on one unknown of each free level or motion; GMRES removes what that adds to the solution.
        springs = np.zeros(system.size)
        springs[_anchors(system.null_space.vectors)] = 1
        self._solve = factorise_with_pivots(scales @ whole_matrix(system) @ scales + sparse.diags_array(springs))

    def _precondition(self, vector: np.ndarray) -> np.ndarray:
        solution = self.system.scales * self._solve(self.system.scales * vector)
        self.system.constraints.project(self.system.split(solution)[0])
        return solution


def _anchors(null_vectors: sparse.csc_array) -> np.ndarray:
    """As many unknowns as there are null vectors, at which these are as independent as can be."""
    from scipy.linalg import qr

    rows = np.unique(null_vectors.indices)
    if not len(rows):
        return rows
    return rows[qr(null_vectors[rows].toarray().T, mode="r", pivoting=True)[1][: null_vectors.shape[1]]]
