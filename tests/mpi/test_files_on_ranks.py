"""The files that ranks write in pieces, and what a rank's death does to them."""

import base64
import json
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pytest
from comparing import assert_same_expansions

from vemstokes.cli.main import invoke
from vemstokes.mesh.generators import generate
from vemstokes.meshfiles.reading import read_mesh
from vemstokes.output.hdf5.result import read_result
from vemstokes.output.vtk.vtu import write_mesh

EXACT = {"solver": {"tolerance": 1e-11}, "k": 2}
PLANE = EXACT | {"mesh": {"family": "voronoi", "n": 5}, "solution": "paper"}
SOLID = EXACT | {"mesh": {"family": "voronoi-3d", "n": 3}, "solution": "taylor-green"}
CUT = {"family": "squares", "n": 8, "cut": {"post": "(x - 0.2)^2 + (y - 0.2)^2 < 0.01"}}
BUMPS = {"top": "y - 1 - 0.02*sin(2*pi*x)*sin(2*pi*z)"}
RUNS = {
    "polygons": (PLANE, "--estimate"),
    "polyhedra": (SOLID, ""),
    "subdivided": (SOLID | {"k": 1}, "--subdivide 1"),
    "curved": (PLANE | {"mesh": CUT}, ""),
    "bent": (PLANE | {"mesh": CUT}, "--subdivide 2"),
    "bumpy": (SOLID | {"mesh": {"family": "cubes", "n": 2}, "curved": BUMPS, "k": 1}, ""),
    "hanging": (
        SOLID | {"mesh": {"family": "cubes", "n": 2}, "curved": BUMPS, "k": 1, "adapt": {"steps": 1, "fraction": 0.05}},
        "",
    ),
    "lone": (SOLID | {"mesh": {"family": "cubes", "n": [2, 1, 1]}}, ""),
    "merged": (PLANE, "--merge --matrices"),
    "adapted": (PLANE | {"adapt": {"steps": 1}}, ""),
    "swept": (PLANE | {"mesh": "plane.vtu"}, "--sweep k=2 --shard 1/1"),
}
NAMES = [name.replace("swept", "swept_k=2") for name in RUNS]
SCRIPT = """
import json, os, pkgutil, signal, sys
from vemstokes.cli.main import invoke
from vemstokes.runtime import mpi
from vemstokes.runtime import communicator

ranks = mpi.MpiCommunicator(mpi.world_size())
communicator.set_comm(ranks)


def hook(place, value):
    owner, name = place.rsplit(".", 1)
    getattr(pkgutil.resolve_name(owner), name)  # a name that has moved must not pass unseen
    setattr(pkgutil.resolve_name(owner), name, value)


def full_disk(*arguments, **keywords):
    raise OSError(28, "No space left on device")


hook("vemstokes.runtime.ghosts.SLAB_BYTES", 2000)
if ranks.rank > 0:  # only the first may read or make a whole mesh
    hook("vemstokes.case.binding.problem.generate", None)
    hook("vemstokes.meshfiles.reading.read_mesh", None)
for command, status, *fault in json.loads(sys.argv[1]):
    if fault and fault[0] == ranks.rank:
        hook(fault[1], full_disk if status else lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL))
    assert invoke([*command.split(), "--quiet"]) == status, command
"""


