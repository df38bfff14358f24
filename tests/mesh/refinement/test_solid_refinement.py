"""Refinement in 3D: the cells that it makes, and what they inherit."""

from dataclasses import replace

import numpy as np
import pytest
from raw_meshes import assert_valid, build, family, group_measures, shaken, tree
from shapes import mapped, ring, rotation
from solid_meshes import POLYHEDRA, STANDARD, bent, random_refinements, randomly_refined, unit_box

import vemstokes
from vemstokes.case.binding.curves import shaped
from vemstokes.mesh.curved.bending import straightened
from vemstokes.mesh.curved.tangles import tangled_cells
from vemstokes.mesh.generators import generate
from vemstokes.mesh.generators.solid import extrude
from vemstokes.mesh.locate import locate
from vemstokes.mesh.mesh import Group
from vemstokes.mesh.refinement import refine
from vemstokes.mesh.topology import edge_curves, neighbour_pairs, ridges
from vemstokes.mesh.voxels import voxel_mesh
from vemstokes.output.vtk.vtu import write_mesh
from vemstokes.problem.periodic import match_faces


def everywhere(mesh):
    return refine(mesh, np.ones(mesh.cell_count, dtype=bool))


def roundness(mesh):
    return mesh.cell_geometry.measures / mesh.cell_diameters**3


def curved(mesh, surfaces):
    return shaped(vemstokes.load_case({"mesh": "given", "curved": surfaces}), mesh)


def assert_watertight(mesh):
    """Each cell has each of its edges once in either direction, and all faces give an edge one shape."""
    sides = mesh.faces.take(mesh.cell_faces.values).reversed(mesh.outward_signs < 0)
    edges = np.stack([mesh.cell_faces.rows[sides.rows], sides.values, sides.values[sides.successors]], axis=1)
    assert np.array_equal(np.unique(edges, axis=0), np.unique(edges[:, [0, 2, 1]], axis=0))
    assert len(np.unique(edges, axis=0)) == len(edges)
    faces, vertices, labels = ridges(mesh, np.arange(mesh.face_count))
    points = edge_curves(mesh, faces, vertices, np.array([0, 0.3, 1]))[0]
    assert np.abs(points[:, ::2] - mesh.points[np.sort(vertices)]).max() < 1e-13
    assert np.abs(points - points[np.unique(labels, return_index=True)[1]][labels]).max() < 1e-13


def assert_parts_add_up(coarse, step):
    is_old, fine = step.face_parents >= 0, step.mesh
    areas = np.bincount(step.face_parents[is_old], fine.face_geometry.measures[is_old])
    assert areas == pytest.approx(coarse.face_geometry.measures, rel=1e-8)
    assert np.bincount(step.cell_parents, fine.cell_geometry.measures) == pytest.approx(
        coarse.cell_geometry.measures, rel=1e-11
    )
    parents = np.append(step.cell_parents, -1)[fine.face_cells]
    assert np.array_equal(parents[is_old], coarse.face_cells[step.face_parents[is_old]])
    assert np.array_equal(*parents[~is_old].T)


MESHES = {kind: lambda kind=kind: unit_box(kind) for kind in STANDARD + POLYHEDRA}
MESHES |= {f"curved {kind}": lambda kind=kind: bent(unit_box(kind, 1)) for kind in STANDARD}
MESHES |= {
    "warped": lambda: straightened(bent(unit_box("cubes"))),
    "warped and split": lambda: build(shaken(family("cubes", 2), 0.1)),
    "unbalanced octree": lambda: build(tree(3, 2, seed=0)),
}


@pytest.mark.parametrize("name", MESHES)
def test_random_marks_again_and_again(name):
    first = MESHES[name]()
    for coarse, marked, step in random_refinements(first, 3, seed=len(name)):
        assert (np.bincount(step.cell_parents)[marked] >= 8).all()
        assert_parts_add_up(coarse, step)
    assert_watertight(step.mesh)
    assert group_measures(step.mesh) == pytest.approx(group_measures(first), rel=1e-8)
    if first.curves is None:
        assert step.mesh.curves is None
        assert_valid(step.mesh)
    else:
        assert len(tangled_cells(step.mesh)) == 0


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "pyramids", "voronoi-3d"])
def test_ten_levels_towards_a_point_keep_cells_and_faces_in_shape(kind):
    matrix = 1e-3 * rotation(3)
    first = mapped(unit_box(kind), matrix)
    mesh, point = replace(first, points=first.points + 0.1), np.array([[0.49, 0.3, 0.2]]) @ matrix.T + 0.1
    for _ in range(10):
        mesh = refine(mesh, np.arange(mesh.cell_count) == locate(mesh, point)).mesh
    sizes = np.sort(mesh.cell_diameters[neighbour_pairs(mesh)], axis=1)
    assert sizes.min() < 2**-10 * 1.2 * first.cell_diameters.max()
    assert (sizes[:, 1] / sizes[:, 0]).max() < 4.5
    assert mesh.cell_count < 1300
    assert roundness(mesh).min() > (0.999 if kind in STANDARD else 0.5) * roundness(first).min()
    assert mesh.cell_faces.counts.max() <= (24 if kind in STANDARD else 45)
    shares = mesh.face_geometry.measures / mesh.cell_diameters[mesh.face_cells[:, 0]] ** 2
    assert shares.min() > (0.04 if kind in STANDARD else 2e-5)


def test_voxels_and_foreign_octrees_give_boxes_of_their_shape():
    fluid = np.arange(12).reshape(2, 2, 3) != 4
    for mesh in (voxel_mesh(fluid, np.array([1.0, 2.0, 5.0]), ()), build(tree(3, 2, seed=1))):
        assert roundness(randomly_refined(mesh, count=6)) == pytest.approx(roundness(mesh)[0])


