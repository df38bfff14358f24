"""The PETSc route: the iterative route's method, built from PETSc's distributed parts.

In PETSc's options the field split's blocks are `velocity` and `pressure`. The solvers inside them have the prefixes
`means_`, for the velocity's coarse level, and `darcy_`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from vemstokes.errors import SolveError
from vemstokes.runtime.memory import release_freed_memory
from vemstokes.solvers import shells
from vemstokes.solvers.assembly import assemble, expand_numbers
from vemstokes.solvers.coarse import CoarseSpace
from vemstokes.solvers.distribution import Layout, PETSc, communicator, distribute
from vemstokes.solvers.schur import darcy_matrix, local_inverses, needs_darcy_term
from vemstokes.solvers.system import System

DEFAULT_OPTIONS: dict[str, Any] = {
    "ksp_type": "gmres",
    "ksp_gmres_restart": 100,
    "ksp_gmres_cgs_refinement_type": "refine_ifneeded",
    "pc_type": "fieldsplit",
    "pc_factor_mat_solver_type": "mumps",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "fieldsplit_velocity_ksp_type": "preonly",
    "fieldsplit_velocity_pc_type": "mg",
    "fieldsplit_velocity_pc_mg_levels": 2,
    "fieldsplit_velocity_pc_mg_type": "kaskade",
    "fieldsplit_velocity_pc_mg_galerkin": "none",
    "fieldsplit_velocity_mg_levels_pc_type": "jacobi",
    "fieldsplit_velocity_mg_levels_ksp_chebyshev_esteig": "0,0.23,0,1.15",
    "fieldsplit_velocity_mg_coarse_pc_type": "python",
    "means_pc_type": "gamg",
    "means_pc_gamg_threshold": 0.025,
    "means_pc_gamg_coarse_eq_limit": 1000,
    "means_mg_levels_ksp_max_it": 3,
    "means_mg_levels_pc_type": "jacobi",
    "fieldsplit_pressure_ksp_type": "preonly",
    "fieldsplit_pressure_pc_type": "python",
    "darcy_pc_type": "gamg",
}


class PetscRoute:
    def __init__(self, system: System, options: dict[str, Any]) -> None:
        self.system, self._options = system, DEFAULT_OPTIONS | options
        team, sizes = system.team, system.space.sizes
        cell_owners = system.per_cell([np.full(len(b.cells), team.rank) for b in system.operators.batches])
        face_owners = cell_owners[system.space.mesh.face_cells[system.constraints.free_faces, 0]]
        velocity_scales, pressure_scales = system.split(system.scales)
        owners = face_owners.repeat(sizes.face * sizes.dimension), cell_owners.repeat(sizes.pressure)
        self._whole = Layout(team, np.concatenate(owners), system.scales)
        self._velocity = Layout(team, owners[0], velocity_scales.ravel(), sizes.dimension)
        self._pressure = Layout(team, owners[1], pressure_scales.ravel())
        mean_scales = velocity_scales[:: sizes.face].ravel()
        self._means = Layout(team, face_owners.repeat(sizes.dimension), mean_scales, sizes.dimension)
        with self._calling_petsc():
            self._solver = self._build_solver()
        release_freed_memory()

    def correct(self, residual: np.ndarray, target: float, steps: int) -> tuple[np.ndarray, int]:
        side = self._whole.scatter(residual)
        solution = side.duplicate()
        reduction = min(0.5, target / float(np.linalg.norm(residual)))
        rtol = max(float(self._options.get("ksp_rtol", 1e-14)), reduction)
        with self._calling_petsc():
            self._solver.setTolerances(rtol=rtol, atol=0, max_it=min(steps, 500))
            self._solver.solve(side, solution)
        correction = self.system.scales * self.system.deflate(self._whole.gather(solution))
        self.system.constraints.project(self.system.split(correction)[0])
        return correction, max(1, self._solver.getIterationNumber())

    @contextmanager
    def _calling_petsc(self) -> Iterator[None]:
        """With this solve's options in PETSc's database, below any that PETSC_OPTIONS put there."""
        database = PETSc.Options()
        added = [name for name in self._options if not database.hasName(name)]
        for name in added:
            database[name] = self._options[name]
        try:
            yield
        except PETSc.Error as error:
            cause = str(error).splitlines()[-1].partition("] ")[2] or str(error)
            raise SolveError(
                f"PETSc failed: {cause}. Check `solver.options`, and the packages of this PETSc."
            ) from None
        finally:
            for name in added:
                del database[name]

    def _build_solver(self) -> Any:
        system, comm = self.system, communicator(self.system.team)
        blocks = self._blocks()
        nest = PETSc.Mat().createNest(blocks, comm=comm)
        null_vectors = [
            self._whole.scatter(system.null_vectors[:, [i]].toarray()[:, 0])
            for i in range(system.null_vectors.shape[1])
        ]
        null_space = PETSc.NullSpace().create(vectors=null_vectors, comm=comm)
        operator = PETSc.Mat().createPython([self._whole.sizes] * 2, shells.Deflated(nest, null_space), comm=comm)
        operator.setUp()
        operator.setNullSpace(null_space)
        solver = PETSc.KSP().create(comm)
        solver.setPCSide(PETSc.PC.Side.RIGHT)
        if PETSc.Options().getString("pc_type") != "fieldsplit":
            softened = blocks[1][1].copy()
            softened.shift(-1e-9)  # a factorisation needs the pressure level fixed
            solver.setOperators(
                operator, PETSc.Mat().createNest([blocks[0], [blocks[1][0], softened]], comm=comm).convert("aij")
            )
            solver.setFromOptions()
            return solver
        solver.setOperators(operator, nest)
        split = solver.getPC()
        split.setType("fieldsplit")
        split.setFieldSplitIS(*zip(("velocity", "pressure"), nest.getNestISs()[0], strict=True))
        solver.setFromOptions()
        split.setUp()
        velocity, pressure = split.getFieldSplitSubKSP()
        if velocity.getPC().getType() == "mg":
            self._add_coarse_level(velocity.getPC())
        if pressure.getPC().getType() == "python":
            pressure.getPC().setPythonContext(self._schur_inverse(velocity))
        return solver

    def _blocks(self) -> list[list[Any]]:
        system, operators, sizes = self.system, self.system.operators, self.system.space.sizes
        batches, velocity, pressure = operators.batches, self._velocity, self._pressure
        stiffness = (batch.stiffness if system.is_scalar else batch.coupled_stiffness() for batch in batches)
        viscous = [operators.velocity_matrix(stiffness, coupled=not system.is_scalar)]
        viscous += [] if system.is_scalar else [system.regularisation(sizes.face, may_drift=False)]
        modes = [expand_numbers(batch.cells[:, None], sizes.pressure) for batch in batches]
        rows = [expand_numbers(part, sizes.dimension) for part in operators.rows]
        shape = system.lifting.size, pressure.sizes[1]
        gradient = [
            system.constraints.coupled_extension().T @ assemble((b.gradient for b in batches), rows, modes, shape)
        ]
        divergence = distribute([gradient[0].T], pressure, velocity)
        if system.boundary_matrix is not None:
            viscous.append(system.boundary_matrix[:, : system.velocity_size])
            gradient.append(system.boundary_matrix[:, system.velocity_size :])
        compliance = assemble((-batch.compliance for batch in batches), modes, modes, (shape[1],) * 2)
        return [
            [distribute(viscous, velocity, velocity), distribute(gradient, velocity, pressure)],
            [divergence, distribute([compliance, 0 * sparse.eye_array(shape[1], format="csr")], pressure, pressure)],
        ]

    def _add_coarse_level(self, multigrid: Any) -> None:
        system, sizes, coarse = self.system, self.system.space.sizes, CoarseSpace(self.system)
        injection = sparse.kron(sparse.eye_array(len(system.constraints.free_faces)), sparse.eye_array(sizes.face, 1))
        extension = coarse.slopes @ coarse.gradients + injection * (system.team.rank == 0)
        if not system.is_scalar:
            extension = sparse.kron(extension, sparse.eye_array(sizes.dimension), format="csr")
            extension = system.constraints.projection(sizes.face) @ extension @ system.constraints.projection(1)
        multigrid.setMGInterpolation(1, distribute([extension], self._velocity.inverse(), self._means))
        # Multigrid for one component takes a ninth of the memory, so equal components take turns.
        turns, means = sizes.dimension if system.is_scalar else 1, self._means
        layout = Layout(system.team, means.owners[::turns], means.scales[::turns], sizes.dimension // turns)
        matrix = distribute([coarse.matrix], layout, layout)
        modes = np.linalg.qr(coarse.linear_modes(coupled=turns == 1) / layout.scales[:, None])[0]
        matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=list(map(layout.scatter, modes.T)), comm=matrix.comm))
        level = multigrid.getMGCoarseSolve()
        level.setOperators(distribute([], means, means))
        level.getPC().setType("python")
        level.getPC().setPythonContext(shells.ByComponent(shells.inner_solver(matrix, "means_"), turns))

    def _schur_inverse(self, velocity_solver: Any) -> shells.SchurInverse:
        system, pressure, modes = self.system, self._pressure, self.system.space.sizes.pressure
        local = np.broadcast_to(local_inverses(system), (system.space.mesh.cell_count, modes, modes))[system.cells]
        local = local * np.eye(modes) if system.problem.drag is None else local
        rows = [expand_numbers(system.cells[:, None], modes)]
        blocks = distribute([assemble([local], rows, rows, (pressure.sizes[1],) * 2)], *[pressure.inverse()] * 2)
        if not needs_darcy_term(system):
            return shells.SchurInverse(blocks, None, modes)

        def solve_velocity(load: np.ndarray) -> np.ndarray:
            side = self._velocity.scatter(self._velocity.scales * load.ravel())
            solution = side.duplicate()
            velocity_solver.solve(side, solution)
            return (self._velocity.scales * self._velocity.gather(solution)).reshape(load.shape)

        cells = Layout(system.team, pressure.owners[::modes], pressure.scales[::modes])
        matrix = darcy_matrix(system, solve_velocity)
        darcy = shells.inner_solver(distribute([matrix] if system.team.rank == 0 else [], cells, cells), "darcy_")
        return shells.SchurInverse(blocks, darcy, modes)
