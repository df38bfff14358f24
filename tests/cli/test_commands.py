import csv
import io
import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import PROGRAM, ROOT, records, run_program

import vemstokes
from vemstokes.workflows.study.changes import Changes
from vemstokes.workflows.study.sweep import Variation, convergence_jobs

SMALL = ("--set", "mesh.n=3", "--k", 2)
STUDY = ("convergence", "--k", "1..2", "--family", "quads,octagons", "--n", "3,6")


@pytest.fixture
def case(cli):
    assert cli("init").status == 0
    return "case.yaml"


def test_run_prints_one_record_and_writes_two_files(cli, case):
    result = cli("run", case, *SMALL, "--format", "json", "--output", "out")
    (record,) = records(result.out)
    assert (record["k"], record["mesh"]["family"], record["mesh"]["n"]) == (2, "hexagons", 3)
    assert record["unknowns"] == 2 * (2 * record["mesh"]["faces"] + 16) + 3 * 16
    assert record["divergence"] < 1e-13
    assert sorted(path.name for path in Path("out").iterdir()) == ["case-walls.vtu", "case.h5", "case.vtu"]
    assert vemstokes.read_result("out/case.h5").record == record


def test_every_format_gives_the_same_numbers(cli, case):
    outputs = {
        style: cli("run", case, *SMALL, "--no-files", "--format", style).out
        for style in ("json", "csv", "table", "latex")
    }
    error = json.loads(outputs["json"])["errors"]["velocity_h1"]
    assert float(next(csv.DictReader(io.StringIO(outputs["csv"])))["velocity_h1"]) == error
    assert f"{error:.2e}" in outputs["table"]
    assert f"{error:.2e}".split("e")[0] + r" \times 10^" in outputs["latex"]
    assert outputs["latex"].endswith("\\end{tabular}}\n")
    assert not Path("results").exists()


def test_a_study_gives_rates_from_its_second_mesh_and_report_repeats_it(cli):
    study = records(cli(*STUDY, "--format", "json").out)
    assert [(r["mesh"]["family"], r["k"], r["mesh"]["n"]) for r in study] == [
        (family, k, n) for family in ("quads", "octagons") for k in (1, 2) for n in (3, 6)
    ]
    assert ["rates" in record for record in study] == [False, True] * 4
    ratio = study[0]["errors"]["velocity_l2"] / study[1]["errors"]["velocity_l2"]
    assert 2 ** study[1]["rates"]["velocity_l2"] == pytest.approx(ratio)
    assert records(cli("report", "results/convergence.h5", "--format", "json").out) == study
    assert Path("results/convergence.png").read_bytes() == Path("results/report.png").read_bytes()


def test_the_default_study_is_the_papers():
    jobs = convergence_jobs(None, Changes(), Variation())
    assert [(job.case.mesh.family, job.case.k, job.case.mesh.n, job.case.solution) for job in jobs] == [
        (family, k, n, "paper")
        for family in ("quads", "hexagons", "octagons")
        for k in (1, 2, 3, 4)
        for n in (5, 10, 20, 40, 80)
    ]
    solid = convergence_jobs(None, Changes(), Variation(orders=[3], families=["voronoi-3d"]))
    assert [(job.case.mesh.n, job.case.solution) for job in solid] == [(n, "taylor-green") for n in (4, 6, 8, 12)]


def test_a_study_takes_mesh_files_in_any_order(cli, case):
    for n in (3, 6):
        assert cli("mesh", "generate", "octagons", "--n", n, "--output", f"{n}.vtu").status == 0
    from_files = records(cli("convergence", case, "--mesh", "6.vtu", "--mesh", "3.vtu", "--format", "json").out)
    generated = records(cli("convergence", case, "--family", "octagons", "--n", "3,6", "--format", "json").out)
    assert from_files[1]["rates"] == pytest.approx(generated[1]["rates"], rel=1e-8)


def test_a_study_without_an_exact_solution_uses_the_estimate(cli):
    Path("lid.yaml").write_text(
        "mesh: {family: squares}\nboundaries: {top: {velocity: [sin(pi*x)^2, 0]}, default: no-slip}"
    )
    study = records(cli("convergence", "lid.yaml", "--n", "12,24", "--format", "json").out)
    assert study[1]["rates"] == {"estimate": pytest.approx(2, abs=0.3)}


def test_report_finds_rates_between_separate_runs(cli, case):
    for n in (3, 6):
        cli("run", case, "--set", f"mesh.n={n}", "--output", n)
    study = records(cli("convergence", case, "--n", "3,6", "--format", "json").out)
    assert records(cli("report", "6/case.h5", "3/case.h5", "--format", "json").out)[1]["rates"] == study[1]["rates"]


def test_check_gives_the_size_and_solves_nothing(cli, case):
    checked = json.loads(cli("check", case, *SMALL, "--format", "json").out)
    assert not Path("results").exists()
    assert "errors" not in checked
    assert checked["unknowns"] == json.loads(cli("run", case, *SMALL, "--format", "json").out)["unknowns"]


