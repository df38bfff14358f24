"""No command replaces a file that is not a result, or the result of another case."""

import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import h5py
import matplotlib.image
import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import PROGRAM, ROOT, records

import vemstokes

CASE = "mesh: {family: l-shape, n: 2}\nk: 1\nsolution: paper\n"
ADAPT = ("--set", "adapt.steps=2", "--set", "k=2")
RUN, SWEEP = ("run", "case.yaml"), ("run", "case.yaml", "--sweep", "mesh.n=2,4")
STUDY = ("convergence", "--k", 1, "--family", "quads", "--n", "2,3")
SQUARE = meshio.Mesh([[0.0, 0], [1, 0], [1, 1], [0, 1]], [("triangle", [[0, 1, 2], [0, 2, 3]])])


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def results():
    return {path.stem: vemstokes.read_result(path) for path in Path("results").glob("*.h5") if "sweep" not in path.name}


def write_as_another_program(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".h5":
        h5py.File(path, "w").close()
    elif path.suffix == ".vtu":
        meshio.write(path, SQUARE)
    elif path.suffix == ".png":
        matplotlib.image.imsave(path, np.eye(2), dpi=110)
    elif path.suffix in (".svg", ".pdf"):
        Figure().savefig(path)
    else:
        path.write_text('<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n')


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (RUN, "results/case.h5"),
        (RUN, "results/case.vtu"),
        ((*RUN, "--plot"), "results/case.png"),
        *(((*RUN, *ADAPT), f"results/case{end}") for end in (".pvd", "-mesh.vtu", "-history.png", "-steps/001.vtu")),
        ((*RUN, *ADAPT), "results/case-steps"),
        ((*RUN, "--sweep", "k=1"), "results/case_k=1.vtu"),
        (SWEEP, "results/case-sweep.h5"),
        (SWEEP, "results/case-sweep.png"),
        (STUDY, "results/convergence.png"),
        (("report", ROOT / "tests/fixtures/format-1-study.h5"), "results/report.png"),
        (("mesh", "generate", "quads"), "quads.vtu"),
        ((*RUN, "--plot-format", "svg"), "results/case.svg"),
        ((*RUN, *ADAPT, "--plot-format", "pdf"), "results/case-history.pdf"),
        ((*STUDY, "--plot-format", "pdf"), "results/convergence.pdf"),
    ],
)
def test_a_file_of_another_program_is_not_replaced(cli, command, name):
    write("case.yaml", CASE)
    write_as_another_program(Path(name))
    before, result = snapshot(), cli(*command, "-q")
    assert (result.status, result.err.count("\n"), snapshot()) == (2, 1, before)
    assert name in result.err


@pytest.mark.parametrize("name", ["case.vtu", "case-mesh.vtu"])
def test_a_generated_mesh_is_no_result(cli, name):
    write("case.yaml", CASE)
    cli("mesh", "generate", "quads", "--n", 2, "--output", f"results/{name}")
    before = snapshot()
    assert (cli(*RUN, *ADAPT).status, snapshot()) == (2, before)


def test_the_data_of_a_mesh_are_not_replaced(cli):
    meshio.write("duct.xdmf", SQUARE)
    write("duct.yaml", "mesh: duct.xdmf\nsolution: paper")
    before, result = snapshot(), cli("run", "duct.yaml", "--output", ".")
    assert (result.status, snapshot()) == (2, before)
    assert "duct.h5: the case's mesh is read from this file" in result.err


def test_convert_replaces_the_target_that_is_named_unless_it_is_part_of_the_source(cli):
    meshio.write("piece.vtu", SQUARE), meshio.write("other.vtu", SQUARE)
    pieces = '<PUnstructuredGrid><Piece Source="piece.vtu"/></PUnstructuredGrid>'
    write("whole.pvtu", f'<VTKFile type="PUnstructuredGrid">{pieces}</VTKFile>')
    before = snapshot()
    assert (cli("mesh", "convert", "whole.pvtu", "piece.vtu").status, snapshot()) == (2, before)
    assert cli("mesh", "convert", "whole.pvtu", "other.vtu").status == 0
    assert cli("mesh", "generate", "squares", "--n", 3, "--output", "piece.vtu").status == 0
    assert vemstokes.read_mesh("piece.vtu").cell_count == 9


def test_a_rerun_replaces_all_its_own_files_from_any_folder(cli, monkeypatch, tmp_path):
    write("project/case.yaml", CASE)
    cli("run", "project/case.yaml", *ADAPT, "--plot", "--output", "project/results")
    monkeypatch.chdir(Path("project").rename(tmp_path / "moved"))
    before, result = snapshot(), cli(*RUN, *ADAPT, "--plot", "--set", "viscosity=2")
    assert (result.status, snapshot().keys(), "another case" in result.err) == (0, before.keys(), False)
    assert results()["case"].case["viscosity"] == 2


