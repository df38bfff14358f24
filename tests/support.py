"""What many tests share."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import vemstokes
from vemstokes.analysis.errors.rates import convergence_rates, optimal_rate
from vemstokes.analysis.record import Record
from vemstokes.workflows.run.pipeline import assemble, execute, prepare

ROOT = Path(__file__).parents[1]
SHARED_MESHES = ROOT.parent / "shared" / "meshes"
needs_shared_meshes = pytest.mark.skipif(
    not SHARED_MESHES.is_dir(), reason="the third-party meshes are not beside this checkout"
)
PROGRAM = [sys.executable, "-m", "vemstokes"]


def run_program(*arguments, **options):
    """The real command, in a process of its own."""
    return subprocess.run([*PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


def rates_between(coarse, fine):
    """`convergence_rates` of two records as scripts see them."""
    return convergence_rates(Record.from_json(coarse), Record.from_json(fine))


def records(text):
    return [json.loads(line) for line in text.splitlines()]


def polynomial_solution(dimension, k):
    """A divergence-free velocity of degree k and a pressure of degree k - 1, which order k must reproduce."""
    if dimension == 2:
        velocity = [f"y^{k} + 2*(x + 2*y)^{k}/3^{k}", f"x^{k} - (x + 2*y)^{k}/3^{k}"]
        return {"velocity": velocity, "pressure": f"x^{k - 1} + y^{k - 1}"}
    mixed = f"((x + 2*y + z)/4)^{k}"
    velocity = [f"y^{k} + {mixed}", f"z^{k} - {mixed}", f"x^{k} + {mixed}"]
    return {"velocity": velocity, "pressure": f"x^{k - 1} + (y - z/2)^{k - 1}"}


def patch_errors(mesh, k, **keys):
    """The errors of the patch test on a Mesh."""
    case = {"mesh": "given", "k": k, "solution": polynomial_solution(mesh.dimension, k), **keys}
    return vemstokes.solve(case, mesh).errors


def rate_shortfalls(case, sizes, tolerance):
    """The rates between two sizes of the case's family that fall short of the optimal ones by more than `tolerance`."""
    coarse, fine = (vemstokes.solve({**case, "mesh": {**case["mesh"], "n": n}}).record for n in sizes)
    rates = rates_between(coarse, fine)
    assert len(rates) >= 4
    return {name: rate for name, rate in rates.items() if rate < optimal_rate(name, case["k"]) - tolerance}


def _flow_cases():
    """Each kind of system that a solver meets, in 2D and 3D."""
    cases = {}
    for dimension, family, box, n, exact in (
        (2, "voronoi", "squares", 24, "paper"),
        (3, "voronoi-3d", "cubes", 4, "taylor-green"),
    ):
        smooth, rest = {"mesh": {"family": family, "n": n}, "solution": exact}, [0] * (dimension - 2)
        grid = {"mesh": {"family": box, "n": n}, "force": ["sin(2*pi*y) + 1", "cos(2*pi*x)", *rest]}
        kinds = {
            "dirichlet": smooth,
            "slip": smooth | {"boundaries": {"left": "slip", "top": "slip", "right": "pressure"}},
            "outflow": smooth | {"boundaries": {"right": "outflow"}},
            "symmetric": smooth | {"stress": "symmetric", "boundaries": {"right": "outflow", "top": "traction"}},
            "simplices": smooth
            | {"stress": "symmetric", "mesh": {"family": ["triangles", "tetrahedra"][dimension - 2], "n": n}},
            "brinkman": smooth | {"permeability": 1e-4},
            "periodic": grid | {"periodic": [["left", "right"]], "boundaries": {"default": "no-slip"}},
            "drifting": grid
            | {
                "force": ["cos(2*pi*y)", "cos(2*pi*x)", *rest],
                "periodic": [["left", "right"]],
                "boundaries": {"default": "slip"},
            },
            "pumped": grid
            | {
                "periodic": [{"pair": ["left", "right"], "flow_rate": 0.1}],
                "boundaries": {"default": {"slip_length": 0.1}},
            },
            "fed": grid
            | {
                "boundaries": {
                    "left": {"flow_rate": 1},
                    "right": {"velocity": ["free", 0, *rest]},
                    "default": "no-slip",
                }
            },
            "jump": grid | {"viscosity": "where(x < 0.5, 1, 1e6)", "boundaries": {"default": "slip"}},
        }
        cases |= {f"{name}-{dimension}d": case for name, case in kinds.items()}
    return cases


FLOW_CASES = _flow_cases()


def assert_same_results(record, expected):
    """Errors, forces and the stresses on the boundaries agree to 1e-6."""
    assert record.get("errors", {}) == pytest.approx(expected.get("errors", {}), rel=1e-6)
    forces, wanted = (np.array([side["force"] for side in one["boundaries"].values()]) for one in (record, expected))
    assert forces == pytest.approx(wanted, rel=1e-6, abs=1e-8 * np.abs(wanted).max())
    if not any("shear" in side for side in expected["boundaries"].values()):  # a record of the first release
        return
    stresses, wanted = (
        np.array(
            [
                np.hstack([side["pressure"], side["torque"], *side["shear"].values()])
                for side in one["boundaries"].values()
            ]
        )
        for one in (record, expected)
    )
    assert stresses == pytest.approx(wanted, rel=1e-6, abs=1e-6 * np.abs(wanted).max())


def system_of(case, *mesh):
    return assemble(prepare(vemstokes.load_case(case), *mesh))


def solve_by(routes, case, *mesh):
    """On these routes, whatever the case would choose."""
    plan = prepare(vemstokes.load_case(case), *mesh)
    return execute(replace(plan, settings=replace(plan.settings, routes=tuple(routes))))


def without_times(text):
    return [record | {"seconds": None} for record in records(text)]


def warnings_in(caplog):
    return "\n".join(record.message for record in caplog.records if record.levelname == "WARNING")
