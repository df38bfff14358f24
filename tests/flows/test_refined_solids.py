"""Flows on 3D meshes with hanging faces, and their files."""

from dataclasses import replace

import numpy as np
import pytest
from grids import read_with_vtk, sizes_of
from shapes import mapped, ring, solve_on
from solid_meshes import POLYHEDRA, STANDARD, bent, randomly_refined, unit_box
from support import patch_errors
from vtkmodules.util.numpy_support import vtk_to_numpy

import vemstokes
from vemstokes.mesh.generators import generate
from vemstokes.mesh.generators.solid import extrude
from vemstokes.mesh.mesh import Group
from vemstokes.mesh.refinement import refine
from vemstokes.mesh.sides import with_box_sides
from vemstokes.output.hdf5.result import write_result
from vemstokes.output.vtk.fields import write_fields

SLIDING = {"back": "slip", "front": "slip", "default": "no-slip"}


@pytest.mark.parametrize("kind", STANDARD + POLYHEDRA)
def test_polynomials_are_exact(kind):
    mesh = randomly_refined(unit_box(kind, 2 if kind == "voronoi-3d" else 1), count=1)
    assert max(patch_errors(mesh, 2).values()) < 1e-10


@pytest.mark.parametrize(("kind", "height"), [("tetrahedra", 1), ("hexagon-prisms", 1), ("cubes", 1e-2)])
def test_a_flow_rate_inlet_gives_poiseuille_flow_and_its_wall_shear(kind, height):
    mesh = randomly_refined(mapped(unit_box(kind, 1), np.diag([1, height, 1])))
    ends = {"left": {"flow_rate": height}, "right": {"pressure": 0}}
    walls = solve_on(mesh, boundaries=ends | SLIDING).record["boundaries"]
    assert walls["left"]["pressure"] == pytest.approx(12 / height**2, rel=1e-7)
    assert walls["top"]["force"][0] == pytest.approx(6 / height, rel=1e-7)
    assert walls["top"]["shear"]["max"] == pytest.approx(6 / height, rel=1e-6)


def test_adapt_keeps_a_periodic_duct_driven():
    pair = {"pair": ["left", "right"], "pressure_drop": 1}
    case = {"mesh": {"family": "cubes", "n": [1, 2, 2]}, "periodic": [pair], "boundaries": {"default": "no-slip"}}
    records = [vemstokes.solve(case | keys).record for keys in ({}, {"adapt": {"steps": 3}})]
    coarse, fine = (abs(abs(record["periodic"][0]["flow_rate"]) / 0.0351442537 - 1) for record in records)
    assert fine < coarse / 10


def test_the_drag_on_a_cylinder_converges_between_slip_sides():
    pipe = extrude(ring(1), 1)
    radii, is_end = np.hypot(*pipe.face_geometry.centroids[:, :2].T), np.abs(pipe.face_geometry.normals[:, 2]) > 0.5
    groups = Group("inner", np.flatnonzero(radii < 1.1)), Group("outer", np.flatnonzero(radii > 1.7))
    walls = {"inner": {"velocity": [1, 0, 0]}, "outer": "no-slip", "ends": "slip"}
    mesh = replace(pipe, boundaries=(*groups, Group("ends", np.flatnonzero(is_end))))
    exact, errors = 4 * np.pi / (np.log(2) - 3 / 5), []
    solution = solve_on(mesh, 3, boundaries=walls, curved={"inner": "x^2 + y^2 - 1", "outer": "x^2 + y^2 - 4"})
    finer = refine(solution.mesh, np.ones(mesh.cell_count, dtype=bool)).mesh
    finer = refine(finer, np.arange(finer.cell_count) % 30 == 0).mesh
    for one in (solution, solve_on(finer, 3, boundaries=walls)):
        errors.append(abs(one.record["boundaries"]["inner"]["force"][0] / exact + 1))
    assert errors[1] < min(errors[0] / 10, 2e-3)


@pytest.mark.parametrize("is_curved", [False, True])
def test_the_files_show_and_keep_the_cells(is_curved, tmp_path):
    mesh = randomly_refined(bent(unit_box("cubes", 1)) if is_curved else unit_box("hexagon-prisms", 1), count=1)
    solution = solve_on(mesh, 1, solution={"velocity": [1, 2, 3], "pressure": 0})
    for options in ({}, {"subdivisions": 1, "merge": True}):
        write_fields(tmp_path / "flow.vtu", solution, **options)
        grid = read_with_vtk(tmp_path / "flow.vtu")
        volumes = np.bincount(vtk_to_numpy(grid.GetCellData().GetArray("cell")), sizes_of(grid))
        assert volumes == pytest.approx(mesh.cell_geometry.measures, rel=0.01 if is_curved else 1e-9)
    write_result(tmp_path / "flow.h5", solution, [])
    stored = vemstokes.read_result(tmp_path / "flow.h5").mesh
    assert stored.summary() == mesh.summary()
    assert refine(stored, np.ones(mesh.cell_count, dtype=bool)).mesh.cell_count == 8 * mesh.cell_count


def test_adapt_goes_to_the_edge_of_a_step():
    step = with_box_sides(extrude(generate("l-shape", 4), 1))
    ends = {"right": {"velocity": ["-4*y*(1 - y)", 0, 0]}, "left": "outflow"}
    mesh = solve_on(step, boundaries=ends | SLIDING, adapt={"steps": 3}).mesh
    smallest = mesh.cell_diameters < 1.01 * mesh.cell_diameters.min()
    assert mesh.cell_diameters.min() < step.cell_diameters.min() / 3
    assert np.hypot(*mesh.cell_geometry.centroids[smallest, :2].T).max() < 0.3


def test_adapt_stops_at_cells_that_cannot_be_cut():
    mesh = generate("cubes", [1, 60, 1])
    case = {"curved": {"top": "y - 1 + 2.4*x*(1 - x)*z*(1 - z)"}, "adapt": {"tolerance": 1e-6, "fraction": 0.01}}
    record = solve_on(mesh, boundaries={"top": {"traction": [1, 0, 0]}, "default": "no-slip"}, **case).record
    assert (record["stop"], record["step"]) == ("precision", 0)
