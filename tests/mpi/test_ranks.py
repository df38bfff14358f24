"""The commands on real ranks."""

import json
import os
import sys
from pathlib import Path

import pytest
from comparing import assert_same_expansions
from launching import launch, mpirun, write_case
from scipy.io import loadmat
from support import PROGRAM, ROOT, assert_same_results, records, run_program

from vemstokes.meshfiles.reading import read_mesh


def test_one_record_and_the_same_files_as_a_serial_run(cli):
    text, flags = (
        Path(write_case(boundaries={"top": "slip", "right": "pressure"})).read_text(),
        ("--inf-sup", "--matrices"),
    )
    (record,) = records(mpirun(2, "run", "-", *flags, "--output", "parallel", input=text).stdout)
    (expected,) = records(cli("run", "case.yaml", *flags, "--format", "json").out)
    assert record["solver"]["method"] == "petsc"
    assert record["inf_sup"] == pytest.approx(expected["inf_sup"], rel=1e-9)
    assert_same_results(record, expected)
    assert_same_expansions("parallel/case.h5", "results/case.h5")
    assert read_mesh(Path("parallel/case.vtu")).summary()["measure"] == pytest.approx(1)
    ours, theirs = (loadmat(f"{folder}/case-matrices.mat") for folder in ("parallel", "results"))
    assert abs(ours["A"] - theirs["A"]).max() < 1e-9
    assert ours["u"] == pytest.approx(theirs["u"], abs=1e-6)


def test_options_reach_the_partitioner_the_solver_and_the_log(cli):
    options = "-mat_partitioning_type average -mat_partitioning_view -ksp_converged_reason -log_view"
    result = mpirun(2, "run", write_case(solver={"options": options}), "--n", 8, "--no-files")
    assert all(text in result.stderr for text in ("type: average", "Linear solve converged", "SFBcastBegin"))
    assert json.loads(result.stdout)["solver"]["route"] == "multigrid"


def test_nothing_that_petsc_prints_in_one_process_reaches_the_record(cli):
    case = write_case(solver={"method": "petsc", "options": "-ksp_monitor -log_view -options_left -unknown_option"})
    result = run_program("run", case, "--no-files", "--format", "json")
    assert "KSP Residual norm" in result.stderr
    assert json.loads(result.stdout)["solver"]["method"] == "petsc"


def test_a_solution_goes_to_all_ranks_in_messages_that_may_exceed_2_gb():
    """With blocks of 1 kB in place of 2 GB. A plain broadcast would pickle the array into one message."""
    script = (
        "import numpy as np\n"
        "from mpi4py.util import pkl5\n"
        "from vemstokes.runtime import mpi\n"
        "ranks, sizes, split = mpi.MpiCommunicator(2), [], type(pkl5._bigmpi).__call__\n"
        "pkl5._bigmpi.blocksize = 1024\n"
        "type(pkl5._bigmpi).__call__ = lambda one, part: sizes.append(memoryview(part).nbytes) or split(one, part)\n"
        "assert ranks.on_first(lambda: np.ones(100_000)).sum() == 100_000 and 800_000 in sizes\n"
    )
    result = launch(2, sys.executable, "-c", script)
    assert result.returncode == 0, result.stderr


def test_an_unstable_flow_is_reported_once_on_ranks(cli):
    result = launch(2, *PROGRAM, "run", ROOT / "tests/inputs/expansion.yaml", "--k", 2, "--no-files")
    assert result.stderr.count("grows like exp(0.039 t)") == 1, result.stderr


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        ({"viscosity": "where(x > 0.8 and y > 0.8 and x < 0.99 and y < 0.99, -1, 1)"}, 2, "must be positive"),
        ({"solver": {"options": {"ksp_type": "nonesuch"}}}, 1, "nonesuch"),
        ({"solver": "direct"}, 2, "solver: petsc"),
    ],
)
def test_a_failure_ends_all_ranks_with_one_message(cli, changes, status, cause):
    result = mpirun(2, "run", write_case(**changes))
    assert (result.returncode, result.stdout, result.stderr.count("error:")) == (status, "", 1)
    assert cause in result.stderr


