"""The traction viscosity (grad u)^T n on the boundary, by which the two stress forms differ.

For a divergence-free u its component i is the sum over l of (n_l d_i - n_i d_l) u_l, which has tangential
derivatives only. They are taken of P0_k u on each face, with a correction that gives u one value on each ridge between
faces. The ridge terms then cancel between neighbours, which keeps the optimal order and the balance of forces.
The paper has no such term, since it prescribes the velocity on the whole boundary.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import sparse

from vemstokes.algebra.assembly import block_rows, interleaved
from vemstokes.algebra.dense import transpose
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.conditions import holds_transposed_stress
from vemstokes.problem.fields import CellFunction
from vemstokes.problem.problem import Problem
from vemstokes.vem.basis import Basis
from vemstokes.vem.discretisation import Discretisation, Velocity
from vemstokes.vem.quadrature.rims import Rims, limit_from_inside
from vemstokes.vem.quadrature.rules import face_rule
from vemstokes.vem.space import Space
from vemstokes.vem.terms.term import BoundaryLinearisation, BoundaryTerm


class TransposedTraction(BoundaryTerm):
    """For the `faces` whose condition speaks of the other stress form than the equations use.

    It keeps `traction` physical under the gradient form, and `outflow` a do-nothing condition under the symmetric one.
    """

    has_jacobian, needs_velocity = True, False

    def __init__(self, problem: Problem, faces: np.ndarray) -> None:
        self._problem, self._faces = problem, faces

    def linearise(self, discretisation: Discretisation, near: Velocity | None = None) -> BoundaryLinearisation:
        sizes, sign = discretisation.sizes, -1 if self._problem.has_transposed_stress else 1
        modes = discretisation.project(near)[0] if near is not None and self.needs_velocity else None
        matrix = sparse.csr_array((0, discretisation.mesh.cell_count * sizes.velocity * sizes.dimension))
        matrix, constant = self._traction(discretisation, modes) if len(self._faces) else (matrix, np.empty(0))
        load = -sign * constant.reshape(len(self._faces), sizes.face, sizes.dimension)
        return BoundaryLinearisation(self._faces, load, sign * matrix)

    def _traction(self, discretisation: Discretisation, near: np.ndarray | None) -> tuple[sparse.csr_array, np.ndarray]:
        """Its integrals `near` a projection (cells, modes, d), as a matrix on a flattened one, and a constant."""
        space, basis = discretisation.space, discretisation.cell_basis
        over_faces, along_rims, gaps, gap_constant = _factors(space, self._problem, basis, self._faces)
        matrix = over_faces + along_rims @ interleaved(gaps, space.mesh.dimension)
        return sparse.csr_array(matrix), along_rims @ gap_constant


@dataclass(frozen=True)
class Tests:
    """Each of the `count` components of a `weight`, such as the viscosity, times each of the face functions."""

    space: Space
    weight: CellFunction
    count: int = 1

    def __len__(self) -> int:
        return self.count * self.space.sizes.face

    def __call__(self, faces: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Their values (n, len, q) at points (n, d, q) of the faces (n,)."""
        basis, weights = self.space.face_basis[faces], wall_values(self.weight, self.space.mesh, faces, points)
        functions = basis.values(points - basis.origins[:, :, None])
        return (weights[:, :, None] * functions[:, None]).reshape(len(faces), len(self), -1)


def mismatched_faces(problem: Problem) -> np.ndarray:
    """The faces whose condition has grad u^T in its stress where the equations do not, or the other way round."""
    is_mismatched = (
        holds_transposed_stress(condition.kind, problem.stress) != problem.has_transposed_stress
        for condition in problem.conditions
    )
    return np.concatenate([np.empty(0, dtype=int), *(c.faces for c in compress(problem.conditions, is_mismatched))])


def transposed_traction(
    space: Space, problem: Problem, basis: Basis, faces: np.ndarray, velocity_modes: np.ndarray
) -> np.ndarray:
    """The integrals (len(faces), moments, d) of that traction against the face bases, for a projected velocity."""
    over_faces, along_rims, gap_matrix, gap_constant = _factors(space, problem, basis, faces)
    gaps = (gap_matrix @ velocity_modes.reshape(-1, space.mesh.dimension)).ravel() + gap_constant
    integrals = over_faces @ velocity_modes.ravel() + along_rims @ gaps
    return integrals.reshape(len(faces), space.sizes.face, -1)


