"""The geometry of faces, where it is known in closed form."""

import numpy as np
import pytest
from grids import ARCH_LENGTH, RISE, arch


@pytest.mark.parametrize("family", ["squares", "cubes"])
def test_a_curved_face_has_the_normal_and_the_shadow_of_its_chord(family):
    """Each half of the parabolic roof rises by RISE over a run of one half."""
    mesh = arch(family)
    geometry = mesh.face_geometry
    roof = geometry.centroids[:, 1] > 1
    roof &= geometry.normals[:, 1] > 0.5
    chord, slopes = np.hypot(0.5, RISE), RISE * np.sign(geometry.centroids[roof, 0] - 0.5)
    normals = np.column_stack([slopes, np.full(len(slopes), 0.5), 0 * slopes]) / chord
    assert geometry.normals[roof] == pytest.approx(normals[:, : mesh.dimension], abs=1e-12)
    assert geometry.shadows[roof].sum() == pytest.approx(2 * chord, rel=1e-12)
    assert geometry.measures[roof].sum() == pytest.approx(ARCH_LENGTH, rel=1e-6)
