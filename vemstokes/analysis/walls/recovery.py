"""From the stresses that balance the equations to good values at points.

Sums of reactions are very accurate, but each reaction has an error that changes from face to face. Both remedies here
go by how far the reactions are from the cells' own stress, so they change nothing where the solution is exact.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from vemstokes.algebra.batches import cut
from vemstokes.analysis.solved import Solved
from vemstokes.analysis.walls.stresses import BY_PRESSURE, NORMAL, PRESSURE, TANGENTIAL, Walls
from vemstokes.errors import SolveError
from vemstokes.mesh.geometry.measures import largest_faces
from vemstokes.mesh.geometry.polygons import tangent_axes
from vemstokes.mesh.ragged import Ragged
from vemstokes.problem.problem import Problem
from vemstokes.runtime.threads import parallel_map
from vemstokes.vem.basis import Basis, orthonormal_basis
from vemstokes.vem.quadrature.rules import Rule, face_rule

SMALL_FACE = 0.5
"""A face is small below this share of its cell's largest one."""
SMOOTH_COSINE = 0.7
"""Faces whose normals are nearer than this belong to one smooth wall."""
MOST_CHANGE = 2.0
"""Smoothing changes a face's polynomial by at most this times its distance from the cell's."""


def without_spikes(solved: Solved, balanced: Walls, of_cells: Walls) -> Walls:
    """A reaction's error goes with the size of the cell, so on a small face the cell's own stress takes over."""
    mesh = solved.solution.mesh
    largest = largest_faces(mesh.face_geometry, mesh.cell_faces.take(mesh.face_cells[balanced.faces, 0]))
    shares = mesh.face_geometry.measures[balanced.faces] / (SMALL_FACE * largest)
    modes = balanced.modes + np.maximum(1 - shares, 0)[:, None, None] * (of_cells.modes - balanced.modes)
    modes[_is_frictionless(solved.problem)[balanced.faces], :, TANGENTIAL] = 0
    return replace(balanced, modes=modes)


def smoothed(solved: Solved, walls: Walls, discrepancies: np.ndarray) -> Walls:
    """On each face, the polynomials of degree k that best fit the stresses on the face and its neighbours.

    The face's own hydrostatic pressure stays out of the fit.
    `discrepancies` are modes whose size limits the change, which keeps true jumps and unresolved peaks.
    """
    mesh, k, (count, _, components) = solved.solution.mesh, solved.solution.k, walls.modes.shape
    neighbours, basis = _neighbours(solved.problem), Basis.zeros(count, mesh.dimension, mesh.dimension - 1, k)
    modes = np.empty((count, basis.size, components))

    def fit(rows: np.ndarray) -> None:
        rule = face_rule(mesh, walls.faces[rows], k + 1, curved_order=k + 2)
        tangents = tangent_axes(mesh.face_geometry.normals[walls.faces[rows]])
        part, tests = orthonormal_basis(rule, k, tangents)
        basis.put(rows, part)
        modes[rows] = rule.mean_products(tests, own := walls.modes_at(rows, rule.offsets))
        around, values = _on_neighbours(solved, walls, neighbours.take(rows), rule.origins)
        values[:, BY_PRESSURE] -= walls.hydrostatic_at(rows, around.offsets)
        try:
            wide, wide_tests = orthonormal_basis(around, k, tangents)
        except SolveError:  # neighbours of too odd a shape for the degree leave that face alone as it is
            for half in np.array_split(rows, 2) if len(rows) > 1 else ():
                fit(half)
        else:
            fitted = wide.evaluate(around.mean_products(wide_tests, values), rule.offsets)
            fitted[:, TANGENTIAL] -= (fitted[:, TANGENTIAL] * rule.normals).sum(axis=1, keepdims=True) * rule.normals
            modes[rows] += _limited(rule.mean_products(tests, fitted - own), discrepancies[rows])

    points = mesh.face_geometry.patches.of_owner.counts[walls.faces] * (k + 2) ** (mesh.dimension - 1)
    sizes = neighbours.counts * np.maximum.reduceat(points[neighbours.values], neighbours.offsets[:-1])
    parallel_map(fit, cut(np.arange(count), sizes * (basis.size + components)))
    return replace(walls, basis=basis, modes=modes)


def _limited(changes: np.ndarray, discrepancies: np.ndarray) -> np.ndarray:
    """The modes `changes` (n, functions, components), each stress limited to `MOST_CHANGE` times its discrepancy."""
    for part in (PRESSURE, NORMAL, TANGENTIAL):
        size, bound = (np.linalg.norm(one[..., part], axis=(1, 2), keepdims=True) for one in (changes, discrepancies))
        changes[..., part] *= np.minimum(size, MOST_CHANGE * bound) / np.where(size > 0, size, 1)
    return changes


def _neighbours(problem: Problem) -> Ragged:
    """For each boundary face, the rows of those that touch it smoothly and have its condition, itself among them."""
    mesh, conditions = problem.mesh, np.empty(problem.mesh.face_count, dtype=int)
    for number, condition in enumerate(problem.conditions):
        conditions[condition.faces] = number
    faces = mesh.boundary_faces
    loops, normals = mesh.faces.take(faces), mesh.face_geometry.normals[faces]
    incidence = sparse.csr_array((np.ones(len(loops.values)), (loops.rows, loops.values)))
    first, second = (incidence @ incidence.T).nonzero()
    is_kept = (normals[first] * normals[second]).sum(axis=1) > SMOOTH_COSINE
    is_kept &= conditions[faces[first]] == conditions[faces[second]]
    return Ragged.from_pairs(first[is_kept], second[is_kept], len(faces))


def _on_neighbours(solved: Solved, walls: Walls, neighbours: Ragged, origins: np.ndarray) -> tuple[Rule, np.ndarray]:
    """A rule about `origins` (n, d) over each row of faces, and the stresses (n, components, q) at its points."""
    mesh, k, (rows, is_true) = solved.solution.mesh, solved.solution.k, neighbours.padded()
    distinct, places = np.unique(rows, return_inverse=True)
    places, rule = places.reshape(rows.shape), face_rule(mesh, walls.faces[distinct], k + 1, curved_order=k + 2)
    weights = rule.weights[places] * (mesh.face_geometry.measures[walls.faces[rows]] * is_true)[:, :, None]
    offsets = rule.offsets[places] + (rule.origins[places] - origins[:, None])[..., None]

    def joined(values: np.ndarray) -> np.ndarray:
        return values.swapaxes(1, 2).reshape(len(rows), values.shape[2], -1)

    weights = weights.reshape(len(rows), -1)
    around = Rule(origins, joined(offsets), weights / weights.sum(axis=1, keepdims=True))
    return around, joined(walls.at(distinct, rule.offsets)[places])


def _is_frictionless(problem: Problem) -> np.ndarray:
    """(faces,): the slip walls with no load. The gradient form leaves a physical shear on those that are round."""
    mesh, is_frictionless = problem.mesh, np.zeros(problem.mesh.face_count, dtype=bool)
    for condition in problem.conditions:
        if condition.kind == "slip" and condition.load is None:
            is_round = mesh.is_curved_face | (condition.facets(mesh).angles > 0)
            is_frictionless[condition.faces] = problem.has_transposed_stress | ~is_round[condition.faces]
    return is_frictionless
