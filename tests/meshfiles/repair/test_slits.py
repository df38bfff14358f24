"""Tags decide between a slit, a seam and an interior group, and a written mesh is read back the same."""

from dataclasses import replace

import numpy as np
import pytest
from raw_meshes import boxes, build, family, group_measures, polygons, size, tag, together, with_points

from vemstokes.meshfiles.reading import read_mesh
from vemstokes.output.vtk.vtu import write_mesh

# Four unit squares round the point 4 = (1, 1). Point 9 doubles point 3 = (0, 1).
POINTS = [[x, y] for y in range(3) for x in range(3)] + [[0, 1]]
WHOLE = [[0, 1, 4, 3], [1, 2, 5, 4], [3, 4, 7, 6], [4, 5, 8, 7]]
CUT = [[0, 1, 4, 3], [1, 2, 5, 4], [9, 4, 7, 6], [4, 5, 8, 7]]


def written_and_read(mesh, folder):
    write_mesh(folder / "mesh.vtu", mesh)
    return read_mesh(folder / "mesh.vtu")


def cells_by_group(mesh):
    return {group.name: sorted(mesh.face_cells[group.members].tolist()) for group in mesh.boundaries}


@pytest.mark.parametrize(
    ("cells", "tags", "expected", "points"),
    [
        (CUT, {"slit": [[3, 4], [9, 4]]}, {"slit": [[0, -1], [2, -1]]}, 10),
        (CUT, {"under": [[3, 4]], "over": [[9, 4]]}, {"under": [[0, -1]], "over": [[2, -1]]}, 10),
        (CUT, {"under": [[3, 4]]}, {"under": [[0, -1]]}, 10),
        (CUT, {"left": [[0, 3], [9, 6]]}, {"left": [[0, -1], [2, -1]]}, 9),
        (WHOLE, {"under": [[4, 3]], "over": [[3, 4]]}, {"under": [[0, -1]], "over": [[2, -1]]}, 9),
        (WHOLE, {"baffle": [[4, 3], [3, 4]]}, {"baffle": [[0, -1], [2, -1]]}, 9),
        (WHOLE, {"interface": [[3, 4]]}, {"interface": [[0, 2]]}, 9),
        (WHOLE, {"a": [[3, 4]], "b": [[3, 4], [3, 4]]}, {"a": [[0, 2]], "b": [[0, 2]]}, 9),
    ],
    ids=["slit", "two lips", "one lip", "seam", "baffle", "one-group baffle", "interior", "interior twice"],
)
def test_what_tags_make_of_an_inner_face(cells, tags, expected, points, tmp_path, caplog):
    mesh = build(polygons(POINTS, cells, boundaries=[tag(*item) for item in tags.items()]))
    is_open = "left" not in tags and next(iter(expected.values()))[0][1] < 0
    assert ("kept 2 faces as the walls of a slit" in caplog.text) == is_open
    assert ("merged 1 repeated point" in caplog.text) == ("left" in tags)
    for version in (mesh, written_and_read(mesh, tmp_path)):
        assert cells_by_group(version) == expected
        assert (len(version.points), size(version)[2]) == (points, 10 if is_open else 8)


def test_a_seam_that_continues_a_slit_is_closed_up_to_the_tip():
    halves = boxes(((0, 0), (1, 1)), ((1, 0), (2, 1))), boxes(((0, 1), (1, 2)), ((1, 1), (2, 2)))
    mesh = build(replace(together(*halves), boundaries=[tag("slit", [[1, 3], [6, 8]])]))
    assert (len(mesh.points), size(mesh)[2]) == (10, 10)


@pytest.mark.parametrize(("name", "whole"), [("squares", 6), ("cubes", 10)])
@pytest.mark.parametrize("n", [2, 3], ids=["matching", "staggered"])
def test_blocks_that_tag_their_common_side_stay_apart(name, whole, n, caplog, tmp_path):
    other = family(name, n)
    mesh = build(together(family(name, 2), with_points(other, other.points + np.eye(other.points.shape[1])[0])))
    assert "walls of a slit" in caplog.text and "2 separate pieces" in caplog.text
    for version in (mesh, written_and_read(mesh, tmp_path)):
        assert size(version)[2] == pytest.approx(whole + 2)
        assert [group_measures(version)[side] for side in ("right", "left2")] == pytest.approx([1, 1])


@pytest.mark.parametrize("lift", [0, 0.1])
def test_a_baffle_in_3d(lift, tmp_path):
    raw = family("cubes", (2, 1, 1))
    middle = np.flatnonzero(raw.points[:, 0] == 0.5)
    east, west = (raw.loops[row] for row in range(12) if np.isin(raw.loops[row], middle).all())
    raw.points[middle[0], 0] += lift
    mesh = build(replace(raw, boundaries=[tag("master", [east]), tag("slave", [np.roll(west, 1)])]))
    pieces = 4 if lift else 1
    for version in (mesh, written_and_read(mesh, tmp_path)):
        assert cells_by_group(version) == {"master": [[0, -1]] * pieces, "slave": [[1, -1]] * pieces}


@pytest.fixture
def gmsh():
    module = pytest.importorskip("gmsh")
    module.initialize(interruptible=False)
    module.option.setNumber("General.Terminal", 0)
    yield module
    module.finalize()


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("is_cracked", [False, True])
def test_the_crack_plugin_of_gmsh(gmsh, dimension, is_cracked, tmp_path):
    occ = gmsh.model.occ
    if dimension == 2:
        domain = occ.addRectangle(0, 0, 0, 1, 1)
        crack = occ.addLine(occ.addPoint(0.25, 0.5, 0), occ.addPoint(0.75, 0.5, 0))
    else:
        domain, crack = occ.addBox(0, 0, 0, 1, 1, 1), occ.addRectangle(0.25, 0.25, 0.5, 0.5, 0.5)
    solids, cracks = occ.fragment([(dimension, domain)], [(dimension - 1, crack)])[1]
    occ.synchronize()
    gmsh.model.addPhysicalGroup(dimension, [solids[0][1]], 1)
    gmsh.model.addPhysicalGroup(dimension - 1, [cracks[0][1]], 2, "crack")
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.25)
    gmsh.model.mesh.generate(dimension)
    if is_cracked:
        gmsh.plugin.setNumber("Crack", "Dimension", dimension - 1)
        gmsh.plugin.setNumber("Crack", "PhysicalGroup", 2)
        gmsh.plugin.run("Crack")
    gmsh.write(str(tmp_path / "crack.msh"))
    mesh = read_mesh(tmp_path / "crack.msh")
    for version in (mesh, written_and_read(mesh, tmp_path)):
        assert size(version)[2] == pytest.approx(2 * dimension + is_cracked * 2 * 0.5 ** (dimension - 1))
