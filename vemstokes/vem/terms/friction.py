"""Navier's condition: a wall's shear stress is the viscosity times the velocity along it, over the slip length."""

from collections.abc import Iterator, Sequence

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.problem.conditions import Condition
from vemstokes.problem.fields import Field
from vemstokes.vem.element import Elements
from vemstokes.vem.quadrature.rules import Rule, face_rule
from vemstokes.vem.space import Space
from vemstokes.vem.terms.term import Linearisation, Term, as_columns, for_each_component


class Friction(Term):
    """(viscosity / slip length P0_{k-1} u, v) on the `walls`. Their normal velocity is held, so it may be included.

    It is a term of the cells at the wall, so that scales and preconditioners see it however short the length is.
    """

    is_symmetric = is_linear = True

    def __init__(self, viscosity: Field, walls: Sequence[Condition]) -> None:
        self._viscosity, self._walls = viscosity, walls

    def linearise(self, elements: Elements, velocity: np.ndarray) -> Linearisation:
        blocks = self.on_faces(elements.space, elements.faces.ravel())
        if not blocks.any():
            return Linearisation()
        form = _in_cells(elements, blocks)
        return Linearisation(form, ignores_translation=np.count_nonzero(form, axis=(1, 2)) == 0)

    def on_faces(self, space: Space, faces: np.ndarray, velocity: np.ndarray | None = None) -> np.ndarray:
        """The matrices (n, moments, moments) of faces (n,) with this velocity (n, moments, d); zero off the walls."""
        blocks = np.zeros((len(faces), space.sizes.face, space.sizes.face))
        for wall, rows, rule, values in self._parts(space, faces):
            friction = wall.friction(self._viscosity, space.mesh.face_cells[faces[rows], 0], rule.points)
            blocks[rows] = rule.mean_products(values, friction * values)
        return space.mesh.face_geometry.measures[faces, None, None] * blocks

    def _parts(self, space: Space, faces: np.ndarray) -> Iterator[tuple[Condition, np.ndarray, Rule, np.ndarray]]:
        """Each wall, its rows (r,) among the faces, their rule, and their basis functions' values (r, moments, q)."""
        for wall in self._walls:
            if len(rows := np.flatnonzero(np.isin(faces, wall.faces))):
                rule = face_rule(space.mesh, faces[rows], space.k + 2)
                yield wall, rows, rule, space.face_basis[faces[rows]].values(rule.offsets)


class ShearFriction(Friction):
    """For a viscosity that depends on the shear rate. At the wall that rate is the speed over the slip length."""

    couples_components, is_linear = True, False

    def frozen(self) -> Friction:
        return Friction(self._viscosity, self._walls)

    def linearise(self, elements: Elements, velocity: np.ndarray) -> Linearisation:
        on_faces = velocity[:, : elements.face_dofs].reshape(elements.faces.size, elements.sizes.face, -1)
        secant, change = self._blocks(elements.space, elements.faces.ravel(), on_faces)
        if not secant.any():
            return Linearisation()
        form, change = for_each_component(_in_cells(elements, secant), velocity.shape[2]), _in_cells(elements, change)
        load = (change @ as_columns(velocity, change)).reshape(velocity.shape)
        return Linearisation(form + change, load, ignores_translation=np.count_nonzero(form, axis=(1, 2)) == 0)

    def on_faces(self, space: Space, faces: np.ndarray, velocity: np.ndarray | None = None) -> np.ndarray:
        return super().on_faces(space, faces) if velocity is None else self._blocks(space, faces, velocity)[0]

    def _blocks(self, space: Space, faces: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of `on_faces`, and what the viscosity's change adds to the Jacobian (n, moments d, moments d)."""
        secant, change = (np.zeros((len(faces), size, size)) for size in (space.sizes.face, velocity[0].size))
        for wall, rows, rule, values in self._parts(space, faces):
            assert wall.slip_length is not None
            cells = space.mesh.face_cells[faces[rows], 0]
            lengths = wall.slip_length(cells, rule.points)
            rates = transpose(velocity[rows]) @ values / lengths
            viscosities, stiffening = self._viscosity.with_slope(cells, rule.points, np.linalg.norm(rates, axis=1))
            factors = (values[:, :, None] * rates[:, None]).reshape(len(rows), change.shape[1], -1)
            secant[rows] = rule.mean_products(values, viscosities / lengths * values)
            change[rows] = rule.mean_products(factors, stiffening / lengths * factors)
        measures = space.mesh.face_geometry.measures[faces, None, None]
        return measures * secant, measures * change


def _in_cells(elements: Elements, blocks: np.ndarray) -> np.ndarray:
    """The cells' matrices, with the blocks (n x sides, size, size) of their faces on the diagonal."""
    (count, sides), size = elements.faces.shape, blocks.shape[1]
    width = elements.dof_count * size // elements.sizes.face
    form = np.zeros((count, width, width))
    for side in range(sides):
        dofs = slice(side * size, (side + 1) * size)
        form[:, dofs, dofs] = blocks[side::sides]
    return form
