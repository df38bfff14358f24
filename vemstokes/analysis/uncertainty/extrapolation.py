"""From a quantity's values in a sequence of ever richer solves to the error of the first and of the last.

The changes from solve to solve are taken to shrink geometrically, so that what is left of them is a series' tail.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vemstokes.analysis.uncertainty.quantities import Quantity, Values, largest_by_kind, size

LEAST_RATIO, STAGNANT_RATIO = 0.3, 0.85
"""Of one change to the one before. The first is assumed at best, and from the second on they hardly shrink."""
MARGIN, TAIL_MARGIN = 1.25, 1.5
"""The factors of safety on the difference to the last solve, and on the tail."""
SHARED = 0.1
"""One component may change little by chance, so each takes at least this share of the vector's change."""
ROUND_OFF = 1e-12
"""The least bar, as a share of the largest quantity of its kind."""
MEAN_SHEAR_QUADRATURE = 2e-6
"""The same for the mean shear, whose integrand has kinks."""
SIGNIFICANT = {2: 2e-2, 3: 1e-3, 5: 1e-3}
"""By the number of steady changes, the least share of a kind's unit that is a sign of divergence, and not of chance."""


@dataclass(frozen=True)
class History:
    """The `values` of each solve. `ratio` is the share of the error that the last solve should have kept.

    `units` are the sizes that the flow suggests for each kind of quantity, since all of one kind may be zero, or be
    swollen by an ambient pressure. The stress on the `singular` boundaries is known to have no integral.
    """

    values: Sequence[Values]
    ratio: float
    units: Mapping[str, float]
    singular: Collection[str] = ()

    @cached_property
    def largest(self) -> dict[str, float]:
        return largest_by_kind(self.values[-1])

    def changes(self, quantity: Quantity) -> np.ndarray:
        """(solves - 1, ...)."""
        return np.diff([values[quantity] for values in self.values], axis=0)

    def scale(self, quantity: Quantity) -> float:
        """The size of the largest of its kind, unless that is far from the kind's unit."""
        largest, unit = self.largest[quantity.kind], self.units.get(quantity.kind)
        return float(np.clip(largest, 1e-2 * unit, 10 * unit)) if unit else largest

    def round_off(self, quantity: Quantity) -> float:
        share = MEAN_SHEAR_QUADRATURE if quantity.kind == "mean shear" else ROUND_OFF
        pressure = self.largest.get("pressure", 0.0) if "shear" in quantity.kind else 0.0
        return share * max(self.largest[quantity.kind], self.units.get(quantity.kind, 0.0)) + ROUND_OFF * pressure

    def is_diverging(self, quantity: Quantity, changes: int = 2, ratio: float = STAGNANT_RATIO) -> np.ndarray:
        """For each component: whether so many of the last changes have one sign, matter, and hardly shrink."""
        last = self.changes(quantity)[-changes:]
        if len(last) < changes:
            return np.zeros(last.shape[1:], dtype=bool)
        is_steady = np.all(last * last[-1] > 0, axis=0)
        is_steady &= np.abs(last[-1]) >= ratio ** (changes - 1) * np.abs(last[0])
        unit = self.units.get(quantity.kind) or self.largest[quantity.kind]
        return is_steady & (np.abs(last[-1]) > max(SIGNIFICANT[changes] * unit, 1e3 * self.round_off(quantity)))

    def tail(self, quantity: Quantity) -> np.ndarray:
        """What the changes still to come should add up to."""
        changes, ratio = self.changes(quantity), max(self.ratio, LEAST_RATIO)
        last = np.maximum(np.abs(changes[-1]), SHARED * size(changes[-1]))
        if len(changes) > 1:
            ratio = max(ratio, size(changes[-1]) / (size(changes[-2]) + self.round_off(quantity) or 1))
            last = np.maximum(last, min(SHARED, self.ratio) * np.abs(changes[-2]))  # two solves may agree by chance
        ratio = min(ratio, STAGNANT_RATIO)
        return last * ratio / (1 - ratio)

    def is_infinite(self, quantity: Quantity) -> bool:
        """Whether a stress grows without bound, or the force on its boundary does: then it is at best two that cancel.

        One that has grown for long only stops because the cells at its singular point cannot shrink any further.
        """
        if not quantity.may_be_infinite:
            return False
        if quantity.path[0] == "boundaries" and quantity.path[1] in self.singular:
            return True
        kin = [one for one in self.values[-1] if one.kind == "force" and one.path[:2] == quantity.path[:2]]
        earlier = [replace(self, values=self.values[:end]) for end in range(6, len(self.values))]
        return any(
            self.is_diverging(one, 3).any() or any(part.is_diverging(one, 5).any() for part in earlier)
            for one in (quantity, *kin)
        )

    def first_bar(self, quantity: Quantity) -> np.ndarray:
        """A bound on the error of the first solve, which is infinite where the quantity does not settle."""
        difference = np.abs(self.values[-1][quantity] - self.values[0][quantity])
        return self._bar(quantity, MARGIN * difference + TAIL_MARGIN * self.tail(quantity))

    def last_bar(self, quantity: Quantity) -> np.ndarray:
        """The same for the last solve. No richer one has checked it, so its whole last change counts."""
        return self._bar(quantity, np.maximum(np.abs(self.changes(quantity)[-1]), TAIL_MARGIN * self.tail(quantity)))

    def _bar(self, quantity: Quantity, bound: np.ndarray) -> np.ndarray:
        is_unsettled = self.is_diverging(quantity) | self.is_diverging(quantity, 3) | self.is_infinite(quantity)
        return np.where(is_unsettled, np.inf, bound + self.round_off(quantity))
