"""The viscous stress of a fluid whose viscosity depends on the shear rate."""

import numpy as np

from vemstokes.vem.element import Elements, transpose
from vemstokes.vem.forms import Coefficient
from vemstokes.vem.terms.term import Linearisation
from vemstokes.vem.terms.viscosity import Viscosity


class ShearViscosity(Viscosity):
    """The symmetric form of a_h, with the viscosity at the shear rate sqrt(2 D:D + S(u, u) / |E|).

    D is the symmetric part of P0_{k-1} grad u, and S the stabilisation for unit viscosity. With S as shear the term
    is an energy's derivative, so its Jacobian is symmetric, and definite where the stress grows with the shear.
    """

    is_linear = False

    def frozen(self) -> Viscosity:
        """The linear term with the viscosity at a unit shear rate."""
        return Viscosity(self._field, self._scheme, self._with_transpose, self._aspects, self._ties)

    def linearise(self, elements: Elements, velocity: np.ndarray) -> Linearisation:
        count, dofs, dimension = velocity.shape
        rule, values, modes = elements.rule, elements.basis_values, elements.sizes.pressure
        unit = self._stabilisation(elements, np.ones(count))
        # Without its mean, lest the round-off of a fast uniform flow pass for shear.
        relative = (velocity - elements.polynomial_dofs[:, :, :1] * velocity[:, :1]).reshape(count, -1, 1)
        unseen = unit @ relative
        energies, pull = np.abs(transpose(relative) @ unseen)[:, 0], np.zeros_like(velocity)
        if ties := self._slips(elements):
            moments, data = ties
            slips = moments @ relative.reshape(velocity.shape) - data
            unit, pull = unit + self._in_full(elements, transpose(moments) @ moments), transpose(moments) @ data
            unseen += (transpose(moments) @ slips).reshape(unseen.shape)
            energies += (slips**2).sum(axis=(1, 2))[:, None]
        unseen /= elements.measures[:, None, None]
        slopes = np.einsum("njmb,ik->nijmbk", elements.gradient_projector, np.eye(dimension))
        slopes = slopes.reshape(count, -1, dofs * dimension)
        gradient = (slopes @ relative).reshape(count, dimension, dimension, modes) @ values[:, None, :modes]
        rates = (gradient + gradient.swapaxes(1, 2)).reshape(count, dimension**2, -1)
        shear_rates = np.sqrt((rates**2).sum(axis=1) / 2 + energies / elements.measures[:, None])

        viscosities, stiffening = self._field.with_slope(elements.cells, rule.points, shear_rates)
        masses = rule.mean_products(values[:, :modes], viscosities * values[:, :modes])
        secant = self._consistency(elements, Coefficient(masses[:, 0, 0], masses)) + masses[:, :1, :1] * unit

        # Half the derivative of the shear rate's square is `factors` at each point, times `operators`.
        factors = (rates[:, :, None] * values[:, None, :modes]).reshape(count, dimension**2 * modes, -1)
        factors, operators = np.hstack([factors, values[:, :1]]), np.hstack([slopes, transpose(unseen)])
        curvature = elements.measures[:, None, None] * rule.mean_products(factors, stiffening * factors)
        change = transpose(operators) @ curvature @ operators
        load = (change @ relative).reshape(velocity.shape) + masses[:, :1, :1] * pull
        return Linearisation(secant + change, load, ignores_translation=True, viscosity=masses[:, 0, 0])
