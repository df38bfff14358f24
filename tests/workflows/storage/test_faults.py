"""What clusters do to jobs: kills, full disks, odd file systems, and other jobs in the same folder."""

import errno
import fcntl
import io
import itertools
import os
import re
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import PROGRAM, records, run_program, without_times

import vemstokes
from vemstokes.cli.main import invoke
from vemstokes.output import lock
from vemstokes.output.hdf5 import study as store
from vemstokes.output.hdf5.study import read_solves

STUDY = ("convergence", "--k", "1..3", "--family", "quads,octagons", "--n", "2..13", "--format", "json", "-q")
SHORT = ("convergence", "--family", "quads", "--n", "2,3,4,5,6,7", "--format", "json", "-q")
RUN = ("run", "case.yaml", "--set", "mesh.n=4")


def start(*arguments, **options):
    return subprocess.Popen(
        [*PROGRAM, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def stored(path="results/convergence.h5"):
    return [entry.record.to_json() for entry in read_solves(Path(path)) if entry.record] if Path(path).exists() else []


def snapshot():
    return {path: path.read_bytes() for path in Path("results").iterdir()}


def test_a_study_killed_at_twenty_moments_ends_with_the_uninterrupted_result(cli):
    rng, whole = np.random.default_rng(7), without_times(cli(*STUDY, "--no-files").out)
    for _ in range(20):
        before, number = stored(), rng.choice([signal.SIGKILL, signal.SIGTERM])
        with start(*STUDY, "--resume") as process:
            printed = [process.stdout.readline() for _ in range(min(len(before) + rng.integers(2), len(whole)))]
            time.sleep(rng.uniform(0, 0.03))
            process.send_signal(number)
            printed += process.stdout.readlines()
        assert process.returncode in (-number, 128 + number)
        after = stored()
        assert after[: len(before)] == before
        assert records("".join(printed)) == after[: len(printed)]
    assert without_times(cli(*STUDY, "--resume").out) == whole
    assert [path.name for path in Path("results").glob("*.h5")] == ["convergence.h5"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_the_program_and_its_workers_quietly(cli, number, status):
    with start("convergence", "--jobs", 2, "-q") as process:
        process.stdout.readline()
        process.send_signal(number)
        _, complaints = process.communicate(timeout=120)  # the pipes close only once every worker is gone
    assert (process.returncode, complaints) == (status, "")
    assert stored()


def test_a_killed_worker_fails_its_solve_alone(cli):
    def limit_cpu():
        resource.setrlimit(resource.RLIMIT_CPU, (8, 8))

    result = run_program(
        "convergence", "--k", 4, "--family", "quads", "--n", "2,3,260", "-j", 2, "-q", preexec_fn=limit_cpu
    )
    assert (result.returncode, len(stored())) == (1, 2)
    assert "n=260 k=4 enhanced: Its process ended" in result.stderr


@pytest.mark.parametrize("command", [(*RUN, "--format", "json"), (*SHORT, "--k", 2)])
def test_a_full_disk_loses_nothing(cli, command):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    cli("init"), cli(*RUN), cli(*SHORT, "--k", 1)
    before = snapshot()
    result = run_program(*command, "-q", preexec_fn=limit_file_size)
    assert (result.returncode, result.stderr.count("\n"), snapshot()) == (1, 1, before)
    assert "the write failed" in result.stderr
    assert len(records(result.stdout)) == (command[0] == "run")


def test_a_full_standard_output_is_a_failure(cli):
    with open("/dev/full", "w") as full:
        result = subprocess.run([*PROGRAM, *SHORT, "--k", "1"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert len(stored()) == 1


def test_a_read_only_folder_loses_nothing(cli, tmp_path):
    cli("init"), cli(*RUN)
    before = snapshot()
    tmp_path.chmod(0o755)
    Path("results").chmod(0o555)
    is_root = os.geteuid() == 0
    try:
        if is_root:  # permissions do not bind root
            os.seteuid(65534)
        result = cli(*RUN)
    finally:
        if is_root:
            os.seteuid(0)
    assert (result.status, result.out, snapshot()) == (2, "", before)
    assert "cannot write to this folder" in result.err


def test_files_that_others_have_locked_or_are_reading_are_no_obstacle(cli):
    cli("init"), cli(*RUN), cli(*SHORT, "--k", 1)
    with h5py.File("results/case.h5") as reader, open("results/convergence.h5", "rb") as locked:
        fcntl.flock(locked, fcntl.LOCK_EX)  # HDF5's own locking would now fail, as it does on a mount without locks
        assert cli("report", "results/convergence.h5").status == 0
        assert cli(*RUN, "--k", 1).status == cli(*SHORT, "--k", 2).status == 0
        assert (reader.attrs["k"], reader["dofs/pressure"][()].shape) == (3, (25, 6))
    assert (vemstokes.read_result("results/case.h5").k, len(stored())) == (1, 12)


def test_a_file_system_without_locks_or_hard_links_serves(cli, monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    for name in ("fcntl.flock", "fcntl.lockf", "fcntl.fcntl", "os.link"):
        monkeypatch.setattr(name, unsupported)
    assert cli(*SHORT, "--k", 1).status == cli(*SHORT, "--k", "1..2", "--resume").status == 0
    assert len(stored()) == 12


def test_two_studies_writing_one_file_keep_all_their_solves(cli):
    processes = [start(*SHORT, "--k", orders) for orders in ("1,3", "2,4")]
    printed = [record for process in processes for record in records(process.communicate(timeout=300)[0])]
    assert len(printed) == 24
    assert sorted(stored(), key=lambda r: r["unknowns"] + r["k"] / 9) == sorted(
        printed, key=lambda r: r["unknowns"] + r["k"] / 9
    )


@pytest.fixture
def rewrites(monkeypatch):
    """The HDF5 files that get their name, in a study whose solves all come too fast for a rewrite."""
    names, replace = [], Path.replace
    monkeypatch.setattr(store, "REWRITING_SHARE", 1e-9, raising=False)
    monkeypatch.setattr(Path, "replace", lambda old, new: names.append(Path(new).suffix) or replace(old, new))
    return lambda: names.count(".h5")


def test_a_fast_study_rewrites_its_file_twice_and_ends_as_one_file(cli, rewrites):
    printed = records(cli(*SHORT, "--k", "1,2").out)
    assert (len(printed), rewrites()) == (12, 2)
    assert sorted(path.name for path in Path("results").iterdir()) == ["convergence.h5", "convergence.png"]
    assert stored(shutil.move("results/convergence.h5", "alone.h5")) == printed


def test_the_journal_of_a_killed_study_is_reported_and_taken_in(cli, rewrites, monkeypatch):
    with monkeypatch.context() as killed:
        killed.setattr(store.StudyFile, "close", lambda file: None)
        printed = records(cli(*SHORT, "--k", 1).out)
    with h5py.File("results/convergence.h5") as file:
        assert len(file["errors"]) == 1
    assert records(cli("report", "results/convergence.h5", "--format", "json").out) == printed
    shutil.copytree("results", "afresh")
    assert records(cli(*SHORT, "--k", 1, "--resume").out) == printed
    assert not list(Path("results").glob("*.journal"))
    assert stored() == printed
    Path("afresh/convergence.h5").unlink()
    assert records(cli(*SHORT, "--k", 2, "--output", "afresh").out) == stored("afresh/convergence.h5")


def test_a_file_replaced_under_a_reader_on_nfs_is_read_again(cli, monkeypatch):
    class Stale(io.BytesIO):
        def readinto(self, buffer):
            raise OSError(errno.ESTALE, "Stale file handle")

    def open_stale_at_first(path, mode="r", **options):
        if path.suffix == ".h5" and mode == "rb" and next(openings) % 3 < 2:
            return Stale(b"0" * 10_000)
        return really_open(path, mode, **options)

    whole = without_times(cli(*SHORT, "--k", 1, "--no-files").out)
    cli(*SHORT, "--k", 1, "--shard", "1/2")
    openings, really_open = itertools.count(), Path.open
    monkeypatch.setattr(Path, "open", open_stale_at_first)
    assert without_times(cli(*SHORT, "--k", 1, "--resume").out) == whole
    assert without_times(cli("report", "results/convergence.h5", "--format", "json").out) == whole
    assert next(openings) > 3


@pytest.fixture
def stall(monkeypatch):
    """Has another command run, and take the lock, just as the first one is about to rename its new HDF5 file."""

    def arm(*other):
        def replace(old, new):
            if waiting and re.search(r"\.h5\.\w+\.part$", old.name):
                assert invoke([str(word) for word in waiting.pop()]) == 0
            return really_replace(old, new)

        waiting, really_replace = [other], Path.replace
        monkeypatch.setattr(lock, "STALE_AFTER_SECONDS", 0.05)
        monkeypatch.setattr(Path, "replace", replace)

    return arm


def test_a_study_that_stalled_past_its_lock_keeps_the_next_ones_solves(cli, stall):
    stall(*SHORT, "--k", 2)
    assert cli(*SHORT, "--k", 1, "--n", 2).status == 0
    assert sorted(record["k"] for record in stored()) == [1] + [2] * 6


def test_a_run_that_stalled_past_its_lock_keeps_the_next_ones_result(cli, stall):
    cli("init"), cli("init", "--output", "b/case.yaml")
    stall("run", "b/case.yaml", "--set", "mesh.n=2")
    assert cli(*RUN).status == 0
    sizes = {path.name: vemstokes.read_result(path).record["mesh"]["n"] for path in Path("results").glob("*.h5")}
    assert (sizes.pop("case.h5"), list(sizes.values())) == (4, [2])


def test_a_lock_left_by_a_job_on_another_machine_expires(cli, monkeypatch):
    monkeypatch.setattr(lock, "STALE_AFTER_SECONDS", 0.1)
    Path("results/.convergence.h5.turn").mkdir(parents=True)
    Path("results/.convergence.h5.turn/1@elsewhere@0").touch()
    assert cli(*SHORT, "--k", 1).status == 0
    assert len(stored()) == 6
