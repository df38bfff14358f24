"""`vemstokes permeability`, against closed forms, published values and plain runs."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from support import ROOT, warnings_in

import vemstokes
from vemstokes.case.binding.problem import build_mesh
from vemstokes.mesh.sides import SIDE_NAMES
from vemstokes.output.vtk.vtu import write_mesh
from vemstokes.solvers import selection
from vemstokes.workflows.run import permeability as workflow

SPACING = np.array([2e-6, 3e-6, 2.5e-6])


@pytest.fixture
def case_of(tmp_path):
    """The case of an array with the axes x, y, z, which is periodic along some of them."""

    def make(fluid, periodic=(), spacing=1, **keys):
        np.save(tmp_path / "pores.npy", fluid.T)
        mesh = {"image": str(tmp_path / "pores.npy"), "fluid": 1, "spacing": spacing}
        return {"mesh": mesh, "periodic": [SIDE_NAMES[axis] for axis in periodic], **keys}

    return make


def tensor(case, axes=None):
    return np.array(vemstokes.permeability(case, axes)["permeability"], dtype=float)


def pores(shape, seed=0, porosity=0.7):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 0.8, mode="wrap")
    return noise < np.quantile(noise, porosity)


def duct_mobility(width, height):
    """The mean speed in a rectangular duct under a unit gradient, by Boussinesq's series."""
    odd = np.arange(1, 200, 2)
    series = (np.tanh(odd * np.pi * width / (2 * height)) / odd**5).sum()
    return height**2 / 12 * (1 - 192 / np.pi**5 * height / width * series)


@pytest.mark.parametrize("is_periodic", [False, True])
@pytest.mark.parametrize(("dimension", "across"), [(2, 0), (2, 1), (3, 0), (3, 1), (3, 2)])
def test_a_slot_is_exact(case_of, dimension, across, is_periodic):
    fluid = np.zeros((6, 2, 3)[:dimension], dtype=bool)
    fluid[1:4] = True
    record = vemstokes.permeability(
        case_of(fluid.swapaxes(0, across), range(dimension * is_periodic), SPACING[:dimension])
    )
    expected = np.diag(0.5 * (3 * SPACING[across]) ** 2 / 12 * (np.arange(dimension) != across))
    expected[~np.eye(dimension, dtype=bool)] = 0 if is_periodic else np.nan
    assert record["porosity"] == pytest.approx(0.5, rel=1e-13)
    assert record["permeability"][across][across] == 0
    np.testing.assert_allclose(np.array(record["permeability"], dtype=float), expected, rtol=1e-11, atol=1e-23)


@pytest.mark.parametrize("is_periodic", [False, True])
@pytest.mark.parametrize("along", range(3))
def test_a_square_duct_in_oblong_voxels(case_of, along, is_periodic):
    fluid = np.pad(np.ones((2, 12, 8), dtype=bool), [(0, 0), (1, 2), (1, 1)])
    order = np.roll(range(3), along)
    found = tensor(case_of(fluid.transpose(order), [along] * is_periodic, np.array([2.5e-6, 2e-6, 3e-6])[order]))
    print(f"off by {found[along, along] / (fluid.mean() * duct_mobility(24e-6, 24e-6)) - 1:.1e}")
    assert found[along, along] == pytest.approx(fluid.mean() * duct_mobility(24e-6, 24e-6), rel=2e-3, abs=0)
    assert np.count_nonzero(np.diag(found)) == 1


def test_the_gallerys_cylinder_array():
    """Against Sangani and Acrivos (1982)."""
    case = ROOT / "configs/cylinder-array.yaml"
    assert tensor(case) * 102.90 == pytest.approx(np.eye(2), abs=5e-4)


def test_a_slip_length_counts_and_a_drive_does_not(case_of):
    case = case_of(np.array([[0, 1, 1, 0]] * 2), boundaries={"solid": {"slip_length": 0.3}}, force=[5, 5])
    for periodic in ([], [{"pair": ["left", "right"], "flow_rate": 3}]):
        assert tensor(case | {"periodic": periodic})[0, 0] == pytest.approx(0.5 * (4 / 12 + 0.3))


