"""Compositions of PETSc's own operators, for its matrix and preconditioner shells."""

from typing import Any

from vemstokes.solvers.distribution import PETSc


def inner_solver(matrix: Any, prefix: str) -> Any:
    """One application of the preconditioner that the options with this prefix describe."""
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOptionsPrefix(prefix)
    solver.setType("preonly")
    solver.setOperators(matrix)
    solver.setFromOptions()
    return solver


class ByComponent:
    """Applies a solver to each of `count` interleaved components."""

    def __init__(self, solver: Any, count: int) -> None:
        self._solver, self._count = solver, count
        self._solution, self._side = solver.getOperators()[0].createVecs()

    def apply(self, shell: Any, residual: Any, result: Any) -> None:
        for component in range(self._count):
            self._side.setArray(residual.array_r[component :: self._count])
            self._solver.solve(self._side, self._solution)
            result.array[component :: self._count] = self._solution.array_r


class Deflated:
    """The matrix with the null space removed from its products."""

    def __init__(self, matrix: Any, null_space: Any) -> None:
        self._matrix, self._null_space = matrix, null_space

    def mult(self, shell: Any, vector: Any, product: Any) -> None:
        self._matrix.mult(vector, product)
        self._null_space.remove(product)


class SchurInverse:
    """Minus `SchurPreconditioner`, which is the sign of PETSc's Schur complement."""

    def __init__(self, local: Any, darcy: Any, modes: int) -> None:
        self._local, self._darcy, self._modes = local, darcy, modes
        self._work: Any = darcy.getOperators()[0].createVecs() if darcy else ()

    def apply(self, shell: Any, residual: Any, pressure: Any) -> None:
        self._local.mult(residual, pressure)
        if self._darcy:
            means, side = self._work
            side.setArray(residual.array_r[:: self._modes])
            self._darcy.solve(side, means)
            pressure.array[:: self._modes] += means.array_r
        pressure.scale(-1)
