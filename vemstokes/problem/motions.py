"""Rigid motions that the boundary conditions do not resist."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from vemstokes.errors import InputError
from vemstokes.mesh.curved.curves import gauss_grid
from vemstokes.mesh.curved.facets import turning_angles
from vemstokes.mesh.mesh import Mesh
from vemstokes.problem.conditions import holds_transposed_stress
from vemstokes.problem.problem import Problem

FACET_LEAK = {2: 0.02, 3: 0.5}
"""How fast a free turn may cross a round wall's facets at their centroids, relative to their corners.

It crosses a chord of a circle not at all at its middle, but a right triangle on a cylinder with the ratio 0.35.
"""
LEAST_CROSSING = 0.01
"""A motion of unit speed whose mean through a periodic pair is less than this runs along the pair."""


@dataclass(frozen=True)
class RigidMotion:
    """The velocity `translation + spin @ (x - centre)` on one piece of the domain.

    `slack` is the relative imbalance of forces that the faceting of a curved wall can explain.
    A motion `is_driven` if it passes through a periodic pair whose flow rate then fixes it.
    """

    piece: int
    centre: np.ndarray
    translation: np.ndarray
    spin: np.ndarray
    slack: float
    is_driven: bool = False

    def at(self, points: np.ndarray) -> np.ndarray:
        """The velocity (n, d) at points (n, d)."""
        return self.translation + (points - self.centre) @ self.spin.T


def rigid_body_modes(problem: Problem) -> list[RigidMotion]:
    """A basis of the rigid-body modes of each piece that has neither a wall nor a porous medium to hold it."""
    held = np.zeros(len(problem.is_closed), dtype=bool)
    if problem.drag is not None:
        is_porous = np.array([not formula[0].is_zero for formula in problem.drag.formulas])
        materials = np.zeros_like(problem.pieces) if problem.drag.materials is None else problem.drag.materials
        held[problem.pieces[is_porous[materials]]] = True
    for condition in problem.conditions:
        held[problem.face_pieces[condition.faces]] |= condition.is_dirichlet or condition.slip_length is not None
    return [motion for piece in np.flatnonzero(~held).tolist() for motion in _modes_of_piece(problem, piece)]


def _modes_of_piece(problem: Problem, piece: int) -> list[RigidMotion]:
    mesh, dimension = problem.mesh, problem.mesh.dimension
    on_piece = problem.face_pieces == piece
    conditions = [(c, c.faces[on_piece[c.faces]]) for c in problem.conditions if on_piece[c.faces].any()]
    centroids = mesh.face_geometry.centroids
    centre = centroids[on_piece].mean(axis=0)
    radius = np.linalg.norm(centroids[on_piece] - centre, axis=1).max()
    # Without the transposed gradient in the stress, a rotation exerts a traction, so it is not free.
    rotates = all(holds_transposed_stress(c.kind, problem.stress) for c, _ in conditions)
    planes = list(combinations(np.eye(dimension), 2)) if rotates else []
    translations = np.vstack([np.eye(dimension), np.zeros((len(planes), dimension))])
    spins = np.array([np.zeros((dimension,) * 2)] * dimension + [np.outer(a, b) - np.outer(b, a) for a, b in planes])
    spins /= radius

    def velocities(points: np.ndarray) -> np.ndarray:
        """Each candidate (..., d, candidates) at points (..., d)."""
        return translations.T + np.einsum("cij,...j->...ic", spins, points - centre)

    pairs = problem.periodic[on_piece[problem.periodic[:, 0]]]
    violations = [np.subtract(*velocities(centroids[pairs.T]))]
    wobbles, slack = [np.zeros((1, dimension, len(spins)))], 0.0
    for condition, faces in conditions:
        facets, is_rounded = condition.facets(mesh), mesh.is_curved_face[faces] & (condition.kind == "slip")
        flat, curved = faces[~is_rounded], faces[is_rounded]
        fixed = np.eye(dimension) - condition.free_projectors(mesh.face_geometry.normals[flat])
        corners = mesh.faces.take(flat)
        at_centres = fixed @ velocities(facets.centres[flat])
        variation = fixed[corners.rows] @ velocities(mesh.points[corners.values]) - at_centres[corners.rows]
        # A turn about the axis of a faceted wall crosses each facet, but hardly on average.
        is_facet = facets.angles[flat][corners.rows] > 0
        violations += [at_centres, variation[~is_facet]]
        wobbles.append(variation[is_facet] / np.sqrt(corners.counts[corners.rows[is_facet], None, None]))
        slack = max(slack, float(facets.angles[faces].max()) ** 2)
        if len(curved):  # and so it crosses patches that only approximate the wall
            means, deviations = _crossing_speeds(mesh, curved, velocities)
            violations.append(means)
            wobbles.append(deviations)
            slack = max(slack, min(float(turning_angles(mesh)[curved].max()), 1) ** 4 / 30)
    violation, wobble = (np.vstack([part.reshape(-1, len(spins)) for part in parts]) for parts in (violations, wobbles))
    _, sizes, mixes = np.linalg.svd(np.vstack([violation, np.zeros((len(spins),) * 2)]), full_matrices=False)
    allowed = 1e-6 * np.sqrt(len(violation)) + FACET_LEAK[dimension] * np.linalg.norm(wobble @ mixes.T, axis=0)
    mixes, driven = mixes[sizes <= allowed], 0
    sections = [pair.faces[on_piece[pair.faces]] for pair in problem.pairs if pair.flow_rate is not None]
    if speeds := [_mean_speeds(mesh, faces, velocities) for faces in sections if len(faces)]:
        turn, crossings, _ = np.linalg.svd(mixes @ np.transpose(speeds))
        mixes, driven = turn.T @ mixes, int((crossings > LEAST_CROSSING).sum())
    motions = [
        RigidMotion(piece, centre, mix @ translations, np.tensordot(mix, spins, 1), slack, index < driven)
        for index, mix in enumerate(mixes)
    ]
    if not problem.has_transposed_stress and any(np.abs(motion.spin).max() * radius > 1e-6 for motion in motions):
        raise InputError("Tractions alone leave the fluid free to rotate. Use `stress: symmetric`.", ("stress",))
    return motions


def _mean_speeds(mesh: Mesh, faces: np.ndarray, velocities: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The mean (candidates,) of v.n over all these faces."""
    geometry = mesh.face_geometry
    shares = geometry.shadows[faces] / geometry.shadows[faces].sum()
    return np.einsum("n,ni,nic->c", shares, geometry.normals[faces], velocities(geometry.centroids[faces]))


def _crossing_speeds(
    mesh: Mesh, faces: np.ndarray, velocities: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The mean (n, candidates) of v.n on curved faces (n,), and its deviations (n, q, candidates), weighted for L2."""
    parameters, weights = gauss_grid(12, mesh.dimension - 1)
    surface = mesh.surface(faces, parameters)
    sizes = np.linalg.norm(surface.areas, axis=2, keepdims=True)
    shares = sizes * weights[:, None] / mesh.face_geometry.measures[faces, None, None]
    speeds = np.einsum("nqi,nqic->nqc", surface.areas / sizes, velocities(surface.points))
    means = (shares * speeds).sum(axis=1)
    return means, np.sqrt(shares) * (speeds - means[:, None])