def test_a_slanted_cell_has_the_tensor_of_an_upright_one(cli):
    """Layers along x, in a cell whose top is shifted against its bottom."""
    case = {"mesh": {"family": "squares", "n": 4}, "permeability": "where(y < 0.5, 1e-12, 3e-12)"}
    mesh = build_mesh(vemstokes.load_case(case))
    write_mesh(Path("slanted.vtu"), replace(mesh, points=mesh.points @ [[1, 0], [0.4, 1]]))
    found = tensor(case | {"mesh": "slanted.vtu", "periodic": SIDE_NAMES[:2]})
    assert found * 1e12 == pytest.approx(np.diag([2, 1.5]), abs=1e-4)
    with pytest.raises(vemstokes.InputError, match="slanted"):
        tensor(case | {"mesh": "slanted.vtu", "periodic": SIDE_NAMES[1:2]})


def test_porous_layers_in_series_and_side_by_side():
    case = {"mesh": {"family": "squares", "n": 4}, "permeability": "where(x < 0.5, 1e-12, 3e-12)", "viscosity": 7}
    assert np.diag(tensor(case)) * 1e12 == pytest.approx([1.5, 2], rel=1e-4)


def test_sides_are_slippery_unless_they_are_named_as_walls(caplog):
    case = {"mesh": {"family": "voronoi", "n": 4, "box": [[-1, 2], [3, 5]]}}
    assert np.isnan(tensor(case)).all()
    assert "Nothing resists a flow along x" in warnings_in(caplog)
    assert tensor(case | {"boundaries": {"top": "no-slip"}}, "x")[0, 0] == pytest.approx(4 / 3)
    walls = {"boundaries": {"top": "no-slip", "bottom": "no-slip", "left": {"velocity": [1, 0]}}}
    assert tensor(case | walls, "x")[0, 0] == pytest.approx(4 / 12)
    assert tensor(case | {"mesh": case["mesh"] | {"family": "squares"}, "periodic": SIDE_NAMES[:1]})[:, 0] == (
        pytest.approx([4 / 12, 0])
    )


def test_dead_ends_corner_contacts_and_several_pieces(case_of):
    fluid = np.zeros((6, 14), dtype=bool)
    fluid[:, 1:3] = fluid[:, 4:7] = True  # two slots
    fluid[:3, 8] = fluid[3:, 9] = True  # two dead ends that touch at a corner
    fluid[2, 11] = fluid[2:4, 13] = True  # a sealed pore, and one at the top
    for periodic in ((), (0,), (0, 1)):
        record = vemstokes.permeability(case_of(fluid, periodic))
        assert np.diag(record["permeability"]).tolist() == [pytest.approx((8 + 27) / 12 / 14, rel=1e-11), 0]
        assert record["porosity"] == pytest.approx(fluid.mean())
        assert record["open_porosity"] * fluid.size == pytest.approx({0: 38, 1: 32, 2: 30}[len(periodic)])


def test_a_pore_that_joins_periodic_sides_but_leads_nowhere(case_of):
    fluid = np.zeros((4, 5), dtype=bool)
    fluid[:2, 1] = fluid[1, 1:4] = fluid[1:, 3] = True
    assert tensor(case_of(fluid))[0, 0] > 0.001
    assert (tensor(case_of(fluid, (0, 1))) == 0).all()


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("shape", [(12, 10), (6, 5, 4)])
def test_columns_are_the_mean_flows_of_plain_runs(case_of, shape, k):
    dimension = len(shape)
    case = case_of(pores(shape), range(dimension), SPACING[:dimension] * 1e6, k=k)
    found, sections = tensor(case), np.prod(SPACING[:dimension] * 1e6 * shape) / (SPACING[:dimension] * 1e6 * shape)
    sides = vemstokes.solve(case | {"force": np.eye(dimension)[1], "boundaries": {"solid": "no-slip"}}).record
    fluxes = [sides["boundaries"][high]["flux"] for _, high in SIDE_NAMES[:dimension]]
    assert found[:, 1] == pytest.approx(fluxes / sections, rel=1e-9)
    assert found == pytest.approx(found.T, rel=1e-10)
    assert tensor(case, "y")[:, 1] == pytest.approx(found[:, 1], rel=1e-9)


