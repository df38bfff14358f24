"""The block triangular preconditioner of the iterative and the PETSc route."""

from functools import partial
from typing import Literal

import numpy as np

from vemstokes.solvers.auxiliary import Inverters, Solver
from vemstokes.solvers.direct.augmented_lagrangian import AugmentedLagrangian
from vemstokes.solvers.preconditioners.chebyshev import Chebyshev
from vemstokes.solvers.preconditioners.coarse_level import coarse_inverse
from vemstokes.solvers.preconditioners.schur import SchurPreconditioner
from vemstokes.solvers.preconditioners.schwarz import subdomain_matrix
from vemstokes.system.coarse_space import CoarseSpace
from vemstokes.system.operator.stokes import Operator
from vemstokes.system.stretched import gap_cells, has_round_cells, schwarz_subdomains

Factorised = Literal["nothing", "gaps", "all"]


class BlockPreconditioner:
    """Inverts [[A, G], [0, -S]], with a `VelocityCycle` for A and `SchurPreconditioner` for S.

    What that leaves in the cells that it `factorises` is then solved exactly.
    """

    def __init__(self, operator: Operator, inverters: Inverters, factorises: Factorised) -> None:
        self._operator, halo = operator, operator.volumes.halo
        in_gaps = gap_cells(operator) if factorises == "gaps" else np.full(len(operator.levels), factorises == "all")
        self._solve_gaps = AugmentedLagrangian(operator, inverters.exact, in_gaps) if halo.any(in_gaps) else None
        self._blocks = None
        if halo.any(~in_gaps):
            velocity = VelocityCycle(operator, inverters, in_gaps, may_factorise=factorises != "nothing")
            self._blocks = velocity, SchurPreconditioner(operator, velocity.solve_roughly, inverters.multigrid)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        if self._solve_gaps is None:
            return self._triangular(vector)
        solution = self._solve_gaps(vector)
        for correct in (self._triangular, self._solve_gaps) if self._blocks else ():
            solution += correct(vector - self._operator.multiply(solution))
        return solution

    def _triangular(self, vector: np.ndarray) -> np.ndarray:
        assert self._blocks is not None
        (solve_velocity, solve_pressure), (momentum, continuity) = self._blocks, self._operator.split(vector)
        suction = solve_pressure(continuity)
        load = self._operator.gradient(suction)
        load += momentum
        return self._operator.join(solve_velocity(load), -suction)


class VelocityCycle:
    """An approximate inverse of A: a coarse correction, a Schwarz step on stretched cells, and Chebyshev steps.

    Cells that are `solved_later` (cells,) need no Schwarz step. Unless the cells are round, Chebyshev steps also come
    first: after those alone, a correction that overshoots would leave the cycle indefinite.
    """

    def __init__(
        self, operator: Operator, inverters: Inverters, solved_later: np.ndarray, may_factorise: bool = False
    ) -> None:
        self._operator, self._is_round, coarse = operator, has_round_cells(operator), CoarseSpace(operator)
        solve_coarse, transfers = coarse_inverse(operator, coarse.matrix(), inverters, may_factorise), coarse.transfers
        del coarse  # the rest of it would add to the peak
        self._corrections: list[Solver] = [lambda load: transfers.prolong(solve_coarse(transfers.restrict(load)))]
        if (subdomains := schwarz_subdomains(operator, solved_later)) is not None:
            schwarz = partial(_on_subdomains, operator, inverters.schwarz(subdomain_matrix(operator, subdomains)))
            self._corrections.append(schwarz)
        inverses = operator.inverse_blocks if operator.structure.couples_in_cells else 1 / operator.diagonal[:, None]
        shape = len(inverses), operator.sizes.dimension, *inverses.shape[2:]
        inverses = np.broadcast_to(inverses, shape)
        self._smooth = Chebyshev(operator.stiffness, inverses, operator.constraints.halo, operator.constraints.project)

    def __call__(self, load: np.ndarray) -> np.ndarray:
        velocity = None if self._is_round else self._smooth(load)
        for correct in self._corrections:
            change = correct(load if velocity is None else load - self._operator.stiffness(velocity))
            velocity = change if velocity is None else np.add(velocity, change, out=change)
        return self._smooth(load, velocity)

    def solve_roughly(self, load: np.ndarray) -> np.ndarray:
        velocity = self(load)
        for _ in range(0 if self._operator.structure.is_laplacian and self._is_round else 2):
            velocity += self(load - self._operator.stiffness(velocity))
        return velocity


def _on_subdomains(operator: Operator, solve: Solver, load: np.ndarray) -> np.ndarray:
    sides = load if operator.structure.is_scalar else load.reshape(-1, 1)
    return operator.constraints.project(solve(sides).reshape(load.shape))