def test_the_result_of_another_case_file_is_moved_aside_with_all_its_files(cli):
    write("a/case.yaml", CASE), write("b/case.yaml", CASE)
    cli("run", "a/case.yaml", *ADAPT)
    earlier = snapshot()
    result = cli("run", "b/case.yaml", "--set", "viscosity=5", "--k", 2, "--format", "json")
    (aside,) = results().keys() - {"case"}
    assert f"results/{aside}.h5" in result.err
    assert records(result.out)[0]["case"] == {"name": "case", "file": "b/case.yaml", "set": {"viscosity": 5}}
    assert results()["case"].record == records(result.out)[0]
    for end in (".h5", ".vtu", "-mesh.vtu", "-history.png", "-steps/002.vtu"):
        assert Path(f"results/{aside}{end}").read_bytes() == earlier[Path(f"results/case{end}")]
    steps = [step.get("file") for step in ElementTree.parse(f"results/{aside}.pvd").iter("DataSet")]
    assert steps == [f"{aside}-steps/00{step}.vtu" for step in range(3)]
    for folder in "aba":
        cli("run", f"{folder}/case.yaml")
    assert len(results()) == 2
    assert results()["case"].record["case"]["file"] == "a/case.yaml"


def test_a_result_that_is_the_mesh_of_another_case_stays_where_it_is(cli):
    write("a/case.yaml", CASE), write("b/case.yaml", "mesh: ../results/case-mesh.vtu\nsolution: paper")
    cli("run", "a/case.yaml", *ADAPT)
    assert [cli("run", "b/case.yaml").status for _ in range(2)] == [0, 0]
    assert cli("run", "b/case.yaml", *ADAPT).status == 2


def test_racing_runs_each_keep_a_whole_set_of_files(cli):
    sizes = {"a": 2, "b": 4}
    for folder, n in sizes.items():
        write(f"{folder}/case.yaml", CASE.replace("n: 2", f"n: {n}"))
    commands = [[*PROGRAM, "run", f"{folder}/case.yaml", *ADAPT, "--set", "adapt.steps=5", "-q"] for folder in sizes]
    processes = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for command in commands]
    assert [process.wait(timeout=300) for process in processes] == [0, 0]
    assert sorted(solution.record["mesh"]["n"] for solution in results().values()) == [2, 4]
    for name, solution in results().items():
        with h5py.File(f"results/{name}.h5") as file:
            cells = list(file["errors"]["cells"])
        steps = ElementTree.parse(f"results/{name}.pvd").iter("DataSet")
        grids = [*(step.get("file") for step in steps), f"{name}.vtu", f"{name}-mesh.vtu"]
        found = [int(ElementTree.parse(f"results/{grid}").find(".//Piece").get("NumberOfCells")) for grid in grids]
        assert found == cells + [solution.mesh.cell_count] * 2


def test_sweeps_that_differ_by_a_setting_keep_their_fields_and_resume_with_them(cli):
    write("case.yaml", CASE.replace("solution: paper", "force: [y, 0]\nboundaries: {default: no-slip}"))
    first = records(cli(*SWEEP, "--format", "json").out)
    cli(*SWEEP, "--set", "viscosity=2")
    assert sorted(solution.case["viscosity"] for solution in results().values()) == [1, 1, 2, 2]
    assert records(cli(*SWEEP, "--resume", "--format", "json").out) == first
    assert (len(results()), results()["case_mesh.n=4"].case["viscosity"]) == (4, 1)


def test_resume_draws_and_subdivides_what_it_does_not_solve_again(cli):
    write("case.yaml", CASE)
    sweep, views = (*RUN, "--sweep", "k=2", "--format", "json"), ("--plot", "--subdivide", 2)
    cli(*sweep, *views, "--output", "direct")
    solved = cli(*sweep).out
    assert cli(*sweep, *views, "--resume").out == solved
    for name in ("case_k=2.png", "case_k=2.vtu"):
        assert Path("results", name).read_bytes() == Path("direct", name).read_bytes()


@pytest.fixture
def format_1(cli):
    """What the first release wrote with `run case.yaml` and `convergence case.yaml --n 2,4`, less the study's plot.

    The study in `wide` also had `--set mesh.n=[2,1]`.
    """
    shutil.copytree(ROOT / "tests/fixtures/format-1-project", ".", dirs_exist_ok=True)
    Path("written").rename("results")


def test_files_that_name_no_case_file_are_replaced_by_a_rerun(cli, format_1):
    before = snapshot()
    assert cli(*RUN).status == 0
    assert snapshot().keys() == before.keys() | {Path("results/case-walls.vtu")}
    assert vemstokes.read_result("results/case.h5").record["case"]["file"] == "case.yaml"


def test_files_that_name_no_case_file_are_moved_aside_for_another_case(cli, format_1):
    before = snapshot()
    assert "another case" in cli(*RUN, "--set", "adapt=null").err
    kept = set(snapshot().values())
    assert [path.name for path, content in before.items() if content not in kept] == ["case.pvd"]


@pytest.mark.parametrize(("folder", "flags"), [("results", ()), ("wide", ("--set", "mesh.n=[2,1]"))])
def test_a_study_of_format_1_is_reported_resumed_and_added_to(cli, format_1, folder, flags):
    def run(*words):
        return records(cli(*words, "--format", "json").out)

    report = ("report", f"{folder}/convergence.h5", "--no-files")
    study = ("convergence", "case.yaml", "--output", folder, *flags)
    shutil.copytree(folder, "copy")
    stored = run(*report)
    assert run(*study, "--n", "2,4", "--resume", "--output", "copy") == stored
    run(*study, "--n", 6)
    fresh = run(*study, "--n", "2,4,6", "--no-files")
    *old, new = run(*report)
    assert (old, len(old)) == (stored, 2)
    assert new["rates"] == pytest.approx(fresh[2]["rates"], rel=1e-6)
    assert cli(*report).out.split()[0] == "family"
