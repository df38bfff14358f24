"""Refinement spreads to large neighbours, and no further."""

import numpy as np

from vemstokes.mesh.generators import generate
from vemstokes.mesh.locate import locate
from vemstokes.mesh.refinement import refine
from vemstokes.mesh.topology import neighbour_pairs


def test_refining_at_one_point_beside_a_large_cell_grades_the_mesh():
    mesh = generate("squares", 2)
    for _ in range(8):
        mesh = refine(mesh, np.arange(mesh.cell_count) == locate(mesh, np.array([[0.4999, 0.3]]))).mesh
    sizes = np.sort(mesh.cell_diameters[neighbour_pairs(mesh)], axis=1)
    assert sizes.min() < 2**-8
    assert (sizes[:, 1] / sizes[:, 0]).max() < 4.001
    assert mesh.cell_count < 100