@pytest.mark.parametrize("periodic", [(), (0,), (0, 1, 2)])
def test_the_loose_iteration_gives_ten_digits(case_of, periodic):
    case = case_of(pores((8, 7, 6), porosity=0.45), periodic)
    direct = tensor(case | {"solver": "direct"})
    assert (np.diag(direct) > 0).all()
    np.testing.assert_allclose(tensor(case | {"solver": "iterative"}), direct, atol=1e-10 * np.nanmax(direct), rtol=0)


@pytest.mark.parametrize(("periodic", "factorisations"), [((0, 1), 1), ((), 2)])
def test_the_axes_share_their_set_up(case_of, monkeypatch, periodic, factorisations):
    calls = []

    def counted(module, name, label):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, **named: calls.append(label) or original(*given, **named))

    counted(workflow, "discretise", "space")
    counted(selection, "ScalarRoute", "factors")
    counted(selection, "CoupledRoute", "factors")
    tensor(case_of(pores((10, 10)), periodic))
    assert calls == ["space"] + ["factors"] * factorisations


@pytest.mark.parametrize("periodic", [(), (0, 1)])
def test_each_stored_flow_is_that_of_its_stored_case(case_of, cli, periodic):
    Path("rock.yaml").write_text(json.dumps(case_of(pores((10, 8)), periodic, 0.5)))
    result = cli("permeability", "rock.yaml", "--format", "json")
    assert result.status == 0, result.err
    assert Path("results/rock-permeability.json").read_text() == result.out
    assert Path("results/rock-x.vtu").exists()
    stored = vemstokes.read_result("results/rock-y.h5")
    again = vemstokes.solve(stored.case)
    assert stored.pressure_modes == pytest.approx(again.pressure_modes, abs=1e-9)
    for record in (again.record, vemstokes.analyse(stored).record):
        assert stored.record["boundaries"]["solid"]["force"] == pytest.approx(record["boundaries"]["solid"]["force"])
    assert again.record["boundaries"]["top"]["flux"] / 5 == pytest.approx(json.loads(result.out)["permeability"][1][1])


def test_formats_and_refusals(case_of, cli):
    Path("slot.yaml").write_text(json.dumps(case_of(np.array([[0, 1, 1, 0]] * 2))))
    (row,) = csv.DictReader(cli("permeability", "slot.yaml", "--format", "csv").out.splitlines())
    assert (float(row["permeability_xx"]), row["permeability_xy"]) == (pytest.approx(1 / 6), "")
    assert cli("permeability", "slot.yaml", "--no-error-bars").out.split()[-6:] == ["x", "0.166667", "-", "y", "-", "0"]
    assert r"permeability\_xx & 0.166667" in cli("permeability", "slot.yaml", "--format", "latex").out
    assert "among the axes x, y" in cli("permeability", "slot.yaml", "--axis", "z").err
    Path("results/slot-permeability.json").write_text("[1]")
    assert cli("permeability", "slot.yaml").status == 2
    assert Path("results/slot-permeability.json").read_text() == "[1]"


def test_a_column_is_named_by_the_flows_direction_and_then_the_drives(case_of, cli):
    """A drive along x moves the fluid along diagonal stripes, and nothing is known of a drive along y."""
    stripes = np.subtract.outer(np.arange(4), np.arange(4)) % 4 > 0
    Path("stripes.yaml").write_text(json.dumps(case_of(stripes, periodic=(0, 1))))
    (row,) = csv.DictReader(cli("permeability", "stripes.yaml", "--axis", "x", "--format", "csv").out.splitlines())
    assert row["permeability_xy"] == ""
    assert float(row["permeability_yx"]) == pytest.approx(float(row["permeability_xx"]))
    assert float(row["permeability_xx"]) > 0
