"""What a small run leaves unloaded, and what stands in for it."""

import importlib.metadata
import os
import subprocess
import sys

import pytest
import scipy

from vemstokes.cli import bars

UNNEEDED = {
    *("sympy", "matplotlib", "meshio", "PIL", "pyamg", "rich", "multiprocessing", "numpy.f2py", "numpy.testing"),
    *("scipy.special", "scipy.spatial", "scipy.ndimage", "scipy.io", "scipy.sparse.csgraph"),
    *("scipy.linalg", "scipy.sparse.linalg"),
    *("vemstokes.meshfiles", "vemstokes.mesh.cutting", "vemstokes.solvers.direct.multifrontal"),
}
CASES = {
    "named": "solution: paper",
    "written": "solution: {velocity: [sin(y), exp(x)], pressure: x*y}\nviscosity: 1 + x^2",
    "periodic": "periodic: [[left, right]]\nboundaries: {lid: {where: y == 1, velocity: [1, 0]}, default: no-slip}",
}


def run_and_then(statement, *arguments, **options):
    """What is printed by the command, and by `statement` after it in the same process."""
    code = f"import sys, vemstokes.cli.main as cli\ntry:\n    cli.main()\nfinally:\n    {statement}"
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True, **options
    ).stdout


def test_help_loads_nothing_heavy():
    words = set(run_and_then("print(*sys.modules)", "--help").split())
    assert {"convergence", "click"} <= words
    assert not words & {"scipy", "numpy", "pydantic", *UNNEEDED}


@pytest.mark.parametrize("name", CASES)
def test_a_small_run_loads_only_what_it_needs(tmp_path, name):
    case = "mesh: {family: squares, n: 3}\n" + CASES[name]
    modules = set(run_and_then("print(*sys.modules)", "run", "-", input=case, cwd=tmp_path).split())
    assert {"scipy.sparse", "h5py"} <= modules
    is_eager = tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 16)  # its sparse package loads these itself
    unavoidable = (
        {"scipy.linalg", "scipy.sparse.linalg", "scipy.sparse.csgraph", "numpy.testing"} if is_eager else set()
    )
    assert not modules & UNNEEDED - unavoidable


def test_numpys_tools_and_the_collector_work_after_the_imports(tmp_path):
    statement = "import gc, numpy; print(gc.isenabled(), numpy.testing.assert_equal.__name__)"
    printed = run_and_then(statement, "mesh", "generate", "quads", "--n", "2", cwd=tmp_path)
    assert printed.split()[-2:] == ["True", "assert_equal"]


def test_package_metadata_works_after_the_imports(tmp_path):
    statement = "import importlib.metadata; print(importlib.metadata.version('click'))"
    printed = run_and_then(statement, "mesh", "generate", "quads", "--n", "2", cwd=tmp_path)
    assert printed.split()[-1] == importlib.metadata.version("click")


def test_the_quick_exit_keeps_the_status_the_output_and_the_handlers():
    code = "import atexit, sys\nfrom vemstokes.cli.startup import quick_exit\n"
    code += "class Late:\n    def __del__(self): print('taken apart')\nlate = Late()\n"
    code += "with quick_exit():\n    atexit.register(print, 'handled', end='')\n    sys.exit(3)"
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=buffered)
    assert (result.returncode, result.stdout) == (3, "handled")


class Recorder(dict):
    show, hide = dict.__setitem__, dict.__delitem__


@pytest.mark.parametrize("is_busy", [True, False])
def test_bars_wait_for_the_delay_and_then_catch_up(monkeypatch, is_busy):
    shown = Recorder()
    monkeypatch.setattr(bars, "Bars", lambda: shown.update(made=1) or shown)
    monkeypatch.setattr(bars, "DELAY", 3600)
    timers, timer_type = [], bars.Timer
    monkeypatch.setattr(bars, "Timer", lambda *arguments: timers.append(timer_type(*arguments)) or timers[0])
    display = bars.DelayedBars()
    display.show("mesh", 0.0)
    display.show("mesh", 0.5)
    if not is_busy:
        display.hide("mesh")
    assert not shown
    timers[0].function()  # the delay has passed
    assert shown == ({"made": 1, "mesh": 0.5} if is_busy else {})
    display.show("solve", 0.25)
    assert shown["solve"] == 0.25
    display.hide("solve")
    assert "solve" not in shown
