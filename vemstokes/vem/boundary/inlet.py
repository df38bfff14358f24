"""The fully developed flow through an inlet: drag w - div(viscosity grad w) = constant, on the duct's cross-section.

The inlet's faces are the cells of that problem. Each has a polynomial of degree k + 1, and the ridges between them have
a value at each quadrature point. That hybrid method works in the mesh's own coordinates, so it serves an inlet that is
a line, a polygon or a disc alike.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from vemstokes.algebra.assembly import block_rows
from vemstokes.algebra.dense import transpose
from vemstokes.errors import InputError
from vemstokes.mesh.geometry.polygons import tangent_axes
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.topology import connected_labels
from vemstokes.problem.conditions import Condition
from vemstokes.problem.fields import Field
from vemstokes.problem.inlets import duct_axis
from vemstokes.problem.problem import Problem
from vemstokes.vem.basis import Basis, orthonormal_basis
from vemstokes.vem.quadrature.rims import Rims, limit_from_inside
from vemstokes.vem.quadrature.rules import Rule, face_rule
from vemstokes.vem.space import Space

LEAST_FREEDOM = 0.2
"""A wall lets the fluid slide along the duct if it frees this share of that direction: up to a tilt of 63 degrees."""
MOST_SWEEPS, SETTLED = 60, 1e-5
"""For a viscosity that depends on the shear rate, and the relative change of the profile at which they end."""


def inlet_moments(space: Space, problem: Problem, inlet: Condition) -> np.ndarray:
    """The moments (n, face functions, d) on the inlet's faces, whose flux is exactly its flow rate."""
    mesh, faces, degree = space.mesh, inlet.faces, space.k + 1
    axis, rule = duct_axis(mesh, faces), face_rule(mesh, faces, degree + 2)
    basis, values = orthonormal_basis(rule, degree, tangent_axes(axis[None]))
    areas = mesh.face_geometry.shadows[faces] * (mesh.face_geometry.normals[faces] @ axis)
    section = _Section(faces, axis, areas, rule, basis, values)
    rims = Rims.around(mesh, faces, degree + 1)
    as_moments = rule.mean_products(space.face_basis[faces].values(rule.offsets), values)
    weights = mesh.face_geometry.measures[faces, None] * (space.normal_weights(faces)[:, 0] @ axis)

    def profile(viscosity: Field) -> np.ndarray:
        assert inlet.flow_rate is not None
        profiles = _profiles(problem, viscosity, section, rims, inlet.name)
        driven, dragged = np.einsum("nj,njc->c", weights, as_moments @ profiles)
        return profiles @ [(-inlet.flow_rate - dragged) / driven, 1]

    viscosity = problem.viscosity
    speeds = _self_consistent(profile, viscosity, section, mesh) if viscosity.has_shear_rate else profile(viscosity)
    return as_moments @ speeds[:, :, None] * axis


@dataclass(frozen=True)
class _Section:
    """n `faces` as seen along the outward `axis` (d,): their `areas` (n,), and a basis with its `values` on a rule."""

    faces: np.ndarray
    axis: np.ndarray
    areas: np.ndarray
    rule: Rule
    basis: Basis
    values: np.ndarray

    def masses(self, mesh: Mesh, field: Field) -> np.ndarray:
        """The integrals (n, functions, functions) of a field times each two functions."""
        weighted = self.values * field(mesh.face_cells[self.faces, 0], self.rule.points)
        return self.areas[:, None, None] * self.rule.mean_products(self.values, weighted)