def test_a_rank_that_the_others_never_hear_from_ends_them_all(cli):
    """One rank fails where the others wait inside PETSc, and so cannot join a roll call."""
    script = (
        "from vemstokes.cli.main import main\n"
        "from vemstokes.runtime import launchers, mpi\n"
        "from vemstokes.solvers.petsc.distribution import Numbering\n"
        "mpi.PATIENCE_SECONDS = 0.3\n"
        "def fail(*_): raise MemoryError\n"
        "if launchers.launch().rank == 1: Numbering.scatter = fail\n"
        "main()\n"
    )
    result = launch(2, sys.executable, "-c", script, "run", write_case(), "-q")
    assert (result.returncode, result.stdout, result.stderr.count("error: Out of memory")) == (1, "", 1)


def test_a_factorisation_and_another_partitioner_take_over_with_one_notice_each(cli):
    script = (
        "from vemstokes.cli.main import main\n"
        "from vemstokes.solvers import linear\n"
        "linear.TRIAL_ITERATIONS['petsc'] = 3\n"
        "main()\n"
    )
    arguments = "run", write_case(), "--n", 8, "--no-files", "--format", "json"
    environment = os.environ | {"PETSC_OPTIONS": "-mat_partitioning_type nonesuch"}
    result = launch(2, sys.executable, "-c", script, *arguments, env=environment)
    assert [result.stderr.count(f"so {what} takes over") for what in ("ptscotch", "a factorisation")] == [1, 1]
    assert_same_results(json.loads(result.stdout), json.loads(cli(*arguments).out))


def test_a_study_goes_on_after_a_failed_solve_and_resumes(cli):
    sweep = ("run", write_case(), "--sweep", "solver.max_iterations=500,1,600")
    first, second = mpirun(2, *sweep), mpirun(2, *sweep, "--resume")
    assert (first.returncode, len(records(first.stdout)), second.stdout) == (1, 2, first.stdout)
    assert "did not converge" in first.stderr


def test_convergence_under_a_launcher_that_gives_only_the_rank(cli):
    hidden = ["env", "-u", "OMPI_COMM_WORLD_SIZE", "-u", "OMPI_COMM_WORLD_RANK"]  # which leaves PMIX_RANK
    arguments = "convergence", write_case(), "--n", "3,6", "--k", 2, "--no-files", "--format", "json"
    found, expected = records(launch(2, *hidden, *PROGRAM, *arguments).stdout), records(cli(*arguments).out)
    assert [record["solver"]["method"] for record in found] == ["petsc"] * 2
    assert found[1]["rates"] == pytest.approx(expected[1]["rates"], rel=1e-6)


def test_petsc_solves_alone_in_a_terminal_step(cli):
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "41823", "SLURM_NODELIST": "localhost"}
    step |= {"SLURM_JOBID": "7", "SLURM_STEPID": "0", "SLURM_STEP_ID": "0", "SLURM_PROCID": "0"}
    result = run_program("run", write_case(solver="petsc"), "--no-files", "--format", "json", env=os.environ | step)
    assert json.loads(result.stdout)["solver"]["method"] == "petsc"


def test_check_and_init_speak_once(cli):
    launch(2, *PROGRAM, "init", check=True)
    (record,) = records(mpirun(2, "check", "case.yaml").stdout)
    (expected,) = records(cli("check", "case.yaml", "--format", "json").out)
    assert (record["solver"]["method"], record["mesh"]) == ("petsc", expected["mesh"])


def test_a_second_load_and_a_border_on_ranks():
    script = (
        "from borders import CHECKS\n"
        "from vemstokes.runtime import communicator, mpi\n"
        "communicator.set_comm(ranks := mpi.MpiCommunicator(2))\n"
        "for check in CHECKS:\n"
        "    with ranks.together(): check('petsc')\n"
        "print('checked')\n"
    )
    result = launch(2, sys.executable, "-c", script, cwd=ROOT / "tests")
    assert (result.returncode, result.stdout.count("checked")) == (0, 2), result.stderr
