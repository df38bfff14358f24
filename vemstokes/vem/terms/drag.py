"""The drag of a porous medium, which turns Stokes flow into Brinkman flow."""

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.problem.fields import Field
from vemstokes.vem.element import Elements
from vemstokes.vem.forms import sample
from vemstokes.vem.seepage import seepage_projector
from vemstokes.vem.terms.term import Linearisation, Term, for_each_component

RESOLVED_FRICTION = 0.3
"""Times k viscosity / depth: what a cell gives of itself. Fitted to the flux through a channel, for k = 1 to 3."""


class Drag(Term):
    """(drag Q u, Q v) with the `seepage_projector` Q, and a stabilisation of the face moments of u - Q u.

    Their normal part feels the drag of the face's share of the cell. Their tangential part feels the friction
    sqrt(viscosity drag) of a boundary layer, less what the cell resolves itself. So a wall, or open fluid beside the
    medium, gets the right stress however thin that layer is.
    """

    couples_components = is_symmetric = is_linear = True

    def __init__(self, drag: Field, viscosity: Field) -> None:
        self._drag, self._viscosity = drag, viscosity

    def linearise(self, elements: Elements, velocity: np.ndarray) -> Linearisation:
        count, sizes, dimension = len(elements.cells), elements.sizes, elements.sizes.dimension
        drag, viscosity = sample(elements, self._drag), sample(elements, self._viscosity).means
        seepage = seepage_projector(elements)
        resisted = drag.weigh(seepage.reshape(count, 1, sizes.pressure, -1)).reshape(seepage.shape)
        form = elements.measures[:, None, None] * transpose(seepage) @ resisted

        polynomials = for_each_component(elements.polynomial_dofs[:, :, : sizes.pressure], dimension)
        remainder = np.eye(seepage.shape[2]) - polynomials @ seepage
        depths = elements.measures / elements.face_measures.sum(axis=1)
        resolved = RESOLVED_FRICTION * sizes.k * viscosity / depths
        friction = viscosity * drag.means / (np.sqrt(viscosity * drag.means + resolved**2) + resolved)
        for moments, weights in (
            (remainder[:, : elements.face_dofs * dimension], friction),
            (elements.normal_part(remainder), drag.means * depths / sizes.k**2),
        ):
            areas = elements.face_measures.repeat(moments.shape[1] // elements.faces.shape[1], axis=1)
            form += transpose(moments) @ ((weights[:, None] * areas)[:, :, None] * moments)
        return Linearisation(form, ignores_translation=drag.means == 0, drag=drag.means)
