"""Every row and curve says truly which solve it is."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import pytest
from support import records

import vemstokes
from vemstokes.output.plots import convergence as plots

CASE = "mesh: {family: squares, n: 2}\nk: 1\nsolution: paper\n"
STUDY = ("convergence", "case.yaml", "--n", "2,4")
DRIVEN = "mesh: {family: squares, n: 2}\nforce: [y, 0]\nboundaries: {default: no-slip}\n"


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture
def legends(monkeypatch):
    """The labels of each plot's legend, in place of the plot."""
    found = []
    monkeypatch.setattr(plots, "save_figure", lambda figure, _: found.append(figure.legends[0].get_texts()))
    return lambda: [text.get_text() for text in found[-1]]


@pytest.mark.parametrize(
    ("setting", "column", "values"),
    [
        ("viscosity=2", "case.viscosity", ["1", "2"]),
        ("scheme=paper", "scheme", ["enhanced", "paper"]),
        ("solver=iterative", "case.solver.method", ["auto", "iterative"]),
        ("mesh.box=[[0,2],[0,1]]", "case.mesh.box", ["", "[[0.0, 2.0], [0.0, 1.0]]"]),
    ],
)
def test_studies_that_differ_by_a_setting_are_both_kept_and_told_apart(cli, legends, setting, column, values):
    write("case.yaml", CASE)
    printed = records(cli(*STUDY, "--format", "json").out + cli(*STUDY, "--set", setting, "--format", "json").out)
    shown = {
        style: cli("report", "results/convergence.h5", "--format", style).out
        for style in ("json", "csv", "table", "latex")
    }
    key = column.removeprefix("case.")
    assert records(shown["json"]) == printed
    assert [row[column] for row in rows(shown["csv"])] == [value for value in values for _ in range(2)]
    assert shown["table"].split()[0] == shown["latex"].splitlines()[2].split()[0] == key
    assert shown["table"].splitlines()[-1].strip().startswith(values[1])
    assert legends()[-1] == f"squares\n{key} = {values[1]}"


def test_whole_studies_in_separate_files_are_no_conflict(cli, legends):
    write("a/case.yaml", CASE), write("b/case.yaml", CASE + "viscosity: 2")
    for folder in "ab":
        cli("convergence", f"{folder}/case.yaml", "--n", "2,4", "--output", folder)
    table = rows(cli("report", "a/convergence.h5", "b/convergence.h5", "--format", "csv", "--no-files").out)
    assert [(row["case"], row["case.viscosity"]) for row in table[1::2]] == [("a/case.yaml", "1"), ("b/case.yaml", "2")]


def test_one_case_on_the_meshes_of_two_folders_gives_two_series(cli, legends, monkeypatch, tmp_path):
    printed = []
    for folder, family in (("a", "squares"), ("b", "triangles")):
        write(tmp_path / folder / "case.yaml", CASE)
        monkeypatch.chdir(tmp_path / folder)
        for name, n in (("1.vtu", 2), ("2.vtu", 4)):
            cli("mesh", "generate", family, "--n", n, "--output", name)
        study = cli("convergence", "case.yaml", "--mesh", "1.vtu", "--mesh", "2.vtu", "-o", "..", "--format", "json")
        printed += records(study.out)
    assert records(cli("report", "../convergence.h5", "--format", "json").out) == printed
    assert len(set(legends())) == 3
    table = rows(cli("report", "../convergence.h5", "--format", "csv").out)
    assert [Path(row["case.mesh"]).parent.name for row in table] == ["a", "a", "b", "b"]


def test_meshes_of_other_proportions_are_another_series(cli, legends):
    write("case.yaml", CASE)
    printed = records(
        cli(*STUDY, "--format", "json").out + cli(*STUDY, "--set", "mesh.n=[2,1]", "--format", "json").out
    )
    assert records(cli("report", "results/convergence.h5", "--format", "json").out) == printed
    assert len(set(legends())) == 3


