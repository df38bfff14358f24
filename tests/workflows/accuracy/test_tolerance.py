"""`accuracy`. benchmarks/error_bars.py has the tighter tolerances."""

import numpy as np
import pytest
from known_flows import duct_flux, entry, flows
from support import ROOT, records, warnings_in

import vemstokes
from vemstokes.mesh.quality.stretch import aspects

ORIFICE = ROOT / "tests/inputs/orifice.yaml"
LID = {"mesh": {"family": "squares", "n": 4}, "boundaries": {"top": {"velocity": [1, 0]}, "default": "no-slip"}}


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("orifice", 1e-2),
        ("bingham-yield", 1e-3),
        ("gap 0.1, squares", 1e-5),
        ("suction 10, hexagons", 1e-4),
        ("3D duct, cubes", 1e-2),
    ],
)
def test_the_tolerance_is_met(name, tolerance, tmp_path):
    known = flows(tmp_path)[name]()
    record = vemstokes.solve(known.case | {"accuracy": tolerance}).record
    assert record["stop"] == "accuracy"
    for quantity in (one for one in known.references if "shear" not in one and "probes" not in one):
        reference = np.linalg.norm(known.references[quantity])
        error, bar = (
            np.linalg.norm(one)
            for one in (entry(record, quantity) - known.references[quantity], entry(record["uncertainty"], quantity))
        )
        assert error <= bar + known.precision * reference
        assert bar <= tolerance * reference or reference < 1e-9


def test_a_layer_is_refined_across_and_newton_s_method_starts_from_the_last_solve():
    solution = vemstokes.solve(flows(None)["brinkman 1e-5, squares"]().case | {"accuracy": 1e-3})
    assert np.median(aspects(solution.mesh)) > 3
    record = vemstokes.solve(flows(None)["kovasznay 20, voronoi"]().case | {"accuracy": 1e-3}).record
    assert record["nonlinear"]["iterations"] <= 2


def test_infinite_forces_are_left_out():
    record = vemstokes.solve(LID | {"accuracy": 1e-3, "probes": [[0.5, 0.5]]}).record
    assert (record["stop"], record["uncertainty"]["boundaries"]["top"]["force"][0]) == ("accuracy", None)
    assert record["probes"][0]["velocity"][0] == pytest.approx(-0.20519, rel=1e-3)


def test_an_infinite_force_that_is_asked_for_ends_the_run(caplog):
    """The lid's mean pressure is the difference of two infinite parts, and would settle on any value."""
    case = LID | {"mesh": {"family": "quads", "n": 4}, "accuracy": {"tolerance": 1e-2, "of": "top.pressure"}}
    record = vemstokes.solve(case).record
    assert (record["stop"], record["uncertainty"]["boundaries"]["top"]["pressure"]) == ("unsettled", None)
    assert "top.pressure does not settle" in warnings_in(caplog)


def test_the_mesh_is_refined_for_the_quantity_that_is_asked_for():
    """The probe lies in a slow eddy at the bottom of a deep cavity, where the flow has next to no energy."""
    lid = {"top": {"velocity": ["sin(pi*x)^2", 0]}, "default": "no-slip"}
    case = {
        "mesh": {"family": "squares", "n": [3, 9], "box": [[0, 1], [0, 3]]},
        "boundaries": lid,
        "probes": [[0.4, 0.3]],
    }
    solution = vemstokes.solve(case | {"accuracy": {"tolerance": 1e-3, "of": ["probes[0].velocity"]}})
    finer = vemstokes.solve(case | {"mesh": case["mesh"] | {"n": [12, 36]}, "k": 6}).velocity([0.4, 0.3])
    assert np.linalg.norm(solution.velocity([0.4, 0.3]) - finer) < 1e-3 * np.linalg.norm(finer) < 1e-7
    assert np.count_nonzero(solution.mesh.cell_geometry.centroids[:, 1] < 1) > 9


def test_a_fluid_at_rest_needs_no_refinement():
    case = LID | {"boundaries": {"default": "no-slip"}, "force": [0, -9810], "probes": [[0.3, 0.3]], "accuracy": 1e-8}
    record = vemstokes.solve(case).record
    assert (record["stop"], record["k"], "unsettled" in record) == ("accuracy", 3, False)


def test_a_run_that_stops_short_says_what_it_reached_and_keeps_its_results(cli):
    result = cli(
        "run",
        ORIFICE,
        "--set",
        "accuracy={tolerance: 0.1, of: [LEFT.pressure], max_unknowns: 3e4}",
        "--accuracy",
        1e-6,
    )
    assert (result.status, result.err.count("accuracy: k = ")) == (0, 3)
    assert "stopped short of the accuracy 1e-06. The worst relative bar is" in result.err
    assert "the accuracy is not met (stop: max_unknowns)" in result.out
    stored = vemstokes.read_result("results/orifice.h5")
    assert stored.k == stored.record["k"] == 5
    assert entry(vemstokes.analyse(stored).record, "left.pressure") == pytest.approx(
        entry(stored.record, "left.pressure")
    )


def test_a_sweep_meets_it_in_each_solve_and_resumes(cli):
    sweep = "run", ORIFICE, "--accuracy", 0.05, "--sweep", "viscosity=1,2", "--format", "json"
    first = records(cli(*sweep).out)
    assert [entry(one, "left.pressure")[0] for one in first] == pytest.approx([313.93, 627.86], rel=0.05)
    assert records(cli(*sweep, "--resume").out) == first
    rows = cli(*sweep[:-1], "csv", "--resume", "--columns", "stop,mean_pressure.left").out.splitlines()
    assert (rows[0], rows[1][:9]) == ("stop,mean_pressure.left,uncertainty.mean_pressure.left", "accuracy,")


def test_a_permeability_meets_it(tmp_path):
    np.save(path := tmp_path / "duct.npy", np.pad(np.ones((2, 2, 1), dtype=bool), [(1, 1), (1, 1), (0, 0)]))
    record = vemstokes.permeability({"mesh": {"image": str(path), "fluid": 1}, "accuracy": 3e-3}, "x")
    assert record["stop"] == "accuracy"
    assert abs(record["permeability"][0][0] - duct_flux(2, 2) / 16) <= record["uncertainty"]["permeability"][0][0]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--accuracy", 2], "below 1"),
        (["--accuracy", 0], "above 0"),
        (["--accuracy", "nan"], "accuracy.tolerance"),
        (["--accuracy", "fine"], "not a valid float"),
        (["--set", "accuracy=1%"], "accuracy"),
        (["--set", "accuracy={of: [left.flux]}"], "tolerance"),
        (["--set", "accuracy={tolerance: 1e-3, of: [plate.drag]}"], "no quantity 'plate.drag'"),
        (["--accuracy", 1e-3, "--sweep", "accuracy=0.1,0.2"], "--accuracy and --sweep accuracy"),
    ],
)
def test_a_bad_request_gets_one_message(cli, flags, words):
    result = cli("run", ORIFICE, *flags)
    assert (result.status, result.out, result.err.count("error:")) == (2, "", 1)
    assert words in result.err