def on_ranks(folder, ranks, steps):
    """Each step is a command, its status, and perhaps a rank and the function in which that fails, or else dies."""
    command = ["timeout", "60", "mpirun", "-n", str(ranks), sys.executable, "-m", "mpi4py", "-c", SCRIPT]
    return subprocess.run([*command, json.dumps(steps)], capture_output=True, text=True, cwd=folder)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the results of all runs in `serial` and in `ranks`."""
    folder = tmp_path_factory.mktemp("files")
    write_mesh(folder / "plane.vtu", generate("hexagons", 3))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, (case, flags) in RUNS.items():
            Path(f"{name}.yaml").write_text(json.dumps(case))
            assert invoke(f"run {name}.yaml {flags} --quiet --output serial".split()) == 0
    steps = [(f"run {name}.yaml {flags} --output ranks", 0) for name, (_, flags) in RUNS.items()]
    steps += [
        (f"run swept.yaml {RUNS['swept'][1]} --output ranks --resume", 0),
        ("run lone.yaml --output no-walls", 1, 2, "vemstokes.workflows.storage.saving.write_walls"),
        ("run lone.yaml --output no-fields", 1, 0, "base64.b64encode"),
        ("run lone.yaml --output nothing", 1, 1, "h5py.Group.create_dataset"),
    ]
    result = on_ranks(folder, 3, steps)
    assert result.returncode == 0, result.stderr
    return folder


def names_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def datasets(path):
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return {name: np.asarray(file[name][()]) for name in names if isinstance(file[name], h5py.Dataset)}


def test_the_same_files_are_written(folder):
    assert names_in(folder / "ranks") == names_in(folder / "serial")


@pytest.mark.parametrize("name", NAMES)
def test_the_hdf5_file_is_that_of_a_serial_run(folder, name):
    paths = [folder / side / f"{name}.h5" for side in ("ranks", "serial")]
    ours, theirs = map(datasets, paths)
    assert list(ours) == list(theirs)
    for key in theirs.keys() - {"record", "solves", "errors"}:
        assert (ours[key].shape, ours[key].dtype) == (theirs[key].shape, theirs[key].dtype), key
        if key.startswith("mesh") or key == "case":
            np.testing.assert_array_equal(ours[key], theirs[key], key)
        elif not key.endswith(("transforms", "coefficients")) and not key.startswith(("dofs", "projections")):
            np.testing.assert_allclose(ours[key], theirs[key], rtol=1e-7, atol=1e-7, err_msg=key)
    assert_same_expansions(*paths)


def arrays_in(path, section):
    """meshio fails on most grids of polyhedra."""
    arrays = {}
    for node in ElementTree.parse(path).iterfind(f".//{section}/DataArray"):
        data = base64.b64decode(node.text)
        assert int.from_bytes(data[:8], "little") == len(data) - 8
        values = np.frombuffer(data[8:], node.get("type").lower())
        arrays[node.get("Name")] = values.reshape(-1, int(node.get("NumberOfComponents", 1)))
    return arrays


def by_label(path, label):
    """For each value of the `label`, the sums of its cells' types and data, and of all that is at their corners."""
    points, cells, on_points, on_cells = (arrays_in(path, one) for one in ("Points", "Cells", "PointData", "CellData"))
    at_corners = np.hstack([points["Points"], points["Points"] ** 2, *on_points.values()])[cells["connectivity"][:, 0]]
    sums = np.add.reduceat(at_corners, np.append(0, cells["offsets"][:-1]))
    rows, labels = np.hstack([cells["types"], sums, *on_cells.values()]), on_cells[label][:, 0]
    totals = np.zeros((labels.max() + 1, rows.shape[1]))
    np.add.at(totals, labels, rows)
    return totals


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("ending", "label"), [(".vtu", "cell"), ("-walls.vtu", "face")])
def test_the_grids_have_the_cells_and_values_of_a_serial_run(folder, name, ending, label):
    ours, theirs = (by_label(folder / side / (name + ending), label) for side in ("ranks", "serial"))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-6)


def test_readers_take_the_grids(folder):
    assert sorted(np.concatenate(meshio.read(folder / "ranks/polygons.vtu").cell_data["cell"])) == list(range(25))
    path = folder / "ranks/polyhedra.vtu"
    numbers, whole = arrays_in(path, "CellData")["cell"][:, 0], read_result(path.with_suffix(".h5")).mesh
    assert (np.diff(numbers) < 0).any()
    assert read_mesh(path).cell_geometry.measures == pytest.approx(whole.cell_geometry.measures[numbers])


def test_a_failure_on_one_rank_keeps_what_was_finished(folder):
    assert names_in(folder / "no-walls") == ["lone.h5", "lone.vtu"]
    assert names_in(folder / "no-fields") == ["lone.h5"]
    assert names_in(folder / "nothing") == []


def test_a_killed_rank_ends_the_job_and_harms_no_file(cli):
    Path("case.yaml").write_text(json.dumps(PLANE | {"solver": {"tolerance": 1e-3}}))
    cli("run", "case.yaml", "--k", 1)
    earlier = {path: path.read_bytes() for path in Path("results").iterdir()}
    for death in [
        (0, "pathlib.Path.replace"),  # this leaves whole temporary files and a held lock to the runs below
        (1, "base64.b64encode"),
        (1, "vemstokes.vem.discretisation.Discretisation.sweep"),
        (0, "vemstokes.solvers.petsc.shells.Shell.mult"),
    ]:
        result = on_ranks(".", 2, [("run case.yaml", 0, *death)])
        assert result.returncode == 128 + signal.SIGKILL, (death, result.stderr)
        assert {path: path.read_bytes() for path in Path("results").glob("[!.]*")} == earlier
    assert list(Path("results").glob(".*.part"))
    assert cli("run", "case.yaml").status == 0
    assert read_result("results/case.h5").k == 2
