"""What the operator leaves free."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from vemstokes.runtime.halo import Halo


class NullSpace:
    """The `vectors` (size, count) are the levels and then the rigid-body modes, over the `scales` and orthonormal.

    A level is a common value of the unknowns among `rows` (n,) that have its number in `levels` (n,). A mode gives
    the leading unknowns.
    """

    def __init__(
        self,
        halo: Halo,
        scales: np.ndarray,
        rows: np.ndarray,
        levels: np.ndarray,
        count: int,
        modes: Sequence[np.ndarray],
    ) -> None:
        values, is_own, self._comm = 1 / scales[rows], halo.is_own, halo.comm
        values /= np.sqrt(halo.comm.sum(np.bincount(levels, values**2 * is_own[rows], count).astype(float)))[levels]
        scaled = [np.pad(mode.ravel(), (0, len(scales) - mode.size)) / scales for mode in modes]
        parts = (
            sparse.csc_array((values, (rows, levels)), (len(scales), count)),
            sparse.csc_array(halo.orthonormal(scaled, len(scales))),
        )
        self.vectors, self.level_count = sparse.hstack(parts, format="csc"), count
        self._rows = np.unique(self.vectors.indices)
        self._support, self._scales, self._is_own = self.vectors[self._rows], scales[self._rows], is_own[self._rows]

    @property
    def rigid_modes(self) -> np.ndarray:
        """(size, modes)."""
        return self.vectors[:, self.level_count :].toarray()

    def remove(self, vector: np.ndarray, is_scaled: bool = True) -> np.ndarray:
        """Take its part in the null space off a vector, in place."""
        if self.vectors.shape[1]:
            scales = 1 if is_scaled else self._scales
            amounts = self._comm.sum(self._support.T @ (vector[self._rows] * self._is_own / scales))
            vector[self._rows] -= scales * (self._support @ amounts)
        return vector
