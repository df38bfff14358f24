import numpy as np
import pytest
from grids import ARCH_MEASURE, RISE, arch, flow_under_arch, roof
from shapes import mapped, rotation, solve_on, two_pieces

from vemstokes.mesh.curved.faceting import faceted
from vemstokes.mesh.generators import generate
from vemstokes.mesh.locate import locate
from vemstokes.output.plots import picture
from vemstokes.output.plots.raster import Raster
from vemstokes.output.plots.slices import Slice, choose_slices

DUCT = {"left": {"pressure": 8}, "right": "outflow", "back": "slip", "front": "slip", "default": "no-slip"}


@pytest.fixture
def panels(monkeypatch):
    figures = []
    monkeypatch.setattr(picture, "save_figure", lambda figure, _: figures.append(figure))

    def draw(solution, with_mesh=False):
        picture.draw_flow(None, solution, with_mesh)
        return figures[-1].axes

    return draw


def shaded_area(axes):
    left, right, bottom, top = axes.images[0].get_extent()
    return (right - left) * (top - bottom) * (1 - axes.images[0].get_array().mask.mean())


@pytest.mark.parametrize("family", ["triangles", "cubes"])
def test_a_picture_has_the_curved_shape(panels, family):
    speed = panels(flow_under_arch(family), with_mesh=True)[0]
    assert shaded_area(speed) == pytest.approx(ARCH_MEASURE, rel=3e-3)
    x, y = speed.lines[-1].get_xydata().T
    assert (y > 1).sum() > 20
    assert y[y > 1] == pytest.approx(roof(x[y > 1]), abs=RISE / 100)


@pytest.mark.parametrize("handedness", [1, -1])
@pytest.mark.parametrize(
    "mesh", [generate("voronoi-3d", 3), generate("octagon-prisms", 3), faceted(arch("tetrahedra"))]
)
def test_each_pixel_of_a_slice_lies_in_its_cell(mesh, handedness):
    axes = handedness * rotation(3)
    plane = Slice(axes, axes[2] @ [0.45, 0.6, 0.5])
    raster = Raster.of(plane.section(mesh), np.array([17, 13]))
    assert np.array_equal(raster.cells.ravel(), locate(mesh, plane.in_space(raster.points.reshape(-1, 2))))


@pytest.mark.parametrize("family", ["cubes", "tetrahedra", "voronoi-3d"])
def test_slices_show_the_true_fields_of_a_channel(panels, family):
    axes = panels(solve_on(generate(family, 2), boundaries=DUCT))
    assert [one.get_title()[:14] for one in axes[::2]] == [f"speed at {name} = 0" for name in "zyx"]
    assert family == "voronoi-3d" or all(one.get_title().endswith("= 0.5") for one in axes)
    speed, pressure = (one.images[0].get_array().filled(np.nan) for one in axes[:2])
    y, x = (np.indices(speed.shape) + 0.5) / len(speed)
    assert np.abs(speed - 4 * y * (1 - y)).max() < 1e-4
    assert np.abs(pressure - 8 * (1 - x)).max() < 1e-4
    assert [len(one.collections) for one in axes[::2]] == [1, 1, 0]  # no lines where the flow crosses the slice


@pytest.mark.parametrize("gap", [1.001, 3, 100])
def test_slices_find_the_flow_when_the_middle_is_solid(gap):
    mesh = two_pieces(generate("cubes", 2), [gap, 0, 0])
    for speeds, start in (([1, 0.1], 0), ([0.1, 1], gap)):
        assert 0 < choose_slices(mesh, np.repeat(speeds, 8))[2].level - start < 1
    assert len(choose_slices(mesh, np.ones(16))[2].section(mesh).ends)


def test_a_slanted_duct_is_cut_along_its_length(panels):
    duct = mapped(generate("cubes", [6, 2, 2], [[0, 6], [0, 1], [0, 0.5]]), rotation(3))
    assert [shaded_area(axes) for axes in panels(solve_on(duct, boundaries=DUCT))[::2]] == pytest.approx([6, 3, 0.5])


def test_a_3d_fluid_at_rest_has_no_lines(panels):
    speed = panels(solve_on(generate("cubes", 2), force=[0, -1, 0], boundaries={"default": "no-slip"}))[0]
    assert ("at rest" in speed.get_title(), len(speed.collections)) == (True, 0)
