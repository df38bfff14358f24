"""The PETSc route: the iterative route's preconditioner, with PETSc's distributed GMRES and multigrid.

Its inner solvers' options have the prefixes `means_`, for the coarse level, `darcy_`, `rest_`, and `gaps_` for what
is factorised.
Options for another `pc_type`, or for the field split's blocks `velocity` and `pressure`, get K as an assembled matrix.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from vemstokes.runtime.memory import release_freed_memory
from vemstokes.solvers.auxiliary import AuxiliaryMatrix, Inverters, Solver
from vemstokes.solvers.krylov.methods import LinearMap
from vemstokes.solvers.petsc import shells
from vemstokes.solvers.petsc.distribution import Numbering, PETSc, calling_petsc, distribute, petsc_comm
from vemstokes.solvers.preconditioners.block_triangular import BlockPreconditioner, Factorised, VelocityCycle
from vemstokes.solvers.preconditioners.multigrid import COARSEST_SIZE
from vemstokes.solvers.preconditioners.schur import SchurPreconditioner
from vemstokes.system.operator.blocks import sparse_blocks
from vemstokes.system.operator.stokes import Operator

GRAM_SCHMIDT = "ksp_gmres" if PETSc.Sys.getVersion() < (3, 26) else "ksp_orthogonalization"
DEFAULT_OPTIONS: dict[str, Any] = {
    "ksp_type": "gmres",
    "ksp_gmres_restart": 100,
    f"{GRAM_SCHMIDT}_cgs_refinement_type": "refine_ifneeded",
    "means_pc_type": "gamg",
    "means_pc_gamg_coarse_eq_limit": COARSEST_SIZE,
    "means_mg_levels_ksp_max_it": 3,
    "means_mg_levels_pc_type": "jacobi",
    "darcy_pc_type": "gamg",
    "rest_ksp_type": "cg",
    "rest_ksp_rtol": 1e-8,
    "rest_ksp_max_it": 300,
    "rest_pc_type": "gamg",
    "gaps_pc_type": "lu",
    "gaps_pc_factor_mat_solver_type": "mumps",
    "gaps_mat_mumps_icntl_14": 100,
}
ASSEMBLED_OPTIONS: dict[str, Any] = {
    "pc_type": "fieldsplit",
    "pc_factor_mat_solver_type": "mumps",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "fieldsplit_velocity_ksp_type": "preonly",
    "fieldsplit_velocity_pc_type": "python",
    "fieldsplit_pressure_ksp_type": "preonly",
    "fieldsplit_pressure_pc_type": "python",
}


class PetscRoute:
    is_exact = False

    def __init__(self, operator: Operator, options: dict[str, Any], factorises: Factorised) -> None:
        names = [*options, *PETSc.Options().getAll()]
        is_assembled = any(name.startswith(("pc_type", "pc_fieldsplit", "fieldsplit_")) for name in names)
        self.operator, self._options = operator, DEFAULT_OPTIONS | (ASSEMBLED_OPTIONS if is_assembled else {}) | options
        self._numbering, comm = Numbering(operator), petsc_comm(operator.halo.comm)
        with calling_petsc(self._options):
            shell = PETSc.Mat().createPython(
                [self._numbering.sizes] * 2, shells.Shell(_product(operator), self._numbering), comm=comm
            )
            shell.setUp()
            self._solver = PETSc.KSP().create(comm)
            self._solver.setPCSide(PETSc.PC.Side.RIGHT)
            if is_assembled:
                _use_assembled(self._solver, shell, operator)
            else:
                factorises = factorises if PETSc.Sys.hasExternalPackage("mumps") else "nothing"
                inverse = BlockPreconditioner(operator, _inverters(operator), factorises)
                self._solver.setOperators(shell)
                self._solver.getPC().setType("python")
                self._solver.getPC().setPythonContext(_scaled(inverse, self._numbering, operator.size))
                self._solver.setFromOptions()
        release_freed_memory()

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        side = self._numbering.scatter(residual)
        solution = side.duplicate()
        rtol = max(float(self._options.get("ksp_rtol", 1e-14)), min(0.5, target / side.norm()))
        with calling_petsc(self._options), self.operator.halo.comm.unchecked():
            self._solver.setTolerances(rtol=rtol, atol=0, max_it=min(steps, 500))
            self._solver.solve(side, solution)
        return _as_unknowns(self.operator, self._numbering.local(solution)), max(1, self._solver.getIterationNumber())


def accurate_inverse(operator: Operator, options: dict[str, Any], auxiliary: AuxiliaryMatrix) -> Solver:
    """For the hydrostatic pressure."""
    with calling_petsc(DEFAULT_OPTIONS | options):
        return shells.preconditioner(operator, auxiliary)


def _as_unknowns(operator: Operator, scaled: np.ndarray) -> np.ndarray:
    """The x of a scaled vector, with nothing in the null space or in a fixed direction."""
    unknowns = operator.scales * operator.null_space.remove(scaled)
    operator.constraints.project(operator.split(unknowns)[0])
    return unknowns


def _product(operator: Operator) -> LinearMap:
    return lambda scaled: operator.null_space.remove(
        operator.scales * operator.multiply(_as_unknowns(operator, scaled))
    )


def _scaled(inverse: LinearMap, numbering: Numbering, *shape: int) -> shells.Shell:
    """A preconditioner for scaled vectors, from one for unscaled arrays of this shape."""
    scales = numbering.scales
    return shells.Shell(lambda scaled: inverse((scaled / scales).reshape(shape)).ravel() / scales, numbering)


def _inverters(operator: Operator) -> Inverters:
    by_options = partial(shells.preconditioner, operator)
    return Inverters(by_options, partial(shells.schwarz, operator), by_options)


def _use_assembled(solver: Any, shell: Any, operator: Operator) -> None:
    """Give the solver the blocks of K to precondition with. Ours stay the defaults within a field split."""
    sizes, comm, shares = operator.sizes, shell.comm, sparse_blocks(operator)
    numberings = (
        Numbering(operator, np.arange(operator.velocity_size), sizes.dimension),
        Numbering(operator, np.arange(operator.velocity_size, operator.size)),
    )
    # A factorisation shifts the pressure's diagonal, so it must be stored even where it is zero.
    shares[1][1].append(0 * sparse.eye_array(operator.size - operator.velocity_size, format="csr"))
    blocks = [[distribute(shares[i][j], numberings[i], numberings[j]) for j in range(2)] for i in range(2)]
    if PETSc.Options().getString("pc_type") != "fieldsplit":
        blocks[1][1].shift(-1e-9)  # a factorisation needs the pressure level fixed
        solver.setOperators(shell, PETSc.Mat().createNest(blocks, comm=comm).convert("aij"))
        solver.setFromOptions()
        return
    nest, split = PETSc.Mat().createNest(blocks, comm=comm), solver.getPC()
    solver.setOperators(shell, nest)
    split.setType("fieldsplit")
    split.setFieldSplitIS(*zip(("velocity", "pressure"), nest.getNestISs()[0], strict=True))
    solver.setFromOptions()
    split.setUp()
    inverters = _inverters(operator)
    cycle = VelocityCycle(operator, inverters, np.zeros(len(operator.levels), dtype=bool))
    schur = SchurPreconditioner(operator, cycle.solve_roughly, inverters.multigrid)
    defaults = (
        _scaled(cycle, numberings[0], -1, sizes.dimension),
        _scaled(lambda residual: -schur(residual), numberings[1], -1, sizes.pressure),  # PETSc's has the other sign
    )
    for block, default in zip(split.getFieldSplitSubKSP(), defaults, strict=True):
        if block.getPC().getType() == "python":
            block.getPC().setPythonContext(default)
