"""The discrete equations as plain sparse matrices, with no condensation, for analysts.

All of a velocity's degrees of freedom are its flattened face moments, and then its flattened cell moments.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vemstokes.algebra.assembly import assemble, expand_numbers, interleaved
from vemstokes.algebra.graphs import connected_components
from vemstokes.mesh.ragged import Ragged
from vemstokes.problem.problem import Problem
from vemstokes.system.flow_rates import flux_weights
from vemstokes.vem.boundary.data import boundary_velocity
from vemstokes.vem.discretisation import Discretisation, Velocity
from vemstokes.vem.element import Elements
from vemstokes.vem.equations import Equations
from vemstokes.vem.forms import divergence


@dataclass(frozen=True, eq=False)
class Uncondensed:
    """[[stiffness, divergence^T], [divergence, 0]] [u, p] = [load, source].

    All the velocity's degrees of freedom are `extension @ u + lifting`; the extension's columns are orthonormal.
    """

    stiffness: sparse.csr_array
    divergence: sparse.csr_array
    load: np.ndarray
    source: np.ndarray
    extension: sparse.csr_array
    lifting: np.ndarray


def uncondensed(discretisation: Discretisation, equations: Equations, near: Velocity | None = None) -> Uncondensed:
    """The equations linearised `near` a velocity or near rest. The discretisation must hold all cells."""
    stiffness, divergences, load = cell_forms(discretisation, equations, near)
    for term in (term.linearise(discretisation, near) for term in equations.boundary_terms):
        rows = expand_numbers(term.faces[:, None], discretisation.sizes.face * discretisation.sizes.dimension).ravel()
        spread = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(len(load), len(rows)))
        load += spread @ term.load.ravel()
        if term.jacobian is not None:
            stiffness += spread @ term.jacobian @ _l2_projection(discretisation)
    extension, on_faces = free_basis(discretisation), boundary_velocity(discretisation.space, equations.problem)
    lifting = np.pad(on_faces.ravel(), (0, len(load) - on_faces.size))
    return Uncondensed(
        sparse.csr_array(extension.T @ stiffness @ extension),
        divergences @ extension,
        extension.T @ (load - stiffness @ lifting),
        -divergences @ lifting,
        extension,
        lifting,
    )


def cell_forms(
    discretisation: Discretisation, equations: Equations, near: Velocity | None = None
) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    """The cells' Jacobian, b_h and load on all degrees of freedom, with no boundary condition."""
    dimension, modes = discretisation.sizes.dimension, discretisation.sizes.pressure

    def forms(elements: Elements) -> tuple[np.ndarray, ...]:
        terms = equations.linearise(elements, near)
        assert terms.jacobian is not None and terms.load is not None
        rows = _scalar_rows(discretisation, elements.cells, elements.faces)
        return rows, terms.jacobian, divergence(elements).swapaxes(1, 2), terms.load

    rows, jacobians, divergences, loads = zip(*discretisation.sweep(forms), strict=True)
    size, vector_rows = _scalar_size(discretisation), [expand_numbers(part, dimension) for part in rows]
    if equations.structure.couples_in_cells:
        stiffness = assemble(jacobians, vector_rows, vector_rows, (size * dimension,) * 2)
    else:
        stiffness = interleaved(assemble(jacobians, rows, rows, (size, size)), dimension)
    load = np.zeros((size, dimension))
    for numbers, part in zip(rows, loads, strict=True):
        np.add.at(load, numbers, part)
    pressures = [expand_numbers(cells[:, None], modes) for cells in discretisation.batches]
    shape = discretisation.mesh.cell_count * modes, load.size
    return stiffness, assemble(divergences, pressures, vector_rows, shape), load.ravel()