def test_an_adaptive_run_keeps_its_steps_and_a_mesh_to_reuse(cli):
    cli("init", "corner")
    result = cli("run", "case.yaml", "--set", "adapt.steps=3", "--format", "json")
    steps = records(result.out)
    assert (result.status, [step["step"] for step in steps], steps[-1]["stop"]) == (0, [0, 1, 2, 3], "steps")
    assert "above the tolerance" in result.err
    assert records(cli("report", "results/case.h5", "--format", "json").out) == steps
    assert all(Path("results", name).exists() for name in ("case-history.png", "case-steps/003.vtu", "report.png"))
    assert Path("results/case.pvd").read_text().count("case-steps/") == 4
    again = cli("run", "case.yaml", "--set", "mesh=results/case-mesh.vtu", "--set", "adapt=null", "--format", "json")
    assert json.loads(again.out)["errors"] == pytest.approx(steps[-1]["errors"], rel=1e-7)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("run", "absent.yaml"), "absent.yaml"),
        (("run", "case.yaml", "--k", 0), "k"),
        (("run", "case.yaml", "--set", "viscocity=2"), "viscosity"),
        (("run", "case.yaml", "--set", "mesh=absent.msh"), "absent.msh"),
        (("run", "case.yaml", "--set", "k"), "mesh.n=40"),
        (("run", "case.yaml", "--set", "mesh.n=100000"), "limit"),
        (("run", "case.yaml", "--output", "case.yaml/inside"), "cannot write"),
        (("run", "case.yaml", "--format", "xml"), "latex"),
        (("run", "case.yaml", "--set", "mesh.family=cubes"), "3D"),
        (("run", "case.yaml", "--resume"), "--sweep"),
        (("convergence", "--k", "0..2"), "k"),
        (("convergence", "--k", "4..1"), "1..4"),
        (("convergence", "--family", "hexagon"), "hexagons"),
        (("convergence", "--shard", "0/2"), "from 1"),
        (("convergence", "--n", "2,3", "--set", "viscosity=-1", "-q"), "positive"),
        (("convergence", "--output", "case.yaml/inside"), "cannot write"),
        (("report", "case.yaml"), "not HDF5"),
        (("report", "absent.h5"), "absent.h5"),
        (("init", "cavty"), "cavity"),
        (("init", "corner"), "--force"),
        (("mesh", "generate", "cubes", "--seed", 1), "not random"),
        (("mesh", "generate", "cubes", "--output", "cubes.msh"), ".vtu"),
        (("solve",), "No such command"),
    ],
)
def test_bad_input_gets_one_message_and_harms_nothing(cli, case, arguments, cause):
    cli("run", case, *SMALL)
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    result = cli(*arguments)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_a_run_and_a_study_replace_neither_a_mesh_nor_each_other(cli, case):
    cli("mesh", "generate", "quads", "--n", 2, "--output", "case.vtu")
    assert "the case's mesh" in cli("run", case, "--set", "mesh=case.vtu", "--output", ".").err
    Path(case).rename("convergence.yaml")
    assert cli(*STUDY).status == cli("run", "convergence.yaml", *SMALL, "--output", "other").status == 0
    assert cli("run", "convergence.yaml", *SMALL).status == cli(*STUDY, "--output", "other").status == 2


def test_a_jitter_goes_to_the_families_that_take_one(cli):
    study = records(cli("convergence", "--k", 1, "--n", 4, "--set", "mesh.jitter=0", "--format", "json").out)
    assert [record["mesh"]["family"] for record in study] == ["quads", "hexagons", "octagons"]
    assert study[0]["mesh"]["h"] == pytest.approx(2**0.5 / 4)


def test_the_manuals_python_example_runs(cli):
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[1], names)
    cli("mesh", "generate", "hexagons", "--n", 8)
    from_file = vemstokes.solve({"k": 3, "solution": "paper"}, vemstokes.read_mesh("hexagons.vtu"))
    assert from_file.errors == pytest.approx(names["solution"].errors, rel=1e-8)


def test_debug_adds_the_traceback_and_quiet_removes_progress(cli, case):
    assert "Traceback" in cli("--debug", "run", "absent.yaml").err
    assert "Traceback" in cli("run", "absent.yaml", "--debug").err
    assert "assembly" in cli("run", case, *SMALL).err
    assert cli("run", case, *SMALL, "--quiet").err == ""


def test_a_pipeline_needs_no_terminal_display_or_home(tmp_path):
    environment = {"PATH": os.environ["PATH"], "HOME": "/dev/null/home", "LANG": "C"}
    text = (ROOT / "configs/paper.yaml").read_text()
    result = run_program(
        "run", "-", *SMALL, "--plot", "-q", "--format", "json", input=text, cwd=tmp_path, env=environment
    )
    assert (result.returncode, result.stderr, len(records(result.stdout))) == (0, "", 1)
    assert (tmp_path / "results/case.png").exists()


def test_a_closed_pipe_is_not_an_error_message(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*PROGRAM, *STUDY, "-q"], stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


def test_a_terminal_gets_bars_and_standard_output_stays_clean(tmp_path):
    ours, theirs = pty.openpty()
    at_once = "from vemstokes.cli import bars, main; bars.DELAY = 0; main.main()"
    command = [sys.executable, "-c", at_once, *STUDY, "--format", "json"]
    environment = os.environ | {"TERM": "xterm"}
    with (
        (tmp_path / "out").open("w") as out,
        subprocess.Popen(command, stdout=out, stderr=theirs, cwd=tmp_path, env=environment),
    ):
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):  # how a terminal reports that its other end has closed
            while chunk := os.read(ours, 65536):
                shown += chunk
    os.close(ours)
    assert b"solves" in shown
    assert b"\x1b[" in shown
    assert len(records((tmp_path / "out").read_text())) == 8


@pytest.mark.parametrize("rank", [0, 1])
def test_several_ranks_without_the_extra_stop_and_say_what_to_install(tmp_path, rank):
    (tmp_path / "petsc4py.py").write_text("raise ImportError('not installed')")
    environment = os.environ | {
        "OMPI_COMM_WORLD_SIZE": "2",
        "OMPI_COMM_WORLD_RANK": str(rank),
        "PYTHONPATH": str(tmp_path),
    }
    result = run_program("run", ROOT / "configs/paper.yaml", cwd=tmp_path, env=environment)
    assert (result.returncode, "extra `mpi`" in result.stderr) == (2, rank == 0)
    assert not (tmp_path / "results").exists()
