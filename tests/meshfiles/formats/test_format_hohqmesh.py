"""The curves and names in the comments of HOHQMesh's Abaqus decks."""

import numpy as np
import pytest
from format_samples import extents
from support import ROOT

from vemstokes.meshfiles.reading import read_mesh

RING = ROOT / "tests/inputs/hohq_quarter_ring.inp"


def test_quarter_ring():
    mesh = read_mesh(RING)
    assert mesh.summary()["measure"] == pytest.approx(2 * np.sqrt(2) - 0.5)  # between two parabolas
    assert extents(mesh) == {
        "inner": [[0, 0], [1, 1]],
        "outer": [[0, 0], [2, 2]],
        "inlet": [[1, 0], [2, 0]],
        "outlet": [[0, 1], [0, 2]],
    }
    assert read_mesh(RING, curved=False).summary()["measure"] == pytest.approx(1.5)


@pytest.mark.parametrize("degree", [8, 20])
def test_a_hexahedron_whose_faces_are_sampled_at_chebyshev_points(degree, tmp_path):
    """A quarter of a tube, whose outer radius grows from 2 to 3 along it."""
    steps = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    z, turn, out = np.meshgrid(steps, steps, steps, indexing="ij")
    radius = 1 + out * (1 + z**2)
    grid = np.stack([radius * np.cos(np.pi * turn / 2), radius * np.sin(np.pi * turn / 2), z], axis=-1)
    corners = [grid[k, j, i] for k in (0, -1) for i, j in ((0, 0), (-1, 0), (-1, -1), (0, -1))]
    faces = [grid[:, 0], grid[:, -1], grid[0], grid[:, :, -1], grid[-1], grid[:, :, 0]]
    lines = ["*NODE", *(f"{n}, {x:.13f}, {y:.13f}, {z:.13f}" for n, (x, y, z) in enumerate(corners, 1))]
    lines += ["*ELEMENT, type=C3D8, ELSET=Volume1", "1, 1, 2, 3, 4, 5, 6, 7, 8"]
    comments = ["***** HOHQMesh boundary information ***** **", f"mesh polynomial degree = {degree}"]
    comments += ["1 2 3 4 5 6 7 8", "1 1 1 1 1 1"]
    comments += [f"{x:.13f} {y:.13f} {z:.13f}" for x, y, z in np.reshape(faces, (-1, 3))]
    comments += ["inner --- start end floor lid"]
    (tmp_path / "m.inp").write_text("\n".join(lines + [f"** {line}" for line in comments]))
    mesh = read_mesh(tmp_path / "m.inp")
    assert mesh.summary()["measure"] == pytest.approx(np.pi / 4 * (3 + 4 / 3 + 1 / 5), rel=1e-7)
    areas = {group.name: mesh.face_geometry.measures[group.members].sum() for group in mesh.boundaries}
    expected = {"inner": np.pi / 2, "start": 4 / 3, "end": 4 / 3, "floor": 0.75 * np.pi, "lid": 2 * np.pi}
    assert areas == pytest.approx(expected, rel=1e-6)
    assert extents(mesh)["start"][1][1] == 0


@pytest.mark.parametrize(("old", "new"), [("**  inner outer inlet outlet\n", ""), ("**  2.0 0.0", "**  2.2 0.0")])
def test_comments_that_do_not_fit_leave_a_straight_mesh_and_a_notice(old, new, tmp_path, caplog):
    (tmp_path / "m.inp").write_text(RING.read_text().replace(old, new))
    assert read_mesh(tmp_path / "m.inp").summary()["measure"] == pytest.approx(1.5)
    assert "curves and boundary names are left out" in caplog.text
