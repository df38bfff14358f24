"""What a term of the momentum equation provides. A vector degree of freedom is numbered `d * scalar number + axis`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vemstokes.vem.discretisation import Discretisation, Velocity
from vemstokes.vem.element import Elements


@dataclass(frozen=True)
class Linearisation:
    """A term on n cells, near some velocity: there its residual is `jacobian @ u - load`. None stands for zero.

    jacobian: (n, N, N) if it acts on each component alike, and else (n, N d, N d). load: (n, N, d).
    ignores_translation (n,): the Jacobian gives zero for a uniform velocity, which lets residuals keep more digits.
    viscosity, drag (n,): the size of its second-order and of its zeroth-order part, for scaling and preconditioning.
    """

    jacobian: np.ndarray | None = None
    load: np.ndarray | None = None
    ignores_translation: np.ndarray | bool = False
    viscosity: np.ndarray | float = 0.0
    drag: np.ndarray | float = 0.0

    def residual(self, velocity: np.ndarray) -> np.ndarray:
        """For degrees of freedom (n, N, d), in the same shape."""
        residual = np.zeros_like(velocity) if self.load is None else -self.load
        if self.jacobian is None:
            return residual
        return residual + (self.jacobian @ as_columns(velocity, self.jacobian)).reshape(velocity.shape)


class Term(ABC):
    """A piece of physics inside the cells. The defaults are safe for any term whose Jacobian is (n, N, N).

    couples_components: the Jacobian is (n, N d, N d).
    is_symmetric: the Jacobian is, so that half of a factorisation will do.
    is_laplacian: it adds no more than one constant times the Laplacian, for which there is a quicker direct route.
    is_linear: it does not depend on the velocity, so it needs no Newton's method, and is computed once within one.
    """

    couples_components = False
    is_symmetric = False
    is_laplacian = False
    is_linear = False

    @abstractmethod
    def linearise(self, elements: Elements, velocity: np.ndarray) -> Linearisation:
        """The term near the velocity with these degrees of freedom (n, N, d)."""

    def residual(self, elements: Elements, velocity: np.ndarray) -> np.ndarray:
        """(n, N, d). A term may find it more cheaply than through its Jacobian."""
        return self.linearise(elements, velocity).residual(velocity)

    def foresee(self, elements: Elements, velocity: np.ndarray) -> None:  # noqa: B027
        """Hear where Newton's whole step leads, however little of it is then taken."""


@dataclass(frozen=True)
class BoundaryLinearisation:
    """A term on some boundary `faces` (n,). Its residual (n, moments, d) is `jacobian @ P0_k u - load`.

    The Jacobian acts on the flattened projections (cells, velocity modes, d). None stands for zero.
    """

    faces: np.ndarray
    load: np.ndarray
    jacobian: sparse.csr_array | None = None


class BoundaryTerm(ABC):
    """A piece of physics on the boundary. One that `has_jacobian` is taken to couple components, without symmetry."""

    has_jacobian = False

    @abstractmethod
    def linearise(self, discretisation: Discretisation, near: Velocity | None = None) -> BoundaryLinearisation:
        """The term near a velocity, or near rest."""


def as_columns(velocity: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Degrees of freedom (n, N, d) in the shape that `matrices` multiply: (n, N, d) or (n, N d, 1)."""
    return velocity.reshape(len(matrices), matrices.shape[2], velocity[0].size // matrices.shape[2])


def for_each_component(form: np.ndarray, dimension: int) -> np.ndarray:
    """The matrices (n, A d, B d) that apply scalar ones (n, A, B) to each component."""
    count, rows, columns = form.shape
    result = np.zeros((count, rows * dimension, columns * dimension))
    for component in range(dimension):
        result[:, component::dimension, component::dimension] = form
    return result
