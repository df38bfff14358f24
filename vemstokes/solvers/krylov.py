"""GMRES, preconditioned from the right so that it minimises the residual that is checked afterwards; and CG.

SciPy's solvers take longer to import than a small case to solve, and its GMRES preconditions from the left. pyamg's
`fgmres` applies its Householder reflections one at a time, and keeps a second array of vectors, whose pages it all
touches: in 3D a run with it is slower and takes twice the memory.
"""

from collections.abc import Callable

import numpy as np

from vemstokes.runtime import progress
from vemstokes.runtime.threads import in_chunks
from vemstokes.system.linear import LinearSystem

Operator = Callable[[np.ndarray], np.ndarray]

LEAN_NUMBERS, LEAN_STEPS, LEAN_REDUCTION = 9e6, 10, 300
"""A cycle with so many numbers in so many steps ends once it has gained this factor: a restart then loses little."""


def restart_length(size: float) -> int:
    """The steps in a cycle: as many as fit in half a gigabyte, within bounds."""
    return int(np.clip(6e7 / max(size, 1), 40, 300))


def gmres(
    system: LinearSystem, precondition: Operator, residual: np.ndarray, target: float, steps: int
) -> tuple[np.ndarray, int]:
    """A correction for the scaled `residual`, and the steps taken, without restart.

    Stops when the estimated norm of the scaled residual is at most `target`, after `steps`, or to save memory.
    `precondition` is a fixed linear approximation of K^-1.
    """
    scales, initial = system.scales, float(np.linalg.norm(residual))
    vectors, hessenberg = np.empty((steps + 1, len(residual))), np.zeros((steps + 1, steps))
    vectors[0] = residual / initial
    left_null = np.ones(steps + 1)  # of the Hessenberg matrix: its length is the reduction reached

    def correction(scaled: np.ndarray) -> np.ndarray:
        return system.null_space.remove(precondition(scaled / scales), is_scaled=False)

    for step in range(1, steps + 1):
        vector = np.multiply(scales, system.multiply(correction(vectors[step - 1])), out=vectors[step])
        length = np.linalg.norm(system.null_space.remove(vector))
        for _ in range(2):  # Gram-Schmidt, repeated if it cancelled most of the vector
            hessenberg[:step, step - 1] += _orthogonalise(vector, vectors[:step])
            before, length = length, np.linalg.norm(vector)
            if length > 0.1 * before:
                break
        hessenberg[step, step - 1] = length
        if not np.isfinite(length):
            return np.full_like(residual, np.nan), step
        if length == 0:
            break
        left_null[step] = -(left_null[:step] @ hessenberg[:step, step - 1]) / length
        reduction = float(np.linalg.norm(left_null[: step + 1]))
        is_large = step >= LEAN_STEPS and step * len(vector) >= LEAN_NUMBERS
        if initial <= target * reduction or (is_large and LEAN_REDUCTION <= reduction <= initial / target / 10):
            break
        vector *= 1 / length
        progress.advance(np.log(reduction) / np.log(initial / target))
    weights = np.linalg.lstsq(hessenberg[: step + 1, :step], initial * np.eye(step + 1)[0], rcond=None)[0]
    return correction(weights @ vectors[:step]), step


def _orthogonalise(vector: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Remove the orthonormal rows of `basis` from the vector in place, and give how much there was of each."""
    overlaps = np.sum(in_chunks(lambda part: basis[:, part] @ vector[part], len(vector), 4), axis=0)
    in_chunks(lambda part: np.subtract(vector[part], overlaps @ basis[:, part], out=vector[part]).size, len(vector), 4)
    return overlaps


def conjugate_gradients(
    multiply: Operator, precondition: Operator, side: np.ndarray, target: float, steps: int
) -> tuple[np.ndarray, int]:
    """From zero, until the norm of the residual is at most `target`, or for `steps`. Also gives the steps taken."""
    solution, residual, direction, energy = np.zeros_like(side), side.copy(), np.zeros_like(side), np.inf
    for step in range(steps):
        if not np.linalg.norm(residual) > target:
            return solution, step
        preconditioned = precondition(residual)
        previous, energy = energy, np.vdot(residual, preconditioned)
        direction = preconditioned + energy / previous * direction
        product = multiply(direction)
        length = energy / np.vdot(direction, product)
        solution += length * direction
        residual -= length * product
    return solution, steps
