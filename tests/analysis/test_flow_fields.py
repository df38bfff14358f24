"""The stream function and the vorticity against exact ones, and the picture that shows them."""

import numpy as np
import pytest
from matplotlib.image import imread
from shapes import mapped, ring, rotation, solve_on, two_pieces
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from vemstokes.analysis.flow import FlowFields
from vemstokes.mesh.generators import generate
from vemstokes.mesh.locate import locate
from vemstokes.output.plots import picture
from vemstokes.output.plots.raster import Edges, Raster
from vemstokes.output.vtk.fields import write_fields

CUBIC = {"velocity": ["x^2 + 3*y^2", "-2*x*y - 1"]}
LID = {"top": {"velocity": [1, 0]}, "default": "no-slip"}
SOURCE = {"inner": {"velocity": ["x", "y"]}, "outer": "outflow"}


def cubic_stream(x, y):
    return x**2 * y + y**3 + x


def read_by_vtk(path, solution, subdivisions):
    write_fields(path, solution, subdivisions)
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid, data = reader.GetOutput(), reader.GetOutput().GetPointData()
    arrays = {data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)) for i in range(data.GetNumberOfArrays())}
    return vtk_to_numpy(grid.GetPoints().GetData()).T, arrays


@pytest.mark.parametrize("subdivisions", [0, 2])
@pytest.mark.parametrize("mesh", [generate("octagons", 3), mapped(generate("voronoi", 4), rotation(2)), ring(2)])
def test_stream_function_and_vorticity_are_exact_in_the_vtu(mesh, subdivisions, tmp_path):
    (x, y, _), arrays = read_by_vtk(tmp_path / "flow.vtu", solve_on(mesh, solution=CUBIC), subdivisions)
    assert arrays["vorticity"] == pytest.approx(-8 * y, abs=1e-9)
    level = cubic_stream(*min(map(tuple, mesh.points)))
    assert arrays["stream_function"] == pytest.approx(cubic_stream(x, y) - level, abs=1e-9)


def test_vorticity_is_the_curl_in_3d(tmp_path):
    solution = solve_on(generate("voronoi-3d", 2), solution={"velocity": ["y^2", "3*z^2", "5*x^2"]})
    (x, y, z), arrays = read_by_vtk(tmp_path / "flow.vtu", solution, 0)
    assert pytest.approx(-np.array([6 * z, 10 * x, 2 * y]), abs=1e-9) == arrays["vorticity"].T
    assert "stream_function" not in arrays


def centroid_stream(solution):
    mesh = solution.mesh
    return FlowFields(solution).at(np.arange(mesh.cell_count), mesh.cell_geometry.centroids)["stream_function"]


def test_stream_function_starts_from_zero_in_each_piece():
    mesh = two_pieces(generate("quads", 3), [2, 0])
    x, y = mesh.cell_geometry.centroids.T
    assert centroid_stream(solve_on(mesh, solution=CUBIC)) == pytest.approx(cubic_stream(x, y) - 2 * (x > 2))


def test_stream_function_round_a_source_is_the_angle():
    solution = solve_on(ring(4), 3, solution={"velocity": ["x/(x^2 + y^2)", "y/(x^2 + y^2)"]})
    x, y = solution.mesh.cell_geometry.centroids.T
    assert np.exp(1j * centroid_stream(solution)) == pytest.approx(-(x + 1j * y) / np.hypot(x, y), abs=1e-4)


@pytest.mark.parametrize("mesh", [generate("octagons", 5), ring(3), two_pieces(generate("voronoi", 4), [1.5, 0.3])])
def test_each_pixel_lies_in_its_cell(mesh):
    raster = Raster.of(Edges.of(mesh), np.array([48, 31]))
    found = locate(mesh, raster.points.reshape(-1, 2))
    assert np.mean(raster.cells.ravel() == found) > 0.98  # the rest lie on edges


@pytest.fixture
def draw(monkeypatch):
    """Solves, and gives the panels that would be saved."""
    figures = []
    monkeypatch.setattr(picture, "save_figure", lambda figure, _: figures.append(figure))

    def panels(mesh, with_mesh=False, **keys):
        picture.draw_flow(None, solve_on(mesh, **keys), with_mesh)
        return figures[-1].axes

    return panels


def test_picture_shows_the_true_fields_in_a_microchannel(draw):
    mesh = generate("octagons", [10, 2], [[0, 1e-3], [0, 1e-5]])
    boundaries = {"left": {"pressure": 80}, "right": "outflow", "default": "no-slip"}
    speed, pressure, cells = draw(mesh, with_mesh=True, viscosity=1e-3, boundaries=boundaries)
    assert speed.images[0].get_clim() == pytest.approx((0, 1e-3), rel=1e-3)
    assert pressure.images[0].get_array()[0, [0, -1]].data == pytest.approx([80, 0], abs=0.1)
    assert "12.5" in speed.get_ylabel()
    assert cells.get_title() == "20 cells"


def test_cavity_shows_its_corner_eddies_and_more_than_its_pressure_peaks(draw):
    speed, pressure = draw(generate("squares", 24), k=3, boundaries=LID)
    eddies = np.vstack([path.vertices for path in speed.collections[1].get_paths()])
    assert np.minimum(np.hypot(*eddies.T), np.hypot(*(eddies - [1, 0]).T)).max() < 0.1
    assert pressure.images[0].get_clim()[1] < pressure.images[0].get_array().max() / 5


def test_streamlines_of_a_source_are_rays_and_avoid_the_hole(draw):
    speed, _ = draw(ring(4), boundaries=SOURCE)
    for path in speed.collections[0].get_paths():
        radii = np.linalg.norm(path.vertices, axis=1)
        assert np.ptp(path.vertices / radii[:, None], axis=0).max() < 0.02
        assert radii.min() > 0.99


@pytest.mark.parametrize("force", [0, -3e4])
def test_round_off_is_not_drawn_as_a_flow(draw, force):
    mesh = generate("voronoi", 4, [[0, 1e6], [0, 3e6]])
    speed, _ = draw(mesh, viscosity=1e21, force=[0, force], boundaries={"default": "no-slip"})
    assert "at rest" in speed.get_title()
    assert not speed.collections


def test_run_writes_the_picture(cli, tmp_path):
    (tmp_path / "lid.yaml").write_text(f"mesh: {{family: quads, n: 4}}\nboundaries: {LID}\n")
    assert cli("run", "lid.yaml", "--plot").status == 0
    assert imread(tmp_path / "results" / "lid.png")[..., :3].std() > 0.2
