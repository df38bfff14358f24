import numpy as np
import pytest
from support import FLOW_CASES, assert_same_results, system_of

import vemstokes
from vemstokes.runtime import memory, threads
from vemstokes.runtime.communicator import ALONE
from vemstokes.solvers import linear, selection
from vemstokes.solvers.direct import factorisation
from vemstokes.solvers.krylov import methods
from vemstokes.solvers.krylov.route import IterativeRoute
from vemstokes.solvers.selection import choose_method
from vemstokes.system.workload import Workload
from vemstokes.vem.space import Sizes

PAPER = {"mesh": {"family": "hexagons", "n": 12}, "k": 2, "solution": "paper"}
CHANNEL = {"left": {"velocity": ["4*y*(1 - y)", 0]}, "right": "outflow", "default": "no-slip"}


@pytest.mark.parametrize("name", FLOW_CASES)
def test_the_iterative_solver_agrees_with_the_direct_one(name):
    direct, iterative = (
        vemstokes.solve(FLOW_CASES[name] | {"solver": method}).record for method in ("direct", "iterative")
    )
    assert iterative["solver"]["method"] == "iterative"
    assert iterative["solver"]["iterations"] < 150
    assert_same_results(iterative, direct)


@pytest.mark.parametrize("name", ["dirichlet-2d", "slip-3d"])
def test_superlu_stands_in_for_rslab(name, monkeypatch):
    usual = vemstokes.solve(FLOW_CASES[name]).record
    monkeypatch.setattr(factorisation, "has_fast_factorisation", lambda: False)
    assert_same_results(vemstokes.solve(FLOW_CASES[name]).record, usual)


def test_iterations_hardly_grow_with_the_mesh():
    coarse, fine = (
        vemstokes.solve(PAPER | {"mesh": {"family": "hexagons", "n": n}, "solver": "iterative"}).record
        for n in (25, 80)
    )
    assert fine["solver"]["iterations"] <= 1.3 * coarse["solver"]["iterations"]


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_long_channel_takes_few_iterations(solver):
    mesh = {"family": "quads", "n": [400, 4], "box": [[0, 100], [0, 1]]}
    solution = vemstokes.solve({"mesh": mesh, "boundaries": CHANNEL, "solver": solver})
    assert solution.record["solver"]["iterations"] < 60
    assert solution.pressure([0, 0.5]) == pytest.approx(800, rel=1e-9)


def test_auto_falls_back_on_the_direct_solver(monkeypatch, caplog):
    monkeypatch.setattr(selection, "is_quicker_direct", lambda *_, **__: False)
    monkeypatch.setattr(selection, "factor_memory", lambda _: np.inf)
    monkeypatch.setattr("vemstokes.mesh.quality.stretch.SLENDER", np.inf)
    monkeypatch.setitem(linear.TRIAL_ITERATIONS, "iterative", 40)
    mesh = {"family": "quads", "n": 16, "box": [[0, 1000], [0, 1]]}
    solution = vemstokes.solve({"mesh": mesh, "boundaries": CHANNEL})
    assert solution.record["solver"]["method"] == "direct"
    assert "takes over" in caplog.text
    assert solution.pressure([0, 0.5]) == pytest.approx(8000, rel=1e-7)


@pytest.mark.parametrize("method", ["direct", "iterative"])
@pytest.mark.parametrize("setting", ["max_iterations=3", "tolerance=1e-30"])
def test_no_convergence_is_a_failure_with_both_residuals(cli, method, setting):
    cli("init")
    result = cli(
        "run", "case.yaml", "-q", "--set", "mesh.n=6", "--set", f"solver.method={method}", "--set", f"solver.{setting}"
    )
    assert (result.status, result.out) == (1, "")
    assert "relative residual is" in result.err
    assert "is required" in result.err


def test_short_cycles_save_memory_and_lose_little(monkeypatch):
    operator = system_of(PAPER).operator
    residual = np.random.default_rng(0).standard_normal(operator.size)
    residual, route = operator.null_space.remove(residual), IterativeRoute(operator, "gaps")
    whole, steps = route.correct(residual, 1e-9, 100)
    monkeypatch.setattr(methods, "LEAN_NUMBERS", 0)
    vectors = []
    monkeypatch.setattr(
        np, "empty", lambda shape, *kind, **keys: vectors.append(np.zeros(shape, *kind, **keys)) or vectors[-1]
    )
    restarted, more = route.correct(residual, 1e-9, 100)
    assert vectors[0].shape == (101, operator.size)
    assert vectors[0].any(axis=1).sum() <= 17 < steps <= more < 1.2 * steps
    assert restarted / operator.scales == pytest.approx(whole / operator.scales, abs=1e-6)


