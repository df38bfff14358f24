"""What the velocity on a boundary takes from all of that boundary, found before the mesh is cut into parts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vemstokes.mesh.curved.facets import find_facets, turning_angles
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.parts import places_in
from vemstokes.problem.parts import Parts
from vemstokes.problem.problem import Problem
from vemstokes.vem.basis import Basis
from vemstokes.vem.boundary.inlet import inlet_moments
from vemstokes.vem.quadrature.rules import Rule
from vemstokes.vem.space import Space


@dataclass(frozen=True, eq=False)
class Profile:
    """The velocity on an inlet's `faces` (n,), as `moments` (n, functions, d) in a `basis` of its own."""

    faces: np.ndarray
    basis: Basis
    moments: np.ndarray

    def moments_in(self, space: Space) -> np.ndarray:
        order = np.argsort(self.faces)

        def velocity(faces: np.ndarray, rule: Rule) -> np.ndarray:
            rows = order[np.searchsorted(self.faces, faces, sorter=order)]
            return self.basis[rows].evaluate(self.moments[rows], rule.offsets)

        return space.face_moments(self.faces, velocity, space.k + 1, space.mesh.dimension)


@dataclass(frozen=True, eq=False)
class BoundarySurvey:
    """The `profiles` of the inlets that have a flow rate, and the faces' `facet_errors`."""

    profiles: tuple[Profile, ...]
    facet_errors: np.ndarray

    @classmethod
    def of(cls, problem: Problem, parts: Parts, k: int) -> BoundarySurvey:
        inlets = (index for index, condition in enumerate(problem.conditions) if condition.flow_rate is not None)
        return cls(tuple(_profile(problem, parts, k, index) for index in inlets), facet_errors(problem))

    def on(self, faces: np.ndarray) -> BoundarySurvey:
        """For a part with these faces (n,) of the whole."""

        def held(profile: Profile) -> Profile:
            places = places_in(faces, profile.faces)
            return Profile(places[places >= 0], profile.basis[places >= 0], profile.moments[places >= 0])

        return BoundarySurvey(tuple(map(held, self.profiles)), self.facet_errors[faces])


def facet_errors(problem: Problem) -> np.ndarray:
    """The share (faces,) of a prescribed velocity's flux by which the facets of a curved wall may be wrong."""
    mesh, errors = problem.mesh, np.zeros(problem.mesh.face_count)
    if problem.is_manufactured:
        return errors
    at_vertices = np.zeros(len(mesh.points))
    if mesh.dimension == 3:  # a flat inlet is faceted too if its rim lies on a curved wall
        np.maximum.at(at_vertices, mesh.faces.values, _roughness(mesh, mesh.boundary_faces)[mesh.faces.rows])
    for faces in (condition.faces for condition in problem.conditions if condition.velocity):
        angles = np.maximum(_roughness(mesh, faces)[faces], at_vertices[mesh.faces.take(faces).values].max())
        errors[faces] = angles**2 / 4  # a polygon inscribed in a circle lacks the share angle^2 / 6 of its area
    return errors


def _roughness(mesh: Mesh, faces: np.ndarray) -> np.ndarray:
    """The facets' angles (faces,). A curved face has that of facets as near to its wall as a quadratic patch is."""
    angles = find_facets(mesh, faces).angles  # a polygon that was cut on purpose may stand for a curve's flux too
    angles[faces] = np.maximum(angles, mesh.facets.angles)[faces]
    return angles + turning_angles(mesh) ** 2 / 8


def _profile(problem: Problem, parts: Parts, k: int, index: int) -> Profile:
    """That of one condition, from the cells round it alone."""
    mesh, faces = problem.mesh, problem.conditions[index].faces
    loops = mesh.faces.take(mesh.boundary_faces)
    touching = mesh.boundary_faces[loops.rows[np.isin(loops.values, mesh.faces.take(faces).values)]]
    near = parts.part(np.unique(mesh.face_cells[touching, 0]), np.zeros(mesh.cell_count, dtype=int))
    near = replace(near, mesh=replace(near.mesh, part=None))
    space, inlet = Space(near.mesh, k), near.conditions[index]
    return Profile(faces, space.face_basis[inlet.faces], inlet_moments(space, near, inlet))