def free_basis(discretisation: Discretisation) -> sparse.csr_array:
    """Orthonormal columns that span the velocities which the conditions leave free."""
    constraints, sizes = discretisation.constraints, discretisation.sizes
    on_faces = interleaved(constraints.extension, sizes.dimension) @ _range_of(constraints.projection(sizes.face))
    on_faces = on_faces @ sparse.diags_array(on_faces.power(2).sum(axis=0) ** -0.5)  # a periodic pair counts twice
    in_cells = sparse.identity(discretisation.mesh.cell_count * sizes.cell * sizes.dimension)
    return sparse.csr_array(sparse.block_diag([on_faces, in_cells]))


def held_functionals(discretisation: Discretisation, equations: Equations) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Rows on the face moments: the rigid motions that nothing fixes, and the fluxes that flow rates prescribe."""
    space, problem, sizes = discretisation.space, equations.problem, discretisation.sizes
    motions = [
        space.motion_moments(motion, problem.face_pieces) for motion in equations.motions if not motion.is_driven
    ]
    fluxes = flux_weights(discretisation, problem.pairs)
    size = space.mesh.face_count * sizes.face * sizes.dimension
    return sparse.csr_array(np.reshape(motions, (-1, size))), sparse.csr_array(np.reshape(fluxes, (-1, size)))


def pressure_masses(discretisation: Discretisation) -> np.ndarray:
    """The diagonal of the pressure's mass matrix, which has nothing else, since the bases are orthonormal."""
    return discretisation.mesh.cell_geometry.measures.repeat(discretisation.sizes.pressure)


def pressure_levels(problem: Problem, modes: int) -> sparse.csc_array:
    """For each closed piece, the pressure (cells x modes, closed pieces) that is one there and zero elsewhere."""
    cells = np.arange(problem.mesh.cell_count)
    shape = len(cells) * modes, len(problem.is_closed)
    levels = sparse.csc_array((np.ones(len(cells)), (cells * modes, problem.pieces)), shape=shape)
    return levels[:, np.flatnonzero(problem.is_closed)]


def _range_of(projector: sparse.csr_array) -> sparse.csr_array:
    """An orthonormal basis, found in each group of unknowns that the orthogonal projector mixes."""
    count, labels = connected_components(projector)
    groups = Ragged.from_pairs(labels, np.arange(len(labels)), count)
    parts, is_kept = [sparse.csr_array(projector.shape)], np.zeros(len(labels), dtype=bool)
    for size in np.unique(groups.counts):
        rows = groups.take(np.flatnonzero(groups.counts == size)).values.reshape(-1, size)
        blocks = projector[rows.repeat(size, axis=1).ravel(), np.tile(rows, size).ravel()].reshape(-1, size, size)
        values, vectors = np.linalg.eigh(blocks)
        is_kept[rows] = values > 0.5
        parts.append(assemble([vectors], [rows], [rows], projector.shape))
    return sum(parts[1:], parts[0])[:, np.flatnonzero(is_kept)]


def _l2_projection(discretisation: Discretisation) -> sparse.csr_array:
    """From all degrees of freedom to the flattened P0_k u (cells, velocity modes, d)."""
    sizes, parts = discretisation.sizes, discretisation.sweep(lambda one: (one.cells, one.faces, one.l2_projector))
    rows = [expand_numbers(cells[:, None], sizes.velocity) for cells, _, _ in parts]
    columns = [_scalar_rows(discretisation, cells, faces) for cells, faces, _ in parts]
    shape = discretisation.mesh.cell_count * sizes.velocity, _scalar_size(discretisation)
    return interleaved(assemble([projector for _, _, projector in parts], rows, columns, shape), sizes.dimension)


def _scalar_size(discretisation: Discretisation) -> int:
    mesh, sizes = discretisation.mesh, discretisation.sizes
    return mesh.face_count * sizes.face + mesh.cell_count * sizes.cell


def _scalar_rows(discretisation: Discretisation, cells: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The numbers (n, N) of one component's degrees of freedom, for cells (n,) with these faces (n, f)."""
    sizes = discretisation.sizes
    inside = discretisation.mesh.face_count * sizes.face + expand_numbers(cells[:, None], sizes.cell)
    return np.hstack([expand_numbers(faces, sizes.face), inside])
