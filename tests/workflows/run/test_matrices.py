"""--matrices and --inf-sup, against SciPy's own solvers."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat
from scipy.sparse.linalg import spsolve
from support import FLOW_CASES, records

import vemstokes
from vemstokes.output.vtk.vtu import write_mesh
from vemstokes.runtime import memory

SQUARE = {"mesh": {"family": "quads", "n": 4}, "solution": "paper"}
STIRRED = {"force": ["-y + x*y", "x"], "boundaries": {"default": "no-slip"}}
DISC = {"mesh": "disc.vtu", "force": ["x*y^2", "x^2*y + x^2"]}
ROUND = {"curved": {"rim": "x^2 + y^2 - 1"}, "boundaries": {"default": "slip"}}
CHANNEL = {"mesh": {"family": "squares", "n": 3}, **STIRRED}
RATE = {"periodic": [{"pair": ["left", "right"], "flow_rate": 2}]}
PIECES = "OFF\n8 2 0\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n2 0 0\n4 0 0\n4 1 0\n2 1 0\n4 0 1 2 3\n4 4 5 6 7\n"
CASES = {
    name: case | {"mesh": case["mesh"] | {"n": 6 if name.endswith("2d") else 2}} for name, case in FLOW_CASES.items()
} | {
    "lowest": SQUARE | {"k": 1},
    "paper": SQUARE | {"k": 4, "scheme": "paper"},
    "long": {"mesh": {"family": "quads", "n": [60, 2], "box": [[0, 30], [0, 1]]}, **STIRRED},
    "thin": {"mesh": {"family": "squares", "n": [24, 2], "box": [[0, 1], [0, 1e-2]]}, **STIRRED},
    "floating": SQUARE | {"stress": "symmetric", "boundaries": {"default": "traction"}},
    "facets": DISC | {"stress": "gradient", "boundaries": {"default": "slip"}},
    "turning": DISC | {"stress": "symmetric", "boundaries": {"default": "slip"}},
    "curved": DISC | ROUND | {"stress": "gradient"},
    "nearly-turning": DISC | ROUND,
    "pieces": {"mesh": "pieces.off", "k": 3, **STIRRED},
    "one-open": {"mesh": "pieces.off", "k": 3, **STIRRED, "boundaries": {"right": "outflow", "default": "no-slip"}},
    "roller": CHANNEL
    | {
        "boundaries": {
            "left": {"velocity": [0, "free"]},
            "top": {"velocity": ["free", "x - 1/2"]},
            "default": "no-slip",
        }
    },
    "drop": CHANNEL | {"periodic": [{"pair": ["left", "right"], "pressure_drop": 3}]},
    "rate": CHANNEL | RATE,
    "rate-of-a-plug": CHANNEL | RATE | {"boundaries": {"default": "slip"}},
    "nonlinear": CHANNEL
    | {
        "density": 9,
        "viscosity": "1 + exp(-99*shear_rate^2)/9",
        "boundaries": {"right": "outflow", "default": "no-slip"},
    },
    "adapted": SQUARE | {"adapt": {"steps": 1}},
}


def run(cli, case, *options):
    Path("pieces.off").write_text(PIECES)
    angles, rim = np.arange(24) * np.pi / 12, [(i, (i + 1) % 24) for i in range(24)]
    points = [*zip(np.cos(angles), np.sin(angles), strict=True), (0.1, 0.2)]
    write_mesh(Path("disc.vtu"), vemstokes.make_mesh(points, [(*edge, 24) for edge in rim], {"rim": rim}))
    Path("case.yaml").write_text(json.dumps(case))
    result = cli("run", "case.yaml", "--format", "json", *options)
    assert result.status == 0, result.err
    return records(result.out)[-1]


def dense_inf_sup(file):
    A, B, M = (file[name].toarray() for name in "ABM")
    scaled = B / np.sqrt(np.diag(M))[:, None]
    values = np.linalg.eigvalsh(scaled @ np.linalg.pinv(A, 1e-11, hermitian=True) @ scaled.T)
    return np.sqrt(values[values > 1e-10][0])


@pytest.mark.parametrize("name", CASES)
def test_scipy_finds_our_solution_and_our_constant_from_the_matrices(cli, name):
    record = run(cli, CASES[name], "--matrices", "--inf-sup", "--set", "solver=direct")
    file, ours = loadmat("results/case-matrices.mat"), vemstokes.read_result("results/case.h5")
    tolerance = 1e-4 if name == "nearly-turning" else 1e-7  # quadrature leaves that turn only nearly free
    A, B, C = (file[name] for name in "ABC")
    matrix = sparse.bmat([[sparse.bmat([[A, B.T], [B, None]]), C.T], [C, None]], format="csc")
    x = spsolve(matrix, np.concatenate([file[name].ravel() for name in "fgc"]))
    u, p = x[: A.shape[0]], x[A.shape[0] :]
    dofs, speed = file["E"] @ u + file["lifting"].ravel(), np.abs(ours.velocity_modes).max()
    assert np.abs(dofs[file["face_dofs"]] - ours.face_moments).max() < tolerance * speed
    assert dofs[file["cell_dofs"]].ravel() == pytest.approx(ours.cell_moments.ravel(), abs=tolerance * speed)
    assert np.abs(p[file["pressure_dofs"]] - ours.pressure_modes).max() < tolerance * np.abs(ours.pressure_modes).max()
    assert u == pytest.approx(file["u"].ravel(), abs=tolerance * speed)
    assert file["M"].diagonal()[file["pressure_dofs"][:, 0]].sum() == pytest.approx(record["mesh"]["measure"])
    if name.startswith("rate"):
        assert p[B.shape[0]] == pytest.approx(record["periodic"][0]["pressure_drop"])
    if not name.startswith(("brinkman", "jump", "symmetric", "pumped", "nonlinear")):  # more than viscosity acts
        assert record["inf_sup"] == pytest.approx(dense_inf_sup(file), rel=1e-8)


def test_the_constant_depends_on_neither_materials_nor_units():
    plain = vemstokes.solve(SQUARE, inf_sup=True).record["inf_sup"]
    box = {"mesh": SQUARE["mesh"] | {"box": [[0, 1e-6], [0, 1e-6]]}}
    for keys in ({"viscosity": 1e3}, {"permeability": 1e-4}, {"viscosity": "1 + x", "stress": "gradient"}, box):
        assert vemstokes.solve(SQUARE | keys, inf_sup=True).record["inf_sup"] == pytest.approx(plain, rel=1e-9)


@pytest.mark.parametrize("length", [100, 1000])
def test_a_long_channel_has_the_constant_of_lubrication_theory(length):
    mesh = {"family": "squares", "n": [400, 1], "box": [[0, length], [0, 1]]}
    record = vemstokes.solve({"mesh": mesh, "k": 3, **STIRRED}, inf_sup=True).record
    assert record["inf_sup"] == pytest.approx(np.pi / (np.sqrt(12) * length), rel=1e-3)


def test_constant_pressures_alone_have_no_constant(cli):
    assert "inf_sup" not in run(cli, {"mesh": "pieces.off", "k": 1, **STIRRED}, "--inf-sup", "--matrices")


def test_a_study_shows_the_constant_and_resumes_for_it(cli):
    study = ("convergence", "--k", "2", "--family", "quads", "--n", "2,4")
    assert "inf_sup" not in cli(*study).out
    first = cli(*study, "--inf-sup", "--resume", "--format", "json").out
    assert cli(*study, "--inf-sup", "--resume", "--format", "json").out == first
    assert f" {records(first)[1]['inf_sup']:#.6g} " in cli("report", "results/convergence.h5").out


def test_resume_writes_the_matrices_that_are_missing(cli):
    run(cli, SQUARE, "--sweep", "k=1,2")
    first = run(cli, SQUARE, "--sweep", "k=1,2", "--resume", "--matrices")
    assert loadmat("results/case_k=2-matrices.mat")["B"].shape[0] == 16 * 3
    assert run(cli, SQUARE, "--sweep", "k=1,2", "--resume", "--matrices") == first


def test_only_our_own_matrices_are_replaced(cli):
    run(cli, SQUARE, "--matrices"), run(cli, SQUARE, "--matrices")
    Path("other").mkdir(), Path("other/case.yaml").write_text(json.dumps(SQUARE))
    assert cli("run", "other/case.yaml").status == 0
    assert [path.name != "case-matrices.mat" for path in Path("results").glob("*.mat")] == [True]  # moved aside
    savemat("results/case-matrices.mat", {"mine": 1})
    refused = cli("run", "other/case.yaml", "--matrices")
    assert refused.status == 2 and "not replaced" in refused.err
    assert cli("run", "other/case.yaml").status == 0
    assert loadmat("results/case-matrices.mat")["mine"] == 1
    assert cli("run", "case.yaml", "--matrices", "--no-files").status == 2


def test_a_constant_that_cannot_fit_is_refused_before_the_solve(cli, monkeypatch):
    Path("case.yaml").write_text(json.dumps({"mesh": {"family": "cubes", "n": 12}, "k": 3, "solution": "taylor-green"}))
    monkeypatch.setattr(memory, "available_memory", lambda: 8e8)
    result = cli("run", "case.yaml", "--inf-sup", "--set", "solver=iterative")
    assert result.status == 1 and "--inf-sup" in result.err and "assembly" not in result.err
