"""Adapters between PETSc's distributed, scaled vectors and our operators on arrays."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from vemstokes.solvers.auxiliary import AuxiliaryMatrix, Solver
from vemstokes.solvers.krylov.methods import LinearMap
from vemstokes.solvers.petsc.distribution import Numbering, PETSc, distribute, with_options
from vemstokes.solvers.preconditioners.schwarz import restricted_schwarz
from vemstokes.system.operator.stokes import Operator


class Shell:
    """A linear map on scaled values of a `numbering`, as a matrix or a preconditioner of PETSc's."""

    def __init__(self, function: LinearMap, numbering: Numbering) -> None:
        self._function, self._numbering = function, numbering

    def mult(self, shell: Any, vector: Any, result: Any) -> None:
        result.setArray(self._function(self._numbering.local(vector))[self._numbering.own])

    apply = mult


def preconditioner(operator: Operator, auxiliary: AuxiliaryMatrix) -> Solver:
    """One application of what the options with the matrix's name as their prefix describe."""
    numbering = Numbering(operator, auxiliary.unknowns, auxiliary.block)
    if numbering.sizes[1] == 0:  # as for a single cell, whose faces are all held
        return np.zeros_like
    matrix = distribute([auxiliary.matrix], numbering, numbering)
    if auxiliary.modes is not None:
        modes = [numbering.scatter(mode / numbering.scales) for mode in auxiliary.modes.T]
        matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=_orthonormal(modes), comm=matrix.comm))
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOptionsPrefix(f"{auxiliary.name}_")
    solver.setType("preonly")
    solver.setOperators(matrix)
    with with_options({f"{auxiliary.name}_pc_gamg_{name}": value for name, value in _coarsening(auxiliary).items()}):
        solver.setFromOptions()
        solver.setUp()
    solution, side = matrix.createVecs()

    def solve(column: np.ndarray) -> np.ndarray:
        side.setArray((numbering.scales * column)[numbering.own])
        solver.solve(side, solution)
        return numbering.scales * numbering.local(solution)

    return lambda sides: np.stack([solve(column) for column in sides.T], axis=1)


def _coarsening(auxiliary: AuxiliaryMatrix) -> dict[str, float]:
    """GAMG's defaults for this kind of matrix."""
    if auxiliary.modes is None:  # two-point differences, whose levels stay sparse
        return {"threshold": 0.025, "aggressive_coarsening": 0}
    return {"threshold": 0.01 if auxiliary.block == 1 else 0.025}  # the short side of a thin triangle must count


def schwarz(operator: Operator, auxiliary: AuxiliaryMatrix) -> Solver:
    """Each rank solves its own subdomains. PETSc fetches the rows by which they reach into other ranks."""
    assert auxiliary.subdomains is not None
    numbering = Numbering(operator, auxiliary.unknowns)
    matrix, own = distribute([auxiliary.matrix], numbering, numbering), np.flatnonzero(auxiliary.subdomains >= 0)
    reach = PETSc.IS().createGeneral(numbering.numbers[own], comm=PETSc.COMM_SELF)
    matrix.increaseOverlap(reach, auxiliary.overlap)
    reach.sort()
    places, subdomains = np.searchsorted(reach.getIndices(), numbering.numbers[own]), np.full(reach.getSize(), -1)
    subdomains[places] = auxiliary.subdomains[own]
    block = matrix.createSubMatrices(reach)[0]
    local = sparse.csr_array(block.getValuesCSR()[::-1], shape=block.getSize())
    solve = restricted_schwarz(replace(auxiliary, matrix=local, subdomains=subdomains))
    side, solution = matrix.createVecs()
    fetched = block.createVecLeft()
    fetch = PETSc.Scatter().create(side, reach, fetched, None)

    def near(column: np.ndarray) -> np.ndarray:
        side.setArray((numbering.scales * column)[numbering.own])
        fetch.scatter(side, fetched)
        return fetched.array_r.copy()

    def spread(column: np.ndarray) -> np.ndarray:
        solution.array[np.searchsorted(numbering.own, own)] = column[places]
        return numbering.scales * numbering.local(solution)

    return lambda sides: np.stack(list(map(spread, solve(np.stack(list(map(near, sides.T)), axis=1)).T)), axis=1)


def _orthonormal(vectors: list[Any]) -> list[Any]:
    """Those that the earlier ones do not span, by Gram-Schmidt in place."""
    basis: list[Any] = []
    for vector in vectors:
        length = vector.norm()
        for earlier in 2 * basis:
            vector.axpy(-vector.dot(earlier), earlier)
        if vector.normalize() > 1e-10 * length:
            basis.append(vector)
    return basis