def wall_values(field: CellFunction, mesh: Mesh, faces: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, c, q) at points (n, d, q) of boundary faces, from inside their cells: on the wall a viscosity may be zero."""
    return limit_from_inside(field, mesh, faces, points, through_cells=True)


def _factors(
    space: Space, problem: Problem, basis: Basis, faces: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array, np.ndarray]:
    """F, R, G and g: those integrals are F u + R (G u + g), for the flattened projection u; G is for one component."""
    tests, mesh = Tests(space, problem.viscosity), space.mesh
    rims = Rims.around(mesh, faces, space.k + 1)
    over_faces = block_rows(_face_blocks(basis, faces, tests), mesh.face_cells[faces, 0], mesh.cell_count)
    return over_faces, rim_integrals(rims, faces, tests), *rim_gaps(problem, basis, rims)


def twisted(slopes: np.ndarray) -> np.ndarray:
    """The integrals (n, tests d, modes d) of n_l d_i - n_i d_l, from those (n, tests, i, modes, l) of n_l d_i."""
    count, tests, dimension = slopes.shape[:3]
    return (slopes - slopes.swapaxes(2, 4)).reshape(count, tests * dimension, -1)


def rim_integrals(rims: Rims, faces: np.ndarray, tests: Tests) -> sparse.csr_array:
    """From values w (r, q, d) on the rims to each face's integrals of the tests times (m_i n_l - n_i m_l) w_l there."""
    space, moments, (count, dimension) = tests.space, len(tests), rims.points.shape[:2]
    weighted = tests(rims.faces, rims.points) * rims.weights[:, None]
    blocks = np.einsum("rjq,rqil->rjiql", weighted, rims.twists).reshape(count, moments * dimension, -1)
    face_of_rim = sparse.csr_array((np.ones(count), (rims.faces, np.arange(count))), (space.mesh.face_count, count))
    return interleaved(face_of_rim[faces], moments * dimension) @ block_rows(blocks, np.arange(count), count)


def rim_gaps(problem: Problem, basis: Basis, rims: Rims) -> tuple[sparse.csr_array, np.ndarray]:
    """The single value on each ridge less the face's own trace (r, q, d), as an affine map of the projections.

    Its matrix is for one component.
    """
    mesh, point_count = problem.mesh, rims.points.shape[2]
    cells = mesh.face_cells[rims.faces, 0]
    traces = transpose(basis[cells].values(rims.points - basis.origins[cells, :, None]))
    mixing, data = _ridge_values(problem, rims.faces, rims.labels, rims.points)
    gaps = interleaved(mixing, point_count) @ block_rows(traces, cells, mesh.cell_count)
    return gaps, transpose(data).ravel()


def _face_blocks(basis: Basis, faces: np.ndarray, tests: Tests) -> np.ndarray:
    """The integrals (len(faces), len(tests) d, velocity modes d) over the faces, of the cell basis's traction."""
    space, mesh = tests.space, tests.space.mesh
    blocks = np.empty((len(faces), len(tests) * mesh.dimension, basis.size * mesh.dimension))
    for rows in space.face_batches(faces, space.k + 1, as_rows=True):
        own = basis[mesh.face_cells[faces[rows], 0]]
        integrals = normal_integrals(own, faces[rows], tests)
        blocks[rows] = twisted(
            np.einsum("njml,naim->njial", integrals, own.differentiate(own.coefficients), optimize=True)
        )
    return blocks


def normal_integrals(own: Basis, faces: np.ndarray, tests: Tests) -> np.ndarray:
    """The integrals (n, tests, monomials, d) of test times monomial of its cell's `own` basis times normal."""
    mesh = tests.space.mesh
    rule = face_rule(mesh, faces, tests.space.k + 1)
    monomials = own.monomials(rule.offsets + (rule.origins - own.origins)[:, :, None])
    means = rule.mean_normal_products(tests(faces, rule.points), monomials)
    return means * mesh.face_geometry.measures[faces, None, None, None]


def _ridge_values(
    problem: Problem, faces: np.ndarray, labels: np.ndarray, points: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """The single value on each ridge minus each face's own trace, as `mixing @ traces + data` (r, d, q).

    It is the prescribed velocity where a face at the ridge has one, the slowest if they differ, as at the end of a
    moving lid. Elsewhere, as within an inlet with a flow rate, it is the mean of the traces.
    """
    values, speeds = np.zeros_like(points), np.full(len(faces), np.inf)
    for condition in (c for c in problem.conditions if c.is_dirichlet and c.flow_rate is None):
        rows = np.flatnonzero(np.isin(faces, condition.faces))
        if condition.velocity is not None and len(rows):
            values[rows] = limit_from_inside(condition.velocity, problem.mesh, faces[rows], points[rows])
        speeds[rows] = np.abs(values[rows]).sum(axis=(1, 2))
    order = np.lexsort([speeds, labels])
    slowest = order[np.searchsorted(labels[order], labels)]
    incidence = sparse.csr_array((np.ones(len(faces)), (np.arange(len(faces)), labels)))
    shares = np.isinf(speeds[slowest]) / np.bincount(labels)[labels]
    return sparse.diags_array(shares) @ incidence @ incidence.T - sparse.eye_array(len(faces)), values[slowest]