def _self_consistent(
    profile: Callable[[Field], np.ndarray], viscosity: Field, section: _Section, mesh: Mesh
) -> np.ndarray:
    """The `profile` (n, functions) for the viscosity that its own shear causes, by Picard's iteration."""
    from scipy.spatial import cKDTree

    basis, rule, speeds = section.basis, section.rule, profile(viscosity)
    slopes = basis.differentiate(basis.coefficients) @ basis.monomials(rule.offsets)[:, None]
    tree, rates = cKDTree(transpose(rule.points).reshape(-1, mesh.dimension)), np.empty(0)

    def shear(_: np.ndarray, points: np.ndarray) -> np.ndarray:
        return rates.ravel()[tree.query(transpose(points))[1]]

    for sweep in range(MOST_SWEEPS):
        found = np.linalg.norm(np.einsum("na,najq->njq", speeds, slopes), axis=1)
        found = np.hypot(found, 1e-3 * found.mean(axis=1, keepdims=True) + 1e-6 * found.max())
        values, stiffening = viscosity.with_slope(mesh.face_cells[section.faces, 0], rule.points, found)
        share = 1 / np.maximum(1, 1 + (stiffening / values)[:, 0] * found**2)  # a thickening fluid would overshoot
        rates = found**share * rates ** (1 - share) if sweep else found
        previous, speeds = speeds, profile(replace(viscosity, shear=shear))
        if np.abs(speeds - previous).max() <= SETTLED * np.abs(speeds).max():
            break
    return speeds


def _profiles(problem: Problem, viscosity: Field, section: _Section, rims: Rims, name: str) -> np.ndarray:
    """The speeds (n, functions, 2) that a pressure gradient drives between walls at rest, and that the walls drag."""
    from scipy.sparse.linalg import splu

    mesh, (count, size) = problem.mesh, section.values.shape[:2]
    # A rim's twists hold its outward conormal in the section, times its length there.
    conormals = rims.twists @ section.axis * rims.weights[:, :, None]
    lengths, is_own = np.linalg.norm(conormals, axis=2), np.isin(rims.faces, section.faces)
    order = np.argsort(section.faces)
    rows = order[np.searchsorted(section.faces[order], rims.faces[is_own])]
    nodes, is_unpaired = _nodes(problem, rims)
    speeds, frictions = _on_walls(problem, viscosity, section, rims, is_unpaired)

    is_fixed = ~np.isnan(speeds)
    drags = section.masses(mesh, problem.drag) if problem.drag else np.zeros((count, size, size))
    links = np.stack([rows.repeat(nodes.shape[1]), count + nodes[is_own].ravel()], axis=1)
    parts = connected_labels(count + nodes.max() + 1, links)
    resisted = np.concatenate([parts[:count][drags[:, 0, 0] > 0], parts[count + nodes[is_fixed | (frictions > 0)]]])
    if not len(resisted):
        return np.broadcast_to(np.eye(size, 1) * [1, 0], (count, size, 2))
    if not np.isin(parts[:count], resisted).all():
        raise InputError(
            f"No wall slows one part of '{name}', which would take all the flow. Give each part its own `flow_rate`.",
            ("boundaries", name),
        )

    matrix = _stiffness(section, section.masses(mesh, viscosity), rows, rims.points[is_own], conormals[is_own])
    at_nodes = sparse.csr_array((np.ones(nodes[is_own].size), (np.arange(nodes[is_own].size), nodes[is_own].ravel())))
    spread = sparse.block_diag([sparse.eye_array(count * size), at_nodes], format="csr")
    on_walls = sparse.diags_array(np.bincount(nodes.ravel(), (frictions * lengths).ravel()))
    matrix = sparse.csr_array(spread.T @ matrix @ spread + sparse.block_diag([_diagonal(drags), on_walls]))
    solution, loads = np.zeros((2, matrix.shape[0], 2))
    solution[count * size + nodes[is_fixed], 1] = speeds[is_fixed]
    loads[: count * size : size, 0] = section.areas
    free = np.setdiff1d(np.arange(len(loads)), count * size + nodes[is_fixed])
    definite = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    solution[free] = splu(matrix[free][:, free].tocsc(), **definite).solve((loads - matrix @ solution)[free])
    return solution[: count * size].reshape(count, size, 2)


