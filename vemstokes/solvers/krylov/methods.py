"""GMRES, preconditioned from the right so that it minimises the residual that is checked afterwards; and CG.

SciPy's solvers take longer to import than a small case to solve, and its GMRES preconditions from the left. pyamg's
`fgmres` applies its Householder reflections one at a time, and keeps a second array of vectors, whose pages it all
touches: in 3D a run with it is slower and takes twice the memory.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from vemstokes.runtime import progress
from vemstokes.runtime.threads import in_chunks
from vemstokes.system.operator.stokes import Operator

LinearMap = Callable[[np.ndarray], np.ndarray]

LEAN_NUMBERS, LEAN_STEPS, LEAN_REDUCTION = 9e6, 10, 300
"""A cycle with so many numbers, in so many steps, ends after this gain: a restart then loses little."""


def restart_length(size: float) -> int:
    """The steps in one call of `gmres`: as many as fit in half a gigabyte, within bounds."""
    return int(np.clip(6e7 / max(size, 1), 40, 300))


def gmres(
    operator: Operator, precondition: LinearMap, residual: np.ndarray, target: float, steps: int
) -> tuple[np.ndarray, int]:
    """A correction for the scaled `residual`, and the steps taken.

    Stops when the estimated norm of the scaled residual is at most `target`, or after `steps`. It restarts only to
    save memory. `precondition` is a fixed linear approximation of K^-1, so one application serves for all cycles.
    """
    scales, initial = operator.scales, float(np.linalg.norm(residual))
    vectors, combination, taken = np.empty((steps + 1, len(residual))), np.zeros_like(residual), 0
    vectors[0] = residual

    def correction(scaled: np.ndarray) -> np.ndarray:
        # Round-off leaves a little of the null space in each vector, which the preconditioner would magnify.
        return operator.null_space.remove(precondition(operator.null_space.remove(scaled) / scales), is_scaled=False)

    def multiply(scaled: np.ndarray) -> np.ndarray:
        return operator.null_space.remove(scales * operator.multiply(correction(scaled)))

    while True:
        start = float(np.linalg.norm(vectors[0]))
        vectors[0] /= start
        for hessenberg, reduction in _arnoldi(multiply, vectors[: steps - taken + 1]):
            step, taken = hessenberg.shape[1], taken + 1
            if np.isnan(reduction):
                return np.full_like(residual, np.nan), taken
            is_done = start <= target * reduction or reduction == np.inf or taken == steps
            is_large = step >= LEAN_STEPS and step * len(residual) >= LEAN_NUMBERS
            if is_done or (is_large and LEAN_REDUCTION <= reduction <= start / target / 10):
                break
            progress.advance(np.log(reduction * initial / start) / np.log(initial / target))
        side = start * np.eye(step + 1)[0]
        weights = np.linalg.lstsq(hessenberg, side, rcond=None)[0]
        combination += weights @ vectors[:step]
        if is_done:
            return correction(combination), taken
        vectors[0] = (side - hessenberg @ weights) @ vectors[: step + 1]


def _arnoldi(multiply: LinearMap, vectors: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """Fills the orthonormal `vectors` (steps + 1, size) after the first, which is given.

    Each step gives the Hessenberg matrix so far, and the factor by which GMRES would now reduce the residual.
    """
    hessenberg = np.zeros((len(vectors), len(vectors) - 1))
    left_null = np.ones(len(vectors))  # of that matrix: its length is the reduction
    for step in range(1, len(vectors)):
        vector = multiply(vectors[step - 1])
        length = np.linalg.norm(vector)
        for _ in range(2):  # Gram-Schmidt, repeated if it cancelled most of the vector
            hessenberg[:step, step - 1] += _orthogonalise(vector, vectors[:step])
            before, length = length, np.linalg.norm(vector)
            if length > 0.1 * before:
                break
        hessenberg[step, step - 1] = length
        if not 0 < length < np.inf:
            yield hessenberg[: step + 1, :step], np.inf if length == 0 else np.nan
            return
        left_null[step] = -(left_null[:step] @ hessenberg[:step, step - 1]) / length
        np.multiply(vector, 1 / length, out=vectors[step])
        del vector  # or it would add to the peak of the next step
        yield hessenberg[: step + 1, :step], float(np.linalg.norm(left_null[: step + 1]))


def _orthogonalise(vector: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Remove the orthonormal rows of `basis` from the vector in place, and give how much there was of each."""
    overlaps = np.sum(in_chunks(lambda part: basis[:, part] @ vector[part], len(vector), 4), axis=0)
    in_chunks(lambda part: np.subtract(vector[part], overlaps @ basis[:, part], out=vector[part]).size, len(vector), 4)
    return overlaps


def conjugate_gradients(
    multiply: LinearMap,
    precondition: LinearMap,
    side: np.ndarray,
    target: float,
    steps: int,
    follow: Callable[[float], None] = lambda length: None,
    deflate: LinearMap = lambda residual: residual,
) -> tuple[np.ndarray, int]:
    """From zero, until the norm of the residual is at most `target`, or for `steps`. Also gives the steps taken.

    `follow` is told which multiple of the vector that was last multiplied goes into the solution. `deflate`
    takes a null space off each later residual: round-off would gather there, and swamp the rest as that shrinks.
    """
    solution, residual, direction = np.zeros_like(side), side, np.zeros_like(side)
    energy: Any = np.inf  # then a scalar of the vectors' precision
    for step in range(steps):
        if not np.linalg.norm(residual) > target:
            return solution, step
        preconditioned = precondition(residual)
        previous, energy = energy, np.vdot(residual, preconditioned)
        direction = preconditioned + energy / previous * direction
        product = multiply(direction)
        length = energy / np.vdot(direction, product)
        solution += length * direction
        residual = deflate(residual - length * product)
        follow(length)
    return solution, steps
