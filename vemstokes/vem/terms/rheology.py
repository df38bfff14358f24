"""The viscous stress of a fluid whose viscosity depends on the shear rate."""

from typing import NamedTuple

import numpy as np

from vemstokes.algebra.dense import transpose
from vemstokes.problem.fields import LEAST_SHEAR_RATE
from vemstokes.vem.element import Elements
from vemstokes.vem.forms import Coefficient
from vemstokes.vem.terms.term import Linearisation, for_each_component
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

    def residual(self, elements: Elements, velocity: np.ndarray) -> np.ndarray:
        strain = self._strain(elements, velocity)
        viscosities = self._field.with_slope(elements.cells, elements.rule.points, strain.rates)[0]
        stresses = elements.rule.mean_products(strain.values, viscosities * strain.components[:, :-1])
        by_axis = stresses.reshape(len(velocity), -1, *[velocity.shape[2]] * 2).swapaxes(1, 2)
        forces = 2**0.5 * (transpose(elements.gradient_projector) @ by_axis).sum(axis=1)
        forces += elements.rule.mean(viscosities)[:, :, None] * strain.unseen.reshape(velocity.shape)
        return elements.measures[:, None, None] * forces

    def foresee(self, elements: Elements, velocity: np.ndarray) -> None:
        """Before the first step no stress is predicted, which makes that a step of Picard's method."""
        strain = self._strain(elements, velocity)
        tangent = elements.remembered.get(self)
        elements.remembered[self, "stress"] = tangent.stress_at(strain.components) if tangent else 0 * strain.components

    def linearise(self, elements: Elements, velocity: np.ndarray) -> Linearisation:
        """After `foresee` it has the primal-dual Jacobian of Chan, Golub and Mulet, which is exact at the solution.

        Where the stress hardly grows with the shear, the exact one throws the flow far past its yield surfaces. So one
        of its two factors takes the direction of the stress that the last step predicted, and not that of the strain.
        """
        strain = self._strain(elements, velocity)
        viscosities, stiffening = self._field.with_slope(elements.cells, elements.rule.points, strain.rates)
        dual = primal = strain.components
        if (stress := elements.remembered.pop((self, "stress"), None)) is not None:
            predicted = stress / viscosities
            lengths = np.linalg.norm(predicted, axis=1, keepdims=True)
            shares = strain.rates[:, None] / np.maximum(np.maximum(lengths, strain.rates[:, None]), LEAST_SHEAR_RATE)
            dual = np.where(stiffening < 0, shares * predicted, primal)
        elements.remembered[self] = _Tangent(viscosities, stiffening, primal, dual)

        curvature = elements.rule.mean_products(strain.factors(dual), stiffening * strain.factors(primal))
        curvature = elements.measures[:, None, None] / 2 * (curvature + transpose(curvature))
        change = transpose(operators := strain.operators()) @ curvature @ operators
        jacobian, means = self._secant(elements, strain, viscosities) + change, elements.rule.mean(viscosities)[:, 0]
        load = (change @ strain.velocity).reshape(velocity.shape) + means[:, None, None] * strain.pull
        return Linearisation(jacobian, load, ignores_translation=True, viscosity=means)

    def _strain(self, elements: Elements, velocity: np.ndarray) -> "_Strain":
        if (key := (self, "unit")) not in elements.remembered:
            elements.remembered[key] = self._stabilisation(elements, np.ones(len(velocity))), self._slips(elements)
        return _Strain(elements, velocity, *elements.remembered[key])

    def _secant(self, elements: Elements, strain: "_Strain", viscosities: np.ndarray) -> np.ndarray:
        """The form (n, N d, N d) with these viscosities (n, 1, q) held."""
        masses = elements.rule.mean_products(strain.values, viscosities * strain.values)
        return self._consistency(elements, Coefficient(masses[:, 0, 0], masses)) + masses[:, :1, :1] * strain.unit


class _Strain:
    """The `components` (n, d^2 + 1, q) of a vector whose length is the shear rate: sqrt(2) D, and the root of S / |E|.

    `unit` (n, N d, N d) is S, with any `ties` to the walls, whose velocity exerts a `pull` (n, N, d).
    `unseen` (n, N d, 1) is half the derivative of S / |E|.
    """

    def __init__(
        self, elements: Elements, velocity: np.ndarray, unit: np.ndarray, ties: tuple[np.ndarray, np.ndarray] | None
    ) -> None:
        (count, _, dimension), modes = velocity.shape, elements.sizes.pressure
        self.unit, self.values = unit, elements.basis_values[:, :modes]
        # Without its mean, lest the round-off of a fast uniform flow pass for shear.
        self.velocity = (velocity - elements.polynomial_dofs[:, :, :1] * velocity[:, :1]).reshape(count, -1, 1)
        unseen, self.pull = unit @ self.velocity, np.zeros_like(velocity)
        energies = np.abs(transpose(self.velocity) @ unseen)
        if ties:
            moments, data = ties
            slips, self.pull = moments @ self.velocity.reshape(velocity.shape) - data, transpose(moments) @ data
            self.unit = unit + for_each_component(transpose(moments) @ moments, dimension)
            unseen += (transpose(moments) @ slips).reshape(unseen.shape)
            energies += (slips**2).sum(axis=(1, 2), keepdims=True)
        unseen, root = unseen / elements.measures[:, None, None], np.sqrt(energies / elements.measures[:, None, None])
        self.unseen, self._root, self._projector = unseen, root, elements.gradient_projector
        gradient = transpose(self._projector @ self.velocity.reshape(velocity.shape)[:, None]) @ self.values[:, None]
        symmetric = (gradient + gradient.swapaxes(1, 2)).reshape(count, dimension**2, -1) / 2**0.5
        self.components = np.hstack([symmetric, np.broadcast_to(root, (count, 1, symmetric.shape[2]))])
        self.rates = np.linalg.norm(self.components, axis=1)

    def operators(self) -> np.ndarray:
        """What takes degrees of freedom to the modes of sqrt(2) grad u, and to the last component."""
        count, dimension, _, dofs = self._projector.shape
        slopes = np.einsum("njmb,ik->nijmbk", self._projector, 2**0.5 * np.eye(dimension))
        last = transpose(self.unseen) / np.maximum(self._root, LEAST_SHEAR_RATE)
        return np.hstack([slopes.reshape(count, -1, dofs * dimension), last])

    def factors(self, vector: np.ndarray) -> np.ndarray:
        """Those (n, operators, q) of the operators, in the product of such a vector with the change of strain."""
        by_mode = vector[:, :-1, None] * self.values[:, None]
        return np.hstack([by_mode.reshape(len(vector), -1, vector.shape[2]), vector[:, -1:]])


class _Tangent(NamedTuple):
    """The stress as one step saw it, near the strain `primal`."""

    viscosities: np.ndarray
    stiffening: np.ndarray
    primal: np.ndarray
    dual: np.ndarray

    def stress_at(self, strain: np.ndarray) -> np.ndarray:
        growth = (self.primal * (strain - self.primal)).sum(axis=1, keepdims=True)
        return self.viscosities * strain + self.stiffening * growth * self.dual
