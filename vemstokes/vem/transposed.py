"""The traction viscosity (grad u)^T n on the boundary, by which the two stress forms differ.

For a divergence-free u its component i is the sum over l of (n_l d_i - n_i d_l) u_l, which has tangential
derivatives only. They are taken of P0_k u on each face, with a correction that gives u one value on each ridge between
faces. The ridge terms then cancel between neighbours, which keeps the optimal order and the balance of forces.
"""

import numpy as np
from scipy import sparse

from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.topology import ridges
from vemstokes.problem.fields import Field
from vemstokes.problem.problem import Problem
from vemstokes.vem.basis import Basis
from vemstokes.vem.quadrature import face_rule, gauss
from vemstokes.vem.space import Space


def transposed_traction(
    space: Space, problem: Problem, basis: Basis, faces: np.ndarray, moments: int
) -> tuple[sparse.csr_array, np.ndarray]:
    """The integrals (len(faces) moments d,) of that traction against the leading face functions, as an affine map.

    Returns the matrix that acts on the projected velocity (cells, velocity modes, d), flattened, and the constant.
    """
    mesh, dimension = space.mesh, space.mesh.dimension
    columns = mesh.cell_count * basis.size * dimension
    row_of_face = np.full(mesh.face_count, -1)
    row_of_face[faces] = np.arange(len(faces))
    face, vertices, label = ridges(mesh, mesh.boundary_faces)
    near = np.isin(label, label[row_of_face[face] >= 0])
    face, vertices, label = face[near], vertices[near], label[near]
    points, weights, conormals = _ridge_rule(space, face, vertices)
    cells = mesh.face_cells[face, 0]

    traces = basis[cells].values(points - basis.origins[cells, :, None]).transpose(0, 2, 1)
    mixing, data = _ridge_values(problem, face, label, points)
    jumps = sparse.kron(mixing, sparse.eye_array(points.shape[2])) @ _block_rows(traces, cells, mesh.cell_count)
    tests = _weighted_tests(space, problem, face, points, moments) * weights[:, None]
    blocks = np.einsum("rjq,ril->rjiql", tests, _twist(conormals, mesh.face_geometry.normals[face]))
    spread = _block_rows(blocks.reshape(len(face), moments * dimension, -1), np.arange(len(face)), len(face))
    own = np.flatnonzero(row_of_face[face] >= 0)
    owners = sparse.csr_array((np.ones(len(own)), (row_of_face[face[own]], own)), shape=(len(faces), len(face)))
    on_ridges = sparse.kron(owners, sparse.eye_array(moments * dimension), format="csr") @ spread

    inside = _block_rows(
        _face_blocks(space, problem, basis, faces, moments), mesh.face_cells[faces, 0], mesh.cell_count
    )
    matrix = inside + on_ridges @ sparse.kron(jumps, sparse.eye_array(dimension), format="csr")
    return sparse.csr_array(matrix, shape=(matrix.shape[0], columns)), on_ridges @ data.transpose(0, 2, 1).ravel()


