"""Loads on the boundary."""

from functools import partial

import numpy as np

from vemstokes.mesh.curved.facets import Facets
from vemstokes.problem.conditions import Condition
from vemstokes.problem.fields import Field
from vemstokes.vem.discretisation import Discretisation, Velocity
from vemstokes.vem.quadrature.rules import Rule, data_order, gauss
from vemstokes.vem.space import FaceFunction, Space
from vemstokes.vem.terms.term import BoundaryLinearisation, BoundaryTerm


class Traction(BoundaryTerm):
    """(traction, v) on the faces of a condition that prescribes a traction, a pressure or a stress."""

    def __init__(self, condition: Condition) -> None:
        self._condition = condition

    def linearise(self, discretisation: Discretisation, near: Velocity | None = None) -> BoundaryLinearisation:
        mesh, faces = discretisation.mesh, self._condition.faces

        def traction(faces: np.ndarray, rule: Rule) -> np.ndarray:
            return self._condition.traction(mesh.face_cells[faces, 0], rule.points, rule.normals)

        return BoundaryLinearisation(faces, _integrals(discretisation.space, faces, traction))


class FacetWeight(BoundaryTerm):
    """The hydrostatic pressure along each slip facet, relative to its centroid.

    Such a facet holds only the mean of the normal velocity. This load bears the remainder of a fluid's weight.
    """

    def __init__(self, force: Field, facets: Facets) -> None:
        self._force, self._faces, self._centres = force, np.flatnonzero(facets.angles), facets.centres

    def linearise(self, discretisation: Discretisation, near: Velocity | None = None) -> BoundaryLinearisation:
        mesh = discretisation.mesh
        nodes, weights = gauss(_order(discretisation.space))

        def traction(faces: np.ndarray, rule: Rule) -> np.ndarray:
            force, centroids = partial(self._force, mesh.face_cells[faces, 0]), self._centres[faces, :, None]
            rays = rule.points - centroids
            mean_force = sum(
                weight * force(centroids + node * rays) for node, weight in zip(nodes, weights, strict=True)
            )
            return -(mean_force * rays).sum(axis=1, keepdims=True) * rule.normals

        return BoundaryLinearisation(self._faces, _integrals(discretisation.space, self._faces, traction))


def _order(space: Space) -> int:
    return data_order(space.mesh, space.k + 3)


def _integrals(space: Space, faces: np.ndarray, traction: FaceFunction) -> np.ndarray:
    """The integrals (n, moments, d) of a traction against the bases of the faces (n,).

    Its normal part meets the moments of v.n, as the pressure does, so the two cancel on a curved face too.
    """

    def in_parts(faces: np.ndarray, rule: Rule) -> np.ndarray:
        values = traction(faces, rule)
        normal = (values * rule.normals).sum(axis=1, keepdims=True)
        return np.hstack([values - normal * rule.normals, normal])

    # A curved face keeps the rule in which its basis is orthonormal: any other would turn a large pressure into a flow.
    is_curved = space.mesh.is_curved_face[faces]
    parts = np.empty((len(faces), space.sizes.face, space.mesh.dimension + 1))
    for rows, order in ((~is_curved, _order(space)), (is_curved, space.k + 1)):
        parts[rows] = space.face_moments(faces[rows], in_parts, order, parts.shape[2])
    means = parts[:, :, :-1] + np.einsum("njli,nj->nli", space.normal_weights(faces), parts[:, :, -1])
    return space.mesh.face_geometry.measures[faces, None, None] * means
