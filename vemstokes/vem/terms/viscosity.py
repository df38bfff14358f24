"""The viscous stress."""

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.problem.fields import Field
from vemstokes.vem.element import Elements, by_dof_and_axis
from vemstokes.vem.forms import Coefficient, sample, weighted_product
from vemstokes.vem.stabilisation import stabilisation
from vemstokes.vem.terms.term import Linearisation, Term, for_each_component
from vemstokes.vem.thin import thin_stabilisation
from vemstokes.vem.wall_shear import WallTies


class Viscosity(Term):
    """The form a_h of the paper's section 3.5. `with_transpose` makes it the symmetric stress form.

    Cells with an entry in `thin_aspects` (cells,) get the stabilisation of thin gaps, with its `ties` to the walls.
    """

    is_symmetric = is_linear = True

    def __init__(
        self,
        viscosity: Field,
        scheme: str,
        with_transpose: bool,
        thin_aspects: np.ndarray,
        ties: WallTies | None = None,
    ) -> None:
        self._ties = ties
        self._field, self._scheme, self._with_transpose, self._aspects = viscosity, scheme, with_transpose, thin_aspects
        self.couples_components = with_transpose or bool(thin_aspects.any())
        self.is_laplacian = viscosity.is_uniform and not self.couples_components

    def linearise(self, elements: Elements, velocity: np.ndarray) -> Linearisation:
        viscosity = sample(elements, self._field)
        form = self._consistency(elements, viscosity) + self._stabilisation(elements, viscosity.means)
        load = None
        if slips := self._slips(elements):
            stresses = viscosity.means[:, None, None] * transpose(slips[0])
            form, load = form + self._in_full(elements, stresses @ slips[0]), stresses @ slips[1]
        return Linearisation(form, load, ignores_translation=True, viscosity=viscosity.means)

    def _slips(self, elements: Elements) -> tuple[np.ndarray, np.ndarray] | None:
        """At k = 1 a tie would resist a rigid rotation."""
        return self._ties.slips(elements) if self._ties and elements.sizes.k > 1 else None

    def _consistency(self, elements: Elements, viscosity: Coefficient) -> np.ndarray:
        form = self._in_full(elements, consistency(elements, viscosity))
        return form + transposed_consistency(elements, viscosity) if self._with_transpose else form

    def _stabilisation(self, elements: Elements, viscosities: np.ndarray) -> np.ndarray:
        aspects = self._aspects[elements.cells]
        form = self._in_full(elements, stabilisation(elements, self._scheme, viscosities * (aspects == 0)))
        if not aspects.any():
            return form
        grips = self._ties.grips[elements.cells] if self._ties and elements.sizes.k > 1 else np.ones(len(aspects))
        return form + viscosities[:, None, None] * thin_stabilisation(elements, aspects, grips)

    def _in_full(self, elements: Elements, form: np.ndarray) -> np.ndarray:
        return for_each_component(form, elements.sizes.dimension) if self.couples_components else form


def consistency(elements: Elements, viscosity: Coefficient) -> np.ndarray:
    """(viscosity P0_{k-1} grad u, P0_{k-1} grad v) for scalars (n, N, N): the first part of a_h in section 3.5."""
    return weighted_product(elements, viscosity, elements.gradient_projector)


def transposed_consistency(elements: Elements, viscosity: Coefficient) -> np.ndarray:
    """(viscosity (P0_{k-1} grad u)^T, P0_{k-1} grad v) for vectors (n, N d, N d), which the paper does not have.

    For v = phi_a e_i and u = phi_b e_j that is the integral of viscosity (d_j phi_a) (d_i phi_b).
    """
    count, dimension, _, dofs = elements.gradient_projector.shape
    slopes = by_dof_and_axis(elements.gradient_projector)
    stresses = by_dof_and_axis(viscosity.weigh(elements.gradient_projector)) * elements.measures[:, None, None]
    products = (slopes @ transpose(stresses)).reshape(count, dofs, dimension, dofs, dimension)
    return np.einsum("najbi->naibj", products).reshape(count, dofs * dimension, dofs * dimension)