def _stiffness(
    section: _Section, masses: np.ndarray, rows: np.ndarray, points: np.ndarray, conormals: np.ndarray
) -> sparse.csr_array:
    """On the polynomials and then the values at the `points` (r, d, q) of each rim, which bounds the face `rows` (r,).

    The gradient is the polynomial's, plus that of its gaps to the rims' values. `masses` are the viscosity's.
    """
    basis, values, (count, size) = section.basis, section.values, section.values.shape[:2]
    traces = basis[rows].values(points - basis.origins[rows, :, None])
    gaps = sparse.hstack([-block_rows(transpose(traces), rows, count), sparse.eye_array(traces[:, 0].size)])
    lengths, viscous = np.linalg.norm(conormals, axis=2), _diagonal(masses)
    penalties = masses[:, 0, 0] * np.bincount(rows, lengths.sum(axis=1)) / section.areas**2
    matrix = gaps.T @ sparse.diags_array((penalties[rows, None] * lengths).ravel()) @ gaps
    slopes, monomials = basis.differentiate(basis.coefficients), basis.monomials(section.rule.offsets)
    for across in tangent_axes(section.axis[None])[0]:
        inside = _diagonal(section.rule.mean_products(values, across @ slopes @ monomials))
        inside.resize(count * size, gaps.shape[1])
        lifts = transpose(traces) * (conormals @ across / section.areas[rows, None])[:, :, None]
        gradient = inside + block_rows(lifts, rows, count).T @ gaps
        matrix += gradient.T @ viscous @ gradient
    return sparse.csr_array(matrix)


def _diagonal(blocks: np.ndarray) -> sparse.csr_array:
    return block_rows(blocks, np.arange(len(blocks)), len(blocks))


def _nodes(problem: Problem, rims: Rims) -> tuple[np.ndarray, np.ndarray]:
    """Each point's unknown (r, q), which periodic images share; and the periodic points (r, q) that have no image."""
    from scipy.spatial import cKDTree

    mesh, points = problem.mesh, transpose(rims.points)
    nodes = np.unique(rims.labels, return_inverse=True)[1][:, None] * points.shape[1] + np.arange(points.shape[1])
    partners = np.full(mesh.face_count, -1)
    partners[problem.periodic] = problem.periodic[:, ::-1]
    rows = np.flatnonzero(partners[rims.faces] >= 0)
    faces, centroids = rims.faces[rows], mesh.face_geometry.centroids
    images = points[rows] + (centroids[partners[faces]] - centroids[faces])[:, None]
    distances, nearest = cKDTree(points.reshape(-1, mesh.dimension)).query(images)
    is_unpaired = np.zeros(nodes.shape, dtype=bool)
    is_unpaired[rows] = distances > 1e-4 * mesh.cell_diameters[mesh.face_cells[faces, :1]]
    links = np.stack([nodes[rows], nodes.ravel()[nearest]], axis=2)[~is_unpaired[rows]]
    return connected_labels(nodes.max() + 1, links)[nodes], is_unpaired


def _on_walls(
    problem: Problem, viscosity: Field, section: _Section, rims: Rims, is_unpaired: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The speeds (r, q) that the faces around the inlet prescribe along the duct, or NaN; and their friction (r, q)."""
    mesh, axis = problem.mesh, section.axis
    speeds, frictions = np.where(is_unpaired, 0, np.nan), np.zeros(is_unpaired.shape)
    for wall in problem.conditions:
        rows = np.flatnonzero(np.isin(rims.faces, np.setdiff1d(wall.faces, section.faces)))
        slides = wall.free_projectors(mesh.face_geometry.normals[rims.faces[rows]]) @ axis @ axis > LEAST_FREEDOM
        held, sliding = rows[~slides], rows[slides]
        speeds[held] = 0
        if wall.velocity and len(held):
            speeds[held] = axis @ limit_from_inside(wall.velocity, mesh, rims.faces[held], rims.points[held])
        if wall.slip_length and len(sliding):
            place = mesh, rims.faces[sliding], rims.points[sliding]
            ratios = limit_from_inside(viscosity, *place) / limit_from_inside(wall.slip_length, *place)
            frictions[sliding] = ratios[:, 0]
    return speeds, frictions
