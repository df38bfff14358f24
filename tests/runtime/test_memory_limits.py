"""The memory that a solve is expected to take, and the limits that it is held against."""

import json
import multiprocessing
import os
import subprocess
import sys
import time

import pytest
from support import PROGRAM

import vemstokes
from vemstokes.runtime import memory, threads
from vemstokes.runtime.communicator import Communicator
from vemstokes.solvers.selection import choose_method
from vemstokes.system.workload import Workload
from vemstokes.vem.space import Sizes
from vemstokes.workflows.study import workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the limits are read from Linux's /proc")

SMALL = Workload(Sizes(2, 2), cells=1e4, faces=3e4)
"""About a third of a gigabyte on each rank."""


@pytest.fixture(autouse=True)
def _default_threads_afterwards():
    yield
    threads.set_thread_count(None)


@pytest.fixture
def machine(monkeypatch, tmp_path_factory):
    """Sets the gigabytes that the machine has free and that `ulimit -v` leaves, and gives 32 ranks on it."""

    def configure(free, ulimit):
        root, shared, available = tmp_path_factory.mktemp("root"), memory.shared_room, memory.available_memory
        (root / "proc/self").mkdir(parents=True)
        (root / "proc/meminfo").write_text(f"MemAvailable: {free * 1e9 / 1024} kB")
        (root / "proc/self/status").write_text("VmSize: 1000 kB")
        monkeypatch.setattr("resource.getrlimit", lambda _: [ulimit * 1e9 + 1024_000] * 2)
        for module in (memory, workers):
            monkeypatch.setattr(module, "shared_room", lambda *_: shared(root))
        monkeypatch.setattr(memory, "available_memory", lambda: available(root))
        threads.set_thread_count(1)
        comm = Communicator()
        comm.size = comm.size_on_this_machine = 32
        return comm

    return configure


def test_each_rank_has_an_address_space_of_its_own(machine):
    assert choose_method("auto", SMALL, machine(free=64, ulimit=2)) == "petsc"


@pytest.mark.parametrize(
    ("free", "ulimit", "message"),
    [(4, 2, "for the 32 ranks on one machine, and 4 GB is available"), (64, 0.1, "for each rank, and 0.1 GB is")],
)
def test_a_refusal_names_the_limit_that_binds(machine, free, ulimit, message):
    with pytest.raises(vemstokes.SolveError, match=message):
        choose_method("auto", SMALL, machine(free, ulimit))


def test_workers_take_turns_where_their_sum_does_not_fit(machine, monkeypatch, tmp_path):
    def solve(name):
        memory.require_memory(1e9, "The mesh", "")  # all hold some memory before they ask for more
        memory.require_memory(3e9, "The solve", "")
        (tmp_path / name).touch()
        time.sleep(0.1)
        busy = [path.name for path in tmp_path.iterdir()]
        (tmp_path / name).unlink()
        return busy

    machine(free=4, ulimit=64)
    monkeypatch.setattr(workers, "run_job", solve)
    assert dict(workers.run_jobs("abc", 3)) == {"a": ["a"], "b": ["b"], "c": ["c"]}


def test_workers_that_fit_run_together_and_one_that_cannot_is_refused(machine, monkeypatch):
    meeting = multiprocessing.get_context("fork").Barrier(2, timeout=30)

    def solve(gigabytes):
        memory.require_memory(gigabytes * 1e9, "The solve", "")
        meeting.wait()
        return "met"

    machine(free=4, ulimit=64)
    monkeypatch.setattr(workers, "run_job", solve)
    outcomes = dict(workers.run_jobs([1, 5, 2], 3))
    assert outcomes[1] == outcomes[2] == "met"
    assert "5 GB of memory, and 4 GB is available" in str(outcomes[5])


def test_the_estimate_covers_the_measured_peak_of_many_threads(cli, tmp_path):
    case = {"mesh": {"family": "voronoi-3d", "n": 5}, "k": 2, "solution": "taylor-green", "solver": "direct"}
    (tmp_path / "case.yaml").write_text(json.dumps(case))
    estimate = json.loads(cli("check", "case.yaml", "--threads", 64, "--format", "json").out)["memory_gb"] * 1e9
    # VmHWM starts afresh at exec, where ru_maxrss would begin at the size of this process.
    script = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))\n"
    script += "from vemstokes.cli.main import main; main()"
    command = [PROGRAM[0], "-c", script, "run", "case.yaml", "--threads", "64", "--no-files"]
    arenas_of_64_cores = os.environ | {"MALLOC_ARENA_MAX": "512"}
    words = subprocess.check_output(command, env=arenas_of_64_cores, text=True).split()
    peak = 1024 * int(words[words.index("VmHWM:") + 1])
    assert 0.9 * peak < estimate < 3 * peak
