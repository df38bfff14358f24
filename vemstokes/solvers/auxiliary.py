"""What the solvers' parts hand to each other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

Solver = Callable[[np.ndarray], np.ndarray]
"""Solves, exactly or roughly, for right-hand sides (rows, columns)."""


class Backend(Protocol):
    """A route that is set up for an operator. If it `is_exact`, the size of a correction shows the error."""

    is_exact: bool

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        """A change of x that brings the scaled `residual` towards the norm `target`, and the iterations it took."""


@dataclass(frozen=True)
class AuxiliaryMatrix:
    """A small problem inside a preconditioner, which each route inverts by its own means.

    It is this rank's share of a matrix whose rows stand for some `unknowns` (rows,) of x, in blocks of `block`.
    Its `name` is the prefix of its options in PETSc.
    `modes` (rows, count) have little energy, so multigrid must carry them to its coarse levels; by default a constant.
    `subdomains` (rows,) say which of this rank's subdomains each row belongs to, or are -1. Each
    reaches further by `overlap` layers of rows.
    """

    name: str
    matrix: sparse.csr_array
    unknowns: np.ndarray
    is_symmetric: bool
    modes: np.ndarray | None = None
    block: int = 1
    subdomains: np.ndarray | None = None
    overlap: int = 0


Inverter = Callable[[AuxiliaryMatrix], Solver]


class Inverters(NamedTuple):
    """One multigrid cycle; a restricted Schwarz step on the overlapping subdomains; and a factorisation."""

    multigrid: Inverter
    schwarz: Inverter
    exact: Inverter
