"""Ranges, columns, --mesh and --n, the plot against k, and studies from Python."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import records

import vemstokes
from vemstokes.cli.options import changes_of
from vemstokes.output.plots import convergence as plots

CASE = {"mesh": {"family": "squares", "n": 2}, "k": 1, "solution": "paper", "parameters": {"U": 1}}


@pytest.fixture
def run(cli):
    Path("case.yaml").write_text(json.dumps(CASE))
    return lambda *options: cli("run", "case.yaml", "--no-files", *options)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1..3, 8, -2..-1", [1, 2, 3, 8, -2, -1]),
        ("0..0.3:0.1", [0.0, 0.1, 0.2, 0.3]),
        ("9..2:-3,1", [9, 6, 3, 1]),
        ("4..40:x2", [4, 8, 16, 32]),
        ("1e-6..1:x1000", [1e-6, 1e-3, 1.0]),
        ("../a.msh,1..2.msh,'1..2'", ["../a.msh", "1..2.msh", "1..2"]),
    ],
)
def test_ranges_in_a_sweep(text, values):
    assert repr(changes_of([], [f"key={text}"]).sweeps["key"]) == repr(values)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *((("--sweep", f"k={text}"), "range") for text in ("4..1", "0.1..0.5", "1..2:0", "0..8:x2", "1..8:x1")),
        (("--sweep", "k=1..99999999999"), "limit"),
        (("--set", "U=4"), "Did you mean 'parameters.U'?"),
        (("--sweep", "U=4,5"), "Did you mean 'parameters.U'?"),
        (("--set", "n=4"), "Did you mean 'mesh.n'?"),
        (("--set", "tolerance=0.1"), "'solver.tolerance' or 'adapt.tolerance'"),
        (("--n", 4, "--sweep", "mesh.n=2,4"), "--n and --sweep mesh.n"),
        (("--n", 4, "--mesh", "a.vtu"), "Drop one"),
        (("--columns", "k,velocityh1"), "Did you mean 'velocity_h1'?"),
        (("--columns", "k", "--format", "json"), "JSON"),
    ],
)
def test_mistakes_are_explained_before_any_solve(run, options, words):
    result = run(*options)
    assert result.status == 2 and words in result.err and "assembly" not in result.err


def test_mesh_and_n(cli):
    Path("a").mkdir()
    Path("a/case.yaml").write_text(json.dumps(CASE | {"mesh": {"family": "squares", "n": [4, 2]}}))
    for path, n in (("m.vtu", 3), ("a/m.vtu", 1)):
        assert cli("mesh", "generate", "squares", "--n", n, "--output", path).status == 0
    for command in ("run", "check"):
        for options, cells in ((("--n", 3), 18), (("--mesh", "m.vtu"), 9)):
            assert json.loads(cli(command, "a/case.yaml", *options, "--format", "json").out)["mesh"]["cells"] == cells


def test_a_swept_order_has_one_column(run):
    assert run("--sweep", "k=1..2").out.splitlines()[0].split().count("k") == 1


def test_columns_come_in_the_order_asked_for(run):
    record = json.loads(run("--format", "json").out)
    assert run("--columns", "force_x.top,k", "--format", "csv").out.split() == [
        "force_x.top,k",
        f"{record['boundaries']['top']['force'][0]},1",
    ]
    assert run("--columns", "unknowns").out.split() == ["unknowns", "28"]
    assert run("--sweep", "viscosity=2,3", "--columns", "viscosity,k").out.split() == ["viscosity", "k", *"2131"]


def test_errors_are_plotted_against_the_order(cli, run, monkeypatch):
    figures = []
    monkeypatch.setattr(plots, "save_figure", lambda figure, _: figures.append(figure))
    found = records(cli("convergence", "--k", "2,1", "--family", "quads,squares", "--n", 3, "--format", "json").out)
    errors = {(one["mesh"]["family"], one["k"]): one["errors"]["velocity_l2"] for one in found}
    for line, family in zip(figures[0].axes[0].lines, ("quads", "squares"), strict=True):
        assert line.get_xydata().tolist() == [[k, errors[family, k]] for k in (1, 2)]
    assert [text.get_text() for text in figures[0].legends[0].get_texts()] == ["quads, n = 3", "squares, n = 3"]


def test_a_study_from_python_is_the_commands(cli, run):
    sweep = {"k": range(1, 3), "mesh.n": np.array([2, 4])}
    printed = records(run("--sweep", "k=1..2", "--sweep", "mesh.n=2,4", "--format", "json").out)
    found = vemstokes.run_study("case.yaml", sweep)
    assert [one | {"seconds": 0} for one in found] == [one | {"seconds": 0} for one in printed]
    assert "rates" in found[1] and list(Path().iterdir()) == [Path("case.yaml")]

    stored = vemstokes.run_study(CASE, sweep, output="out", inf_sup=True)
    assert vemstokes.read_study("out/case-sweep.h5") == stored and "inf_sup" in stored[0]
    assert vemstokes.run_study(CASE, sweep, output="out", resume=True) == stored


@pytest.mark.parametrize("sweep", [{}, {"k": 2}, {"k": []}, {"scheme": "paper"}, [1, 2]])
def test_a_study_from_python_needs_lists(sweep):
    with pytest.raises(vemstokes.InputError, match="list of values"):
        vemstokes.run_study(CASE, sweep)
