"""Monomials in graded order: by total degree, and within a degree by falling powers of the first variable."""

from functools import cache
from itertools import product
from math import comb

import numpy as np


def space_size(variables: int, degree: int) -> int:
    """The number of monomials up to `degree`; zero for degree -1."""
    return comb(degree + variables, variables) if degree >= 0 else 0


@cache
def exponents(variables: int, degree: int) -> np.ndarray:
    """The powers (monomials, variables): in two variables 1, x, y, x^2, xy, y^2, ..."""
    powers = [power for power in product(range(degree, -1, -1), repeat=variables) if sum(power) <= degree]
    return np.array(sorted(powers, key=sum), dtype=int).reshape(-1, variables)


@cache
def raised(variables: int, degree: int) -> np.ndarray:
    """The number (variables, monomials up to `degree`) of each monomial times each variable."""
    number = {tuple(power): index for index, power in enumerate(exponents(variables, degree + 1))}
    steps = np.eye(variables, dtype=int)
    return np.array([[number[tuple(power + step)] for power in exponents(variables, degree)] for step in steps])


def monomial_values(coordinates: np.ndarray, degree: int) -> np.ndarray:
    """Values (n, monomials, q) at `coordinates` (n, variables, q)."""
    count, variables, points = coordinates.shape
    # With the monomials outermost, NumPy sees that rows do not overlap, and need not copy them.
    values = np.empty((space_size(variables, degree), count, points))
    values[0], filled = 1, 1 + variables
    values[1:filled] = coordinates.swapaxes(0, 1)[: len(values) - 1]
    for lower in range(1, degree):
        end = filled
        for axis in range(variables):
            # The last monomials of the lower degree are those free of all earlier variables.
            size = space_size(variables - axis - 1, lower)
            np.multiply(values[end - size : end], values[1 + axis], out=values[filled : filled + size])
            filled += size
    return values.swapaxes(0, 1)


def ray_potential(field: np.ndarray, degree: int) -> np.ndarray:
    """The integral of a polynomial vector field along rays from the origin; its potential, if it has one.

    field (n, monomials up to `degree`, d) gives coefficients (n, monomials up to `degree` + 1).
    """
    count, _, variables = field.shape
    potential = np.zeros((count, space_size(variables, degree + 1)))
    for axis, targets in enumerate(raised(variables, degree)):
        potential[:, targets] += field[:, :, axis] / (exponents(variables, degree).sum(axis=1) + 1)
    return potential


def differentiate(coefficients: np.ndarray, variables: int, degree: int) -> np.ndarray:
    """The derivatives (..., variables, monomials below `degree`) of polynomials (..., monomials); degree > 0."""
    return coefficients[..., raised(variables, degree - 1)] * (exponents(variables, degree - 1).T + 1)