def test_a_solve_repeated_with_the_estimate_is_still_one_solve(cli, legends):
    write("case.yaml", CASE)
    for flags in ((), ("--estimate",), ()):
        printed = cli(*STUDY, *flags, "--format", "json").out
        assert cli("report", "results/convergence.h5", "--format", "json").out == printed


def test_a_missing_solve_is_named_with_its_settings(cli):
    write("case.yaml", CASE)
    for share, viscosity in (("1/2", 1), ("2/2", 1), ("1/2", 2)):
        cli(*STUDY, "--shard", share, "--set", f"viscosity={viscosity}")
    result = cli("report", *Path("results").glob("*.h5"), "--no-files")
    assert (result.status, result.err.count("Missing")) == (0, 1)
    assert "n=2 k=1 enhanced, viscosity = 2." in result.err


@pytest.mark.parametrize(
    "words",
    [
        "convergence --k 2 --sweep k=3,4",
        "convergence --k 2 --sweep K=3,4",
        "convergence --scheme paper --sweep scheme=robust",
        "convergence --n 2 --sweep mesh.n=3,4",
        "convergence --n 2 --sweep mesh={family:quads,n:3}",
        "convergence --family quads --sweep mesh.family=hexagons",
        "convergence --family quads --sweep mesh=a.vtu",
        "convergence --mesh a.vtu --sweep mesh=b.vtu",
        "convergence --mesh a.vtu --sweep mesh.family=quads",
        "convergence --sweep adapt.steps=1,2",
        "run --k 2 --sweep k=3,4",
        "run --set viscosity=2 --sweep viscosity=3",
        "run --set mesh.n=3 --sweep mesh={family:quads}",
        "run --sweep k=1 --sweep K=2",
        "run --sweep mesh.n=2,3 --sweep mesh={family:quads}",
        "run --sweep solver=direct --sweep solver.method=iterative",
        "run --sweep boundaries.top=slip --sweep boundaries.top.pressure=1",
    ],
)
def test_a_clash_with_a_sweep_is_refused(cli, words):
    write("case.yaml", CASE)
    command, *flags = (word.replace(":", ": ") for word in words.split())
    result = cli(command, "case.yaml", *flags)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert "--sweep" in result.err


@pytest.mark.parametrize(
    ("flags", "solved"),
    [
        (("--sweep", "K=1,2", "--family", "quads", "--n", 2), [("quads", 2, 1), ("quads", 2, 2)]),
        (
            ("--k", 1, "--sweep", "mesh={family: quads},{family: squares}", "--n", 2),
            [("quads", 2, 1), ("squares", 2, 1)],
        ),
        (("--k", 1, "--sweep", "mesh={family: quads, n: 3}"), [("quads", 3, 1)]),
        (("--k", 1, "--set", "mesh={family: quads, n: 9}", "--sweep", "Mesh.N=2"), [("quads", 2, 1)]),
    ],
)
def test_a_sweep_beside_other_flags_solves_what_it_says(cli, flags, solved):
    study = records(cli("convergence", *flags, "--no-files", "--format", "json").out)
    assert [(record["mesh"]["family"], record["mesh"]["n"], record["k"]) for record in study] == solved


@pytest.mark.parametrize(
    "command", [("run",), ("check",), ("run", "--sweep", "k=1"), ("convergence", "--family", "quads")]
)
def test_a_key_that_is_set_twice_is_set_in_order(cli, command):
    write("case.yaml", CASE)
    settings = ("--set", "mesh.n=5", "--set", "mesh={family: quads, n: 4}", "--set", "mesh.n=3")
    (record,) = records(cli(*command, "case.yaml", *settings, "--format", "json").out)
    assert (record["mesh"]["family"], record["mesh"]["n"]) == ("quads", 3)


