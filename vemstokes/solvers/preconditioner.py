"""The block triangular preconditioner of the iterative and the PETSc route."""

from functools import partial
from typing import Literal

import numpy as np

from vemstokes.solvers.chebyshev import Chebyshev
from vemstokes.solvers.means import means_inverse
from vemstokes.system.auxiliary import Inverters, Solver
from vemstokes.system.coarse import CoarseSpace
from vemstokes.system.compressible import CompressibleInverse
from vemstokes.system.linear import LinearSystem
from vemstokes.system.schur import SchurPreconditioner
from vemstokes.system.stretched import gap_cells, has_round_cells, stretched_matrix

Factorised = Literal["nothing", "gaps", "all"]


class BlockPreconditioner:
    """Inverts [[A, G], [0, -S]], with a `VelocityCycle` for A and `SchurPreconditioner` for S.

    What that leaves in the cells that it `factorises` is then solved exactly.
    """

    def __init__(self, system: LinearSystem, inverters: Inverters, factorises: Factorised) -> None:
        self._system, halo = system, system.discretisation.mesh.cell_halo
        in_gaps = gap_cells(system) if factorises == "gaps" else np.full(len(system.levels), factorises == "all")
        self._solve_gaps = CompressibleInverse(system, inverters.exact, in_gaps) if halo.any(in_gaps) else None
        self._blocks = None
        if halo.any(~in_gaps):
            velocity = VelocityCycle(system, inverters, in_gaps, may_factorise=factorises != "nothing")
            self._blocks = velocity, SchurPreconditioner(system, velocity.solve_roughly, inverters.multigrid)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        if self._solve_gaps is None:
            return self._triangular(vector)
        solution = self._solve_gaps(vector)
        for correct in (self._triangular, self._solve_gaps) if self._blocks else ():
            solution += correct(vector - self._system.multiply(solution))
        return solution

    def _triangular(self, vector: np.ndarray) -> np.ndarray:
        assert self._blocks is not None
        (solve_velocity, solve_pressure), (momentum, continuity) = self._blocks, self._system.split(vector)
        suction = solve_pressure(continuity)
        load = self._system.gradient(suction)
        load += momentum
        return self._system.join(solve_velocity(load), -suction)


class VelocityCycle:
    """An approximate inverse of A: a coarse correction, a Schwarz step on stretched cells, and Chebyshev steps.

    Cells that are `solved_later` (cells,) need no Schwarz step. Unless the cells are round, Chebyshev steps also come
    first: after those alone, a correction that overshoots would leave the cycle indefinite.
    """

    def __init__(
        self, system: LinearSystem, inverters: Inverters, solved_later: np.ndarray, may_factorise: bool = False
    ) -> None:
        self._system, self._is_round, coarse = system, has_round_cells(system), CoarseSpace(system)
        solve_means, transfers = means_inverse(system, coarse.matrix(), inverters, may_factorise), coarse.transfers
        del coarse  # the rest of it would add to the peak
        self._corrections: list[Solver] = [lambda load: transfers.prolong(solve_means(transfers.restrict(load)))]
        if stretched := stretched_matrix(system, solved_later):
            schwarz = partial(_on_bundles, system, inverters.schwarz(stretched))
            self._corrections.append(schwarz)
        inverses = system.inverse_blocks if system.structure.couples_in_cells else 1 / system.diagonal[:, None]
        shape = len(inverses), system.sizes.dimension, *inverses.shape[2:]
        inverses = np.broadcast_to(inverses.astype(system.dtype), shape)
        self._smooth = Chebyshev(system.stiffness, inverses, system.constraints.halo, system.constraints.project)

    def __call__(self, load: np.ndarray) -> np.ndarray:
        velocity = None if self._is_round else self._smooth(load)
        for correct in self._corrections:
            change = correct(load if velocity is None else load - self._system.stiffness(velocity))
            velocity = change if velocity is None else np.add(velocity, change, out=change)
        return self._smooth(load, velocity)

    def solve_roughly(self, load: np.ndarray) -> np.ndarray:
        velocity = self(load)
        for _ in range(0 if self._system.structure.is_laplacian and self._is_round else 2):
            velocity += self(load - self._system.stiffness(velocity))
        return velocity


def _on_bundles(system: LinearSystem, solve: Solver, load: np.ndarray) -> np.ndarray:
    sides = load if system.structure.is_scalar else load.reshape(-1, 1)
    return system.constraints.project(solve(sides).reshape(load.shape))
