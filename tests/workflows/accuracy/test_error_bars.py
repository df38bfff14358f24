"""Error bars, on a sample of the flows of `make verify`, and in each form of output."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from known_flows import entry, flows, too_coarse, verdicts
from support import ROOT, records, warnings_in

import vemstokes
from vemstokes.runtime import memory
from vemstokes.workflows.accuracy import flows as checked_flows

ORIFICE = ROOT / "tests/inputs/orifice.yaml"
LID = {"mesh": {"family": "squares", "n": 6}, "boundaries": {"top": {"velocity": [1, 0]}, "default": "no-slip"}}


def written(case):
    Path("case.yaml").write_text(json.dumps(case))
    return "case.yaml"


@pytest.mark.parametrize(
    ("name", "k"),
    [
        ("corner 270, voronoi", 1),
        ("stick-slip, squares", 3),
        ("gap 0.02, quads", 2),
        ("cylinders 0.5", 2),
        ("kovasznay 20, voronoi", 2),
        ("thickening, quads", 2),
        ("brinkman 1e-4, triangles", 2),
        ("3D duct in 2 x 2 voxels", 2),
        ("3D edge in voxels", 1),
    ],
)
def test_the_bars_cover_the_errors_and_are_not_much_larger(name, k, tmp_path):
    known = flows(tmp_path)[name]()
    errors, bars, doubts = np.transpose([one[1:] for one in verdicts(known, known.solved(k, error_bars=True))])
    assert (errors <= bars + doubts).all()
    assert np.median((bars / np.maximum(errors, 1e-300))[errors > np.maximum(10 * doubts, 1e-11)]) < 3


@pytest.mark.parametrize("name", ["orifice", "bead", "coarse-inertia", "bingham-yield"])
def test_a_number_that_looked_converged_is_covered(name):
    known = too_coarse()[name]
    assert all(
        error <= bar + doubt < np.inf for _, error, bar, doubt in verdicts(known, known.solved(2, error_bars=True))
    )


def test_a_kink_between_slip_walls_is_named_as_the_place_that_does_not_settle():
    record = too_coarse()["slip-kink"].solved(2, error_bars=True)
    assert record["uncertainty"]["boundaries"]["left"]["pressure"] is None
    assert {"quantity": "left.pressure", "point": pytest.approx([2.5, 0.63], abs=1e-3)} in record["unsettled"]


@pytest.mark.parametrize("ambient", [0, 1e6])
def test_a_lid_s_force_does_not_settle_but_the_flow_inside_does(ambient):
    """The stream function's extremum lies at the probe. A uniform force only adds a pressure."""
    record = vemstokes.solve(LID | {"force": [ambient, 0], "probes": [[0.5, 0.765027]]}, error_bars=True).record
    bars, places = record["uncertainty"], {one["quantity"]: one["point"] for one in record["unsettled"]}
    assert bars["boundaries"]["top"]["force"][0] is None
    assert places["top.force"] in ([0, 1], [1, 1])
    assert None not in bars["boundaries"]["bottom"]["force"]
    assert abs(record["probes"][0]["velocity"][0]) <= bars["probes"][0]["velocity"][0] < 0.05


def test_the_bars_change_no_number_and_an_exact_flow_has_those_of_round_off():
    pair = {"pair": ["left", "right"], "flow_rate": 1}
    case = {"mesh": {"family": "squares", "n": 3}, "periodic": [pair], "boundaries": {"default": "no-slip"}}
    plain, checked = (vemstokes.solve(case, error_bars=asked).record for asked in (False, True))
    assert {key: checked[key] for key in plain} | {"seconds": 0} == plain | {"seconds": 0}
    assert (
        abs(checked["periodic"][0]["pressure_drop"] - 12)
        <= checked["uncertainty"]["periodic"][0]["pressure_drop"]
        < 1e-9
    )


def test_a_loose_tolerance_of_the_solver_is_part_of_the_error():
    known = flows(None)["brinkman 1e-2, voronoi"]()
    case = known.case | {"k": 6, "solver": {"method": "iterative", "tolerance": 1e-2}}
    _, error, bar, _ = verdicts(known, vemstokes.solve(case, error_bars=True).record)[0]
    assert 1e-8 < error <= bar


