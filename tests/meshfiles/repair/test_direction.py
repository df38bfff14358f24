"""The direction of a face does not depend on the numbers of its vertices."""

import numpy as np

from vemstokes.mesh.loops import run_alike
from vemstokes.mesh.ragged import Ragged


def test_turned_and_reversed_triangles():
    """So many that a checksum of their edges would take some for their own reverse."""
    triangles = np.random.default_rng(0).permutation(600_000).reshape(-1, 3)
    faces = Ragged.from_matrix(triangles)
    assert run_alike(faces, Ragged.from_matrix(np.roll(triangles, 1, axis=1)), 3).all()
    assert not run_alike(faces, Ragged.from_matrix(triangles[:, ::-1]), 3).any()
