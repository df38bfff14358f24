"""Polynomial bases that are orthonormal for the mean over each face or cell."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from vemstokes.algebra.dense import inverse_cholesky
from vemstokes.errors import SolveError
from vemstokes.problem.motions import RigidMotion
from vemstokes.vem.monomials import differentiate, monomial_values, space_size
from vemstokes.vem.quadrature.rules import Rule

Rows = np.ndarray | slice
AnyBasis = TypeVar("AnyBasis", bound="Basis")


@dataclass(frozen=True, eq=False)
class Basis:
    """Function a of owner n is `coefficients[n, a] @ monomials(transforms[n] @ (x - origins[n]))`.

    origins (n, d): centroids. transforms (n, variables, d): scaled principal axes. coefficients (n, size, size) are
    lower triangular: function 0 is 1, and the leading functions span the polynomials of each lower degree.
    """

    degree: int
    origins: np.ndarray
    transforms: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def zeros(cls: type[AnyBasis], count: int, dimension: int, variables: int, degree: int, size: int = 0) -> AnyBasis:
        """Room for `count` owners, to be filled by `put`. Each has `size` functions, or one for each monomial."""
        monomials = space_size(variables, degree)
        shapes = (count, dimension), (count, variables, dimension), (count, size or monomials, monomials)
        return cls(degree, *map(np.zeros, shapes))

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.origins, self.transforms, self.coefficients

    @property
    def size(self) -> int:
        return self.coefficients.shape[2]

    def map(self: AnyBasis, change: Callable[[np.ndarray], np.ndarray]) -> AnyBasis:
        """With the same `change` to the rows of each array."""
        return type(self)(self.degree, *map(change, self.arrays))

    def __getitem__(self: AnyBasis, rows: Rows) -> AnyBasis:
        return self.map(lambda array: array[rows])

    def put(self, rows: Rows, part: Basis) -> None:
        for array, values in zip(self.arrays, part.arrays, strict=True):
            array[rows] = values

    def monomials(self, offsets: np.ndarray) -> np.ndarray:
        """The local monomials (n, size, q) at `offsets` (n, d, q) from the origins."""
        return monomial_values(self.transforms @ offsets, self.degree)

    def values(self, offsets: np.ndarray) -> np.ndarray:
        """The basis functions (n, size, q) at `offsets` (n, d, q) from the origins."""
        return self.coefficients @ self.monomials(offsets)

    def to_monomials(self, expansions: np.ndarray) -> np.ndarray:
        """Monomial coefficients (n, c, size) of c polynomials with `expansions` (n, leading functions, c)."""
        return expansions.transpose(0, 2, 1) @ self.coefficients[:, : expansions.shape[1]]

    def evaluate(self, expansions: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Values (n, c, q) of c polynomials with `expansions` (n, leading functions, c)."""
        return self.to_monomials(expansions) @ self.monomials(offsets)

    def differentiate(self, polynomials: np.ndarray) -> np.ndarray:
        """The gradients (n, c, d, size) of `polynomials` (n, c, size), both in monomial coefficients."""
        gradients = np.zeros((*polynomials.shape[:2], self.origins.shape[1], self.size))
        if self.degree:
            local = differentiate(polynomials, self.transforms.shape[1], self.degree)
            gradients[..., : local.shape[-1]] = self.transforms.transpose(0, 2, 1)[:, None] @ local
        return gradients

    def expand_affine(self, at_origins: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The moments (n, size, c) of the field with values `at_origins` (n, c) and a constant `gradient` (c, d)."""
        moments = np.zeros((len(at_origins), self.size, at_origins.shape[1]))
        moments[:, 0] = at_origins
        if self.degree:
            linear = slice(1, 1 + self.transforms.shape[1])
            slopes = self.steps() @ gradient.T
            moments[:, linear] = np.linalg.solve(self.coefficients[:, linear, linear].transpose(0, 2, 1), slopes)
        return moments

    def expand_motion(self, motion: RigidMotion, pieces: np.ndarray) -> np.ndarray:
        """The moments (n, size, d) of a rigid motion, on owners that lie in these `pieces` (n,) of the domain."""
        return self.expand_affine(motion.at(self.origins), motion.spin) * (pieces == motion.piece)[:, None, None]

    def steps(self) -> np.ndarray:
        """The displacement (n, variables, d) that raises each local coordinate by one."""
        return self.transforms / (self.transforms**2).sum(axis=2, keepdims=True)


def orthonormal_basis(rule: Rule, degree: int, tangents: np.ndarray | None = None) -> tuple[Basis, np.ndarray]:
    """The basis of each owner of `rule`, and its values (n, size, q) there. Faces give their `tangents` (n, d - 1, d).

    Monomials along the principal axes stay well conditioned on thin, tilted shapes. The rule must be exact to
    twice `degree`.
    """
    along = rule.offsets if tangents is None else tangents @ rule.offsets
    axes = np.linalg.eigh(rule.mean_products(along, along))[1].transpose(0, 2, 1)
    coordinates = axes @ along
    extents = np.abs(coordinates).max(axis=2, keepdims=True)
    transforms = (axes if tangents is None else axes @ tangents) / extents
    monomials = monomial_values(coordinates / extents, degree)
    coefficients = _orthonormaliser(rule.mean_products(monomials, monomials), shift=1e-13 if degree > 6 else 0)
    values = coefficients @ monomials
    # A pass leaves an error of eps times the Gram matrix's condition number, which the next pass removes.
    for _ in range((degree > 2) + (degree > 6)):
        correction = _correction(rule.mean_products(values, values))
        coefficients, values = correction @ coefficients, correction @ values
    return Basis(degree, rule.origins, transforms, coefficients), values


def _orthonormaliser(gram: np.ndarray, shift: float = 0) -> np.ndarray:
    """The lower triangular X (n, m, m) with X gram X^T = I, after the diagonal is raised by the share `shift`."""
    identity = np.eye(gram.shape[1])
    try:
        return inverse_cholesky(gram * (1 + shift * identity) if shift else gram)
    except np.linalg.LinAlgError:
        raise SolveError("A cell or face is too distorted for polynomials of this degree. Lower k or remesh.") from None


def _correction(gram: np.ndarray) -> np.ndarray:
    """The same for a `gram` that is often so near to I that the first order gives every digit."""
    identity = np.eye(gram.shape[1])
    defect = identity - gram
    if not max(defect.max(), -defect.min()) < 1e-9:
        return _orthonormaliser(gram)
    return identity + defect * (np.tri(len(identity)) - identity / 2)
