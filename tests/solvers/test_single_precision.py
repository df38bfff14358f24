"""Iterating in single precision. Only large systems do, so here every size does."""

import numpy as np
import pytest
from shapes import stretched_cases
from support import FLOW_CASES, assert_same_results, system_of

import vemstokes
from vemstokes.solvers import driver, single
from vemstokes.system.condensation import CondensedCells
from vemstokes.system.single import SplitCells, in_single_precision


@pytest.fixture
def precisions(monkeypatch):
    """Those of the iterative routes that have been set up."""
    taken, route = [], single.IterativeRoute
    monkeypatch.setattr(single, "FEWEST_ENTRIES", 0)
    for module in (single, driver):
        monkeypatch.setattr(
            module, "IterativeRoute", lambda system, factorises: taken.append(system.dtype) or route(system, factorises)
        )
    return taken


@pytest.mark.parametrize("name", FLOW_CASES)
def test_it_agrees_with_the_direct_solver(precisions, name):
    record = vemstokes.solve(FLOW_CASES[name] | {"solver": "iterative"}).record
    assert_same_results(record, vemstokes.solve(FLOW_CASES[name] | {"solver": "direct"}).record)
    assert precisions == [float if name.startswith(("brinkman", "drifting", "jump")) else np.float32]


@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
@pytest.mark.parametrize(
    ("viscosity", "width", "speed", "precision"),
    [(1, 1, 1, np.float32), (1e-3, 1e-5, 1e-4, np.float32), (1, 1, 1e-60, np.float32), (1e21, 1e6, 1e-10, float)],
)
def test_a_channel_between_slip_walls_keeps_every_digit_in_any_units(
    precisions, stress, viscosity, width, speed, precision
):
    profile = {"velocity": [f"4*{speed}*y/{width}*(1 - y/{width})", 0, 0]}
    solution = vemstokes.solve(
        {
            "mesh": {"family": "voronoi-3d", "n": [8, 4, 4], "box": [[0, 2 * width], [0, width], [0, width]]},
            "viscosity": viscosity,
            "stress": stress,
            "boundaries": {"left": profile, "right": profile, "back": "slip", "front": "slip", "default": "no-slip"},
            "solver": "iterative",
        }
    )
    assert precisions == [precision]
    place = [0, width / 2, 0]
    assert solution.pressure(place) == pytest.approx(8 * viscosity * speed / width, rel=1e-9, abs=0)
    assert np.ravel(solution.velocity(place)) / speed == pytest.approx([1, 0, 0], abs=1e-10)


def test_stretched_cells_stay_in_double_precision(precisions):
    case, mesh = stretched_cases()["skewed"]
    vemstokes.solve(case | {"solver": "iterative"}, mesh)
    assert precisions == [float]


def test_double_precision_takes_over_after_a_stall(precisions, monkeypatch, caplog):
    caplog.set_level("INFO", "vemstokes")
    monkeypatch.setattr(single.SingleRoute, "correct", lambda self, residual, target, steps: (0 * residual, 1))
    record = vemstokes.solve(FLOW_CASES["dirichlet-3d"] | {"solver": "iterative"}).record
    assert precisions == [np.float32, float]
    assert "the iterative route takes over" in caplog.text
    assert_same_results(record, vemstokes.solve(FLOW_CASES["dirichlet-3d"]).record)


def test_a_system_keeps_every_bit_of_its_residuals(monkeypatch):
    system = system_of(monkeypatch, FLOW_CASES["dirichlet-3d"])
    vector = np.random.default_rng(0).standard_normal(system.size) * system.scales
    residual, product = system.scaled_residual(vector), system.scales * system.multiply(vector)
    rounded = in_single_precision(system).multiply(vector.astype(np.float32))
    assert rounded.dtype == np.float32
    assert system.scales * rounded == pytest.approx(product, abs=1e-6 * np.abs(product).max())
    assert np.array_equal(system.scaled_residual(vector), residual)


def test_split_matrices_come_back_whole_unless_they_underflow():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(3000) * 10 ** rng.uniform(-30, 30, 3000)
    values = np.concatenate([values, np.nextafter([1, -2, 4], 0), [0, -0.0, 1e-41, -1e-60, 1e-300]])
    back = SplitCells(CondensedCells(None, None, values, *[None] * 11)).stiffness
    assert np.array_equal(back[:-3], values[:-3])
    assert back[-3:] == pytest.approx(values[-3:], abs=1e-44)
