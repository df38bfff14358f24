"""A system in single precision. A large one takes as long to apply as to read, so half the bytes take half the time."""

from copy import copy

import numpy as np

from vemstokes.mesh.quality.stretch import aspects
from vemstokes.runtime.threads import in_turns
from vemstokes.system.condensation import CondensedCells
from vemstokes.system.hardships import hardships
from vemstokes.system.linear import LinearSystem
from vemstokes.vem.element import transpose

DIGITS = 5.5
"""What a solve in it can be relied on for."""
WIDEST_SCALE = 1e10
"""The entries are products of two scales, and their last digits must still be in range."""
LARGEST_ASPECT, LARGEST_CONTRAST = 10.0, 10.0


def suits_single_precision(system: LinearSystem) -> bool:
    """Harder systems would lose its digits, or need longer runs of GMRES than these allow."""
    return bool(
        system.structure.is_symmetric
        and 1 / WIDEST_SCALE < system.scales.min() <= system.scales.max() < WIDEST_SCALE
        and aspects(system.discretisation.mesh).max() <= LARGEST_ASPECT
        and system.viscosities.max() <= LARGEST_CONTRAST * system.viscosities.min()
        and not (system.can_drift or system.drags.any() or hardships(system))
    )


class SplitCells(CondensedCells):
    """Keeps the stiffness as its `rounded` entries and their remaining bits, so those take no further memory."""

    def __init__(self, cells: CondensedCells) -> None:
        arrays = dict(vars(cells))
        stiffness = arrays.pop("stiffness")
        vars(self).update(arrays)
        self.rounded = stiffness.astype(np.float32)
        bits = self.rounded.astype(float).view(np.int64)
        # Rounding moves a number by at most 2^28 of its last bit. One that underflows comes back as about zero.
        np.subtract(stiffness.view(np.int64), bits, out=bits)
        self._rest = bits.clip(-(2**29), 2**29, out=bits).astype(np.int32)

    @property
    def stiffness(self) -> np.ndarray:  # type: ignore[override]
        whole = self.rounded.astype(float)
        whole.view(np.int64)[...] += self._rest
        return whole


def in_single_precision(system: LinearSystem, with_stiffness: bool = True) -> LinearSystem:
    """A symmetric system that takes and gives vectors in single precision. It serves for products, not residuals."""
    batches = system.operators.batches

    def rounded(index: int) -> CondensedCells:
        batch = batches[index]
        if with_stiffness and not isinstance(batch, SplitCells):
            batch = batches[index] = SplitCells(batch)
        gradient, compliance = batch.gradient.astype(np.float32), batch.compliance.astype(np.float32)
        return batch.replace(
            stiffness=batch.rounded if isinstance(batch, SplitCells) else batch.stiffness,
            gradient=gradient,
            divergence=transpose(gradient),
            compliance=compliance,
        )

    single = copy(system)
    single.operators, single.scales = copy(system.operators), system.scales.astype(np.float32)
    single.operators.batches = in_turns(rounded, range(len(batches)))
    return single