@pytest.mark.parametrize("walls", ["no-slip", "slip", {"slip_length": 0.01}])
def test_the_level_of_cell_values_serves_walls_of_each_kind(walls):
    """Enough faces that the means are not factorised, and a jump in the viscosity."""
    sides = {"top": {"velocity": ["x*(1 - x)", 0, 0]}, "right": "outflow", "default": walls}
    case = {"mesh": {"family": "cubes", "n": 8}, "k": 1, "boundaries": sides, "stress": "gradient"}
    case["viscosity"] = "where(x < 0.5, 1, 1000)"
    direct, iterative = (vemstokes.solve(case | {"solver": method}).record for method in ("direct", "iterative"))
    assert iterative["solver"]["iterations"] < 70
    assert_same_results(iterative, direct)


def test_a_looser_tolerance_is_met_sooner():
    loose, tight = (
        vemstokes.solve(PAPER | {"solver": {"method": "iterative", "tolerance": value}}).record["solver"]
        for value in (1e-4, 1e-10)
    )
    assert 1e-10 < loose["residual"] <= 1e-4
    assert tight["residual"] <= 1e-10


def test_a_direct_solve_gains_the_digits_that_a_stiff_layer_hides_from_its_residual():
    """The layer slides between two soft ones, which share nearly all the shear. It sets the residual's floor."""
    case = {"mesh": {"family": "triangles", "n": 4}, "periodic": [["left", "right"]], "solver": "direct"}
    case["boundaries"] = {"top": {"velocity": [1, 0]}, "bottom": "no-slip"}
    for contrast in (1e9, 1e10):
        solution = vemstokes.solve(case | {"viscosity": f"where(0.25 < y < 0.75, {contrast}, 1)"})
        assert solution.velocity([0.3, 0.2]) == pytest.approx([0.4 / (1 + 1 / contrast), 0], abs=2e-9)


@pytest.fixture
def default_threads():
    """Whatever an earlier command asked for, and whatever the test does."""
    threads.set_thread_count(None)
    yield
    threads.set_thread_count(None)


@pytest.mark.usefixtures("default_threads")
def test_results_do_not_depend_on_the_thread_count():
    fields = []
    for count in (1, 3):
        threads.set_thread_count(count)
        fields.append(vemstokes.solve(PAPER | {"mesh": {"family": "voronoi", "n": 40}, "k": 3}).velocity_modes)
    np.testing.assert_allclose(*fields, atol=1e-13)


@pytest.mark.usefixtures("default_threads")
def test_the_thread_count_follows_affinity_and_omp(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(6))
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    for value, expected in (("", 6), ("4,2", 4), ("32", 6), ("many", 6)):
        monkeypatch.setenv("OMP_NUM_THREADS", value)
        assert threads.thread_count() == expected


def test_auto_chooses_by_dimension_size_and_memory(monkeypatch):
    def choice(dimension, cells, gigabytes):
        for module in (memory, selection):
            monkeypatch.setattr(module, "available_memory", lambda: gigabytes * 1e9)
        return choose_method(
            "auto", Workload(Sizes(dimension, 2), cells, cells * (3 if dimension == 2 else 7.5)), ALONE
        )

    assert choice(3, 200, 20) == choice(2, 1e4, 20) == "direct"
    assert choice(3, 3e4, 500) == "iterative"
    with pytest.raises(vemstokes.SolveError, match=r"needs about .* GB .* lower k"):
        choice(3, 3e4, 1)


def test_a_solve_that_cannot_fit_is_refused_before_it_starts(cli):
    cli("init", "taylor-green")
    result = cli("run", "case.yaml", "--k", 6, "--set", "mesh.n=200")
    assert (result.status, result.out) == (1, "")
    assert "GB of memory" in result.err


@pytest.mark.parametrize(
    ("membership", "folder", "files"),
    [
        ("0::/job/step", "job", {"memory.max": "3000000000", "memory.stat": "anon 1000000000\nfile 900000000"}),
        (
            "4:memory:/job/step",
            "memory/job",
            {"memory.limit_in_bytes": "3000000000", "memory.stat": "total_rss 1000000000"},
        ),
    ],
)
def test_an_enclosing_cgroup_bounds_the_memory(tmp_path, membership, folder, files):
    contents = {"proc/meminfo": "MemAvailable: 64000000 kB", "proc/self/cgroup": membership}
    contents |= {f"sys/fs/cgroup/{folder}/{name}": text for name, text in files.items()}
    for name, text in (contents | {"sys/fs/cgroup/job/step/memory.max": "max"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.available_memory(tmp_path) == 2e9