def _twist(vectors: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """v_i n_l - n_i v_l (n, ..., d, d) for vectors (n, ..., d) and normals (n, d)."""
    products = np.einsum("n...i,nl->n...il", vectors, normals)
    return products - products.swapaxes(-1, -2)


def _block_rows(blocks: np.ndarray, columns: np.ndarray, column_count: int) -> sparse.csr_array:
    """The matrix whose block row r holds `blocks[r]` in block column `columns[r]`."""
    count, height, width = blocks.shape
    parts = np.ascontiguousarray(blocks), columns, np.arange(count + 1)
    return sparse.bsr_array(parts, shape=(count * height, column_count * width)).tocsr()


def _limit_from_inside(field: Field, mesh: Mesh, faces: np.ndarray, points: np.ndarray) -> np.ndarray:
    """A field (n, components, q) at points (n, d, q) of the faces, extrapolated since it may jump at a ridge."""
    cells, step = mesh.face_cells[faces, 0], 1e-9 * (mesh.face_geometry.centroids[faces, :, None] - points)
    near = field(cells, points + step)
    return near + (near - field(cells, points + 2 * step))


def _weighted_tests(space: Space, problem: Problem, faces: np.ndarray, points: np.ndarray, moments: int) -> np.ndarray:
    """The viscosity times the leading face functions (n, moments, q), at points (n, d, q) of the faces."""
    basis, viscosity = space.face_basis[faces], _limit_from_inside(problem.viscosity, space.mesh, faces, points)
    return viscosity * basis.values(points - basis.origins[:, :, None])[:, :moments]


def _face_blocks(space: Space, problem: Problem, basis: Basis, faces: np.ndarray, moments: int) -> np.ndarray:
    """The integrals (len(faces), moments d, velocity modes d) over the faces, of the cell basis's traction."""
    mesh, dimension = space.mesh, space.mesh.dimension
    blocks = np.empty((len(faces), moments * dimension, basis.size * dimension))
    order = np.argsort(faces)
    for batch in space.face_batches(faces, space.k + 1):
        rule, own = face_rule(mesh, batch, space.k + 1), basis[mesh.face_cells[batch, 0]]
        tests = _weighted_tests(space, problem, batch, rule.points, moments)
        monomials = rule.mean_products(tests, own.monomials(rule.offsets + (rule.origins - own.origins)[:, :, None]))
        slopes = np.einsum("njm,naim->njai", monomials, own.differentiate(own.coefficients), optimize=True)
        areas = mesh.face_geometry.normals[batch] * mesh.face_geometry.measures[batch, None]
        rows = order[np.searchsorted(faces, batch, sorter=order)]
        blocks[rows] = _twist(slopes, areas).transpose(0, 1, 3, 2, 4).reshape(len(batch), *blocks.shape[1:])
    return blocks


def _ridge_rule(space: Space, faces: np.ndarray, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points (r, d, q), the same for all faces at a ridge; weights (r, q); outward conormals (r, d) times length."""
    mesh = space.mesh
    if mesh.dimension == 2:
        ends = mesh.points[vertices[:, 0]]
        outward = ends - mesh.face_geometry.centroids[faces]
        return ends[:, :, None], np.ones((len(faces), 1)), outward / np.linalg.norm(outward, axis=1, keepdims=True)
    nodes, weights = gauss(space.k + 1)
    low, high = mesh.points[np.sort(vertices, axis=1).T]
    along = mesh.points[vertices[:, 1]] - mesh.points[vertices[:, 0]]
    points = low[:, :, None] + (high - low)[:, :, None] * nodes
    return points, np.tile(weights, (len(faces), 1)), np.cross(along, mesh.face_geometry.normals[faces])


def _ridge_values(
    problem: Problem, faces: np.ndarray, labels: np.ndarray, points: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """The single value on each ridge minus each face's own trace, as `mixing @ traces + data` (r, d, q).

    It is the prescribed velocity where a face at the ridge has one, the slowest if they differ, as at the end of a
    moving lid. Elsewhere it is the mean of the traces.
    """
    values, speeds = np.zeros_like(points), np.full(len(faces), np.inf)
    for condition in (c for c in problem.conditions if c.is_dirichlet):
        rows = np.flatnonzero(np.isin(faces, condition.faces))
        if condition.velocity is not None and len(rows):
            values[rows] = _limit_from_inside(condition.velocity, problem.mesh, faces[rows], points[rows])
        speeds[rows] = np.abs(values[rows]).sum(axis=(1, 2))
    order = np.lexsort([speeds, labels])
    slowest = order[np.searchsorted(labels[order], labels)]
    incidence = sparse.csr_array((np.ones(len(faces)), (np.arange(len(faces)), labels)))
    shares = np.isinf(speeds[slowest]) / np.bincount(labels)[labels]
    return sparse.diags_array(shares) @ incidence @ incidence.T - sparse.eye_array(len(faces)), values[slowest]
