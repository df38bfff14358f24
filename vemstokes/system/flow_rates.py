"""Flow rates through periodic pairs, each with a pressure drop that is one more unknown.

The lifting carries the flow rates, so the unknowns must add no flux: C^T x = 0. A drop loads the faces just as they
weigh in the flux, so K x = b + C drops, and a residual counts only up to the columns of C.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vemstokes.problem.periodic import PeriodicPair
from vemstokes.runtime.halo import Halo
from vemstokes.vem.discretisation import Discretisation


def flux_weights(discretisation: Discretisation, pairs: Sequence[PeriodicPair]) -> list[np.ndarray]:
    """For each pair with a flow rate, its column of C (free faces x moments, d)."""
    space, constraints, columns = discretisation.space, discretisation.constraints, []
    for faces in (pair.faces for pair in pairs if pair.flow_rate is not None):
        weights = np.zeros((len(constraints.free_faces), space.sizes.face, space.mesh.dimension))
        measures = space.mesh.face_geometry.measures[faces, None, None]
        weights[constraints.positions[faces]] = measures * space.normal_weights(faces)[:, 0]
        columns.append(weights.reshape(-1, space.mesh.dimension))
    return columns


@dataclass(frozen=True)
class HeldFluxes:
    """Orthonormal bases of scaled vectors: the `drops` (size, pairs) span C.

    The `motions` (size, any) are those in K's null space that pass through the pairs, so the flow rates fix them.
    """

    halo: Halo
    drops: np.ndarray
    motions: np.ndarray

    @classmethod
    def of(cls, halo: Halo, columns: Sequence[np.ndarray], motions: np.ndarray, driven: int) -> "HeldFluxes":
        """From the scaled C and all free `motions` (size, any), which are orthonormal. So many are `driven`."""
        drops = halo.orthonormal(columns, halo.count)
        return cls(halo, drops, motions @ np.linalg.svd(halo.overlaps(motions, drops))[0][:, :driven])

    def unborne(self, residual: np.ndarray, deflated: np.ndarray) -> np.ndarray:
        """What no drops can bear of a scaled residual, given also without its part in K's null space."""
        return self.without_drops(deflated + self.motions @ self.halo.overlaps(self.motions, residual))

    def without_drops(self, scaled: np.ndarray) -> np.ndarray:
        return scaled - self.drops @ self.halo.overlaps(self.drops, scaled)