@pytest.mark.parametrize("family_name", ["quads", "cubes", "voronoi-3d"])
def test_two_refinements_as_one_and_what_they_inherit(family_name):
    mesh = generate(family_name, 2)
    mesh = replace(mesh, regions=(Group("core", np.array([0, 3]), 7),), has_true_corners=True)
    first, second = (step for _, _, step in random_refinements(mesh, 2))
    both = first.then(second)
    assert_parts_add_up(mesh, both)
    assert np.array_equal(both.mesh.ancestors, both.face_parents)
    (core,) = both.mesh.regions
    assert (core.name, core.number, both.mesh.origin, both.mesh.has_true_corners) == ("core", 7, mesh.origin, True)
    assert both.mesh.cell_geometry.measures[core.members].sum() == pytest.approx(
        mesh.cell_geometry.measures[[0, 3]].sum()
    )


def test_no_marks_change_nothing():
    mesh = bent(unit_box("wedges", 1))
    same = refine(mesh, np.zeros(mesh.cell_count, dtype=bool)).mesh
    assert same.summary() == mesh.summary()


@pytest.mark.parametrize(("kind", "n"), [("cubes", 1), ("tetrahedra", 2), ("hexagon-prisms", 1), ("octagon-prisms", 2)])
def test_periodic_faces_are_cut_alike(kind, n):
    mesh = unit_box(kind, n)

    def pairs_of(mesh):
        return np.vstack([match_faces(mesh, *mesh.boundaries[start : start + 2]) for start in (0, 2, 4)])

    *_, (_, _, step) = random_refinements(mesh, 3, periodic=pairs_of(mesh))
    assert np.array_equal(np.unique(step.periodic, axis=0), np.unique(pairs_of(step.mesh), axis=0))


@pytest.mark.parametrize("name", ["cubes", "voronoi-3d", "curved cubes", "curved pyramids"])
def test_a_refined_mesh_is_read_back_and_cut_as_before(name, tmp_path):
    mesh = randomly_refined(MESHES[name](), count=1)
    write_mesh(tmp_path / "mesh.vtu", mesh)
    again = vemstokes.read_mesh(tmp_path / "mesh.vtu")
    assert again.cell_geometry.measures == pytest.approx(mesh.cell_geometry.measures, rel=1e-12)
    step = everywhere(again)
    assert (np.bincount(step.cell_parents) >= 8).all()
    assert_parts_add_up(again, step)


def test_stations_that_do_not_fit_are_refused(tmp_path):
    mesh = randomly_refined(bent(unit_box("cubes", 1)), count=1)
    stations = np.where(mesh.curves.stations % 1 == 0.5, 0, mesh.curves.stations)
    write_mesh(tmp_path / "mesh.vtu", replace(mesh, curves=replace(mesh.curves, stations=stations)))
    with pytest.raises(vemstokes.InputError, match="stations do not fit"):
        vemstokes.read_mesh(tmp_path / "mesh.vtu")


@pytest.mark.parametrize("kind", ["cubes", "wedges"])
def test_inner_faces_follow_a_thin_curved_layer(kind):
    """Its walls bulge by a hundred times its thickness."""
    layer = bent(mapped(unit_box(kind, 1), np.diag([1e-3, 1, 1])))
    measures = everywhere(everywhere(layer).mesh).mesh.cell_geometry.measures
    assert measures == pytest.approx(1e-3 / len(measures), rel=1e-9)


def test_new_vertices_lie_on_the_wall_and_the_wall_is_not_bent_twice():
    pipe = extrude(ring(1), 1)
    is_outer = np.hypot(*pipe.face_geometry.centroids[:, :2].T) > 1.7
    surfaces = {"outer": "x^2 + y^2 - 4"}
    mesh = randomly_refined(curved(replace(pipe, boundaries=(Group("outer", np.flatnonzero(is_outer)),)), surfaces))
    assert np.hypot(*mesh.points[mesh.faces.take(mesh.boundaries[0].members).values, :2].T) == pytest.approx(
        2, rel=1e-8
    )
    assert curved(mesh, surfaces).face_count == mesh.face_count
    wider = curved(mesh, {"outer": "x^2 + y^2 - 2.001^2"})
    assert group_measures(wider)["outer"] == pytest.approx(2 * np.pi * 2.001, rel=1e-7)


def test_a_merged_curved_cell_stays_whole_while_the_others_are_cut():
    mesh = curved(generate("cubes", [1, 60, 1]), {"top": "y - 1 + 2.4*x*(1 - x)*z*(1 - z)"})
    step, is_merged = everywhere(mesh), mesh.cell_faces.counts > 6
    assert is_merged.any()
    assert np.array_equal(np.bincount(step.cell_parents), np.where(is_merged, 1, 8))
    assert_parts_add_up(mesh, step)


def test_a_cell_whose_parts_would_be_tangled_stays_whole():
    mesh = curved(generate("tetrahedra", [1, 10, 1]), {"top": "y - 1 + 0.6*x*(1 - x)"})
    step = refine(mesh, mesh.is_curved_cell)
    assert len(tangled_cells(step.mesh)) == 0
    assert set(np.bincount(step.cell_parents)[mesh.is_curved_cell]) == {1, 8}


def test_curved_faces_agree_on_edges_with_several_hanging_vertices():
    mesh = randomly_refined(bent(unit_box("tetrahedra", 1)), steps=6, seed=3, count=4)
    assert (mesh.curves.stations % 0.5 > 0).any()
    assert_watertight(mesh)