def test_a_table_has_bars_unasked_and_the_other_forms_do_not(cli):
    table = cli("run", ORIFICE).out
    assert "290 ± 40" in table
    assert max(map(len, table.splitlines())) <= 100
    assert "plate.shear.max" in table.split("singular or unresolved")[1]
    assert 24.2 < entry(vemstokes.read_result("results/orifice.h5").record["uncertainty"], "left.pressure") < 40
    assert "uncertainty" not in cli("run", ORIFICE, "--format", "json").out + cli("run", ORIFICE, "--format", "csv").out


@pytest.mark.parametrize("flags", [["--no-error-bars"], ["--n", 24, "--k", 5]])
def test_one_line_says_when_the_error_was_not_checked(cli, flags):
    table = cli("run", ORIFICE, "--no-files", *flags).out
    assert "not checked: add --error-bars" in table
    assert "±" not in table


def test_csv_latex_and_sweeps_carry_the_bars(cli):
    (record,) = records(cli("run", written(LID), "--error-bars", "--format", "json").out)
    plain = cli("run", "case.yaml", "--format", "csv").out.splitlines()[0]
    text = cli("run", "case.yaml", "--error-bars", "--format", "csv").out
    (row,) = csv.DictReader(text.splitlines())
    assert text.startswith(plain + ",uncertainty.")
    assert float(row["uncertainty.force_x.bottom"]) == pytest.approx(
        record["uncertainty"]["boundaries"]["bottom"]["force"][0]
    )
    assert row["uncertainty.force_x.top"] == "inf"
    latex = cli("run", "case.yaml", "--error-bars", "--format", "latex").out
    assert r"\pm" in latex
    assert "not settled" in latex
    cli("run", "case.yaml", "--sweep", "k=2,3")
    sweep = "run", "case.yaml", "--sweep", "k=2,3", "--error-bars", "--resume", "--columns", "k,force_x.bottom"
    assert [line.count("±") for line in cli(*sweep).out.splitlines()] == [0, 1, 1]
    assert cli("report", "results/case-sweep.h5").out.count("not settled") >= 2


@pytest.mark.parametrize(
    ("style", "text"), [("table", "take the voxels as the true shape"), ("csv", "uncertainty.permeability_xx")]
)
def test_a_permeability_has_bars(cli, style, text):
    np.save("pores.npy", np.pad(np.ones((3, 3, 2), dtype=bool), [(1, 1), (1, 1), (0, 0)]))
    case = written({"mesh": {"image": "pores.npy", "fluid": 1}})
    assert text in cli("permeability", case, "--format", style, *["--error-bars"] * (style == "csv")).out


def test_facets_are_taken_as_given():
    assert vemstokes.solve(ROOT / "tests/inputs/ring.yaml", error_bars=True).record["shape_as_given"] == "facets"


@pytest.mark.parametrize("failure", [MemoryError(), vemstokes.SolveError("It stalled."), ZeroDivisionError("a fault")])
def test_a_check_that_fails_does_not_cost_the_solve(cli, monkeypatch, failure):
    def fail(*_):
        raise failure

    monkeypatch.setattr(checked_flows, "execute", fail)
    result = cli("run", ORIFICE, "--error-bars")
    assert (result.status, result.err.count("The error was not checked")) == (0, 1)
    assert vemstokes.read_result("results/orifice.h5").record["boundaries"]["left"]["pressure"] == pytest.approx(
        289.7145
    )


def test_a_check_that_does_not_fit_does_not_cost_the_solve(monkeypatch, caplog):
    monkeypatch.setattr(memory, "available_memory", lambda *_: 4e8)
    record = vemstokes.solve(
        LID | {"mesh": {"family": "squares", "n": 60}, "k": 3, "solver": "direct"}, error_bars=True
    ).record
    assert "uncertainty" not in record
    assert "does not fit in memory" in warnings_in(caplog)


def test_the_bars_take_the_place_of_a_warning_that_guesses(caplog):
    case = LID | {"density": 600}
    vemstokes.solve(case, error_bars=True)
    assert "coarse for the Reynolds number" not in warnings_in(caplog)
    vemstokes.solve(case)
    assert "coarse for the Reynolds number" in warnings_in(caplog)


def test_only_the_last_step_of_an_adaptive_run_is_checked(cli):
    steps = records(cli("run", ORIFICE, "--set", "adapt.steps=2", "--error-bars", "--format", "json").out)
    assert ["uncertainty" in step for step in steps] == [False, False, True]
    assert abs(entry(steps[-1], "left.pressure") - 313.930) < entry(steps[-1]["uncertainty"], "left.pressure")