def test_a_list_is_edited_in_order(cli):
    write("case.yaml", CASE + "probes: [[0.1, 0.1], [0.2, 0.2], [0.3, 0.3]]")
    result = cli("run", "case.yaml", "--set", "probes.0=null", "--set", "probes.0=null", "--format", "json")
    assert [probe["point"] for probe in records(result.out)[0]["probes"]] == [[0.3, 0.3]]


@pytest.mark.parametrize("style", ["csv", "table", "latex"])
def test_a_table_has_the_boundaries_that_its_first_row_lacks(cli, style):
    write("case.yaml", DRIVEN)
    sweep = ("run", "case.yaml", "--sweep", "mesh.family=squares,l-shape", "--no-files", "-q", "--format")
    text, force = cli(*sweep, style).out, records(cli(*sweep, "json").out)[1]["boundaries"]["notch"]["force"][0]
    assert text.count("x.notch") == text.count("x.left") == 2  # a flux and a force, in one line of headings
    assert format(force, "" if style == "csv" else ".6g") in text


def test_a_column_that_could_not_be_foreseen_starts_a_new_table(cli):
    write("case.yaml", DRIVEN.replace("{default", "{most: {where: y < 0.8 or x < 0.8, type: slip}, default"))
    result = cli("run", "case.yaml", "--sweep", "mesh.n=2,4", "--no-files", "--format", "csv")
    assert "a new table starts" in result.err
    assert ["flux.top" in line for line in result.out.splitlines()] == [False, False, True, False]


def test_latex_heads_the_errors_as_relative(cli):
    write("case.yaml", CASE)
    headings = cli("run", "case.yaml", "--no-files", "--format", "latex").out.splitlines()[2].split(" & ")
    assert r"$\displaystyle\frac{\|\nabla(u - u_h)\|}{\|\nabla u\|}$" in headings
    assert sum(r"\frac" in heading for heading in headings) == 4


def test_the_resolved_case_names_the_mesh_that_was_solved_on(cli):
    case = {"mesh": {"family": "quads", "n": 2, "seed": 3}, "k": 1, "solution": "paper"}
    cli("mesh", "generate", "hexagons", "--n", 3)
    from_file, own = vemstokes.read_mesh("hexagons.vtu"), vemstokes.solve(case).mesh
    other = vemstokes.solve(case | {"mesh": {"family": "squares", "n": 3}}).mesh
    for mesh in (from_file, own, other):
        solution = vemstokes.solve(case, mesh)
        assert vemstokes.solve(solution.case).errors == solution.errors
    refined = vemstokes.solve(case | {"k": 2, "adapt": {"steps": 1}}, from_file).mesh
    for mesh in (refined, replace(from_file, points=2 * from_file.points)):
        assert vemstokes.solve(case, mesh).case["mesh"] == "given"


def test_a_report_of_an_adaptive_sweep_and_its_runs_has_each_step_once(cli):
    write("case.yaml", CASE + "adapt: {steps: 1}\n")
    assert cli("run", "case.yaml", "--sweep", "k=1,2").status == 0
    report = records(cli("report", *Path("results").glob("*.h5"), "--no-files", "--format", "json").out)
    assert sorted((record["k"], record["step"]) for record in report) == [(1, 0), (1, 1), (2, 0), (2, 1)]


def test_a_table_with_fluxes_has_them_for_solves_with_errors_too(cli):
    write("exact.yaml", "mesh: {family: squares, n: 2}\nk: 2\nsolution: {velocity: [7, 0], pressure: x}\n")
    write("driven.yaml", DRIVEN)
    assert cli("run", "exact.yaml").status == cli("run", "driven.yaml", "--no-error-bars").status == 0
    heading, *lines = cli("report", "results/exact.h5", "results/driven.h5", "--no-files").out.splitlines()
    end = heading.index("flux.right") + len("flux.right")
    assert [float(line[:end].split()[-1]) for line in lines] == pytest.approx([7, 0])
