"""Starting real ranks. `make test-mpi` installs MPI and PETSc, and runs this folder."""

import json
import subprocess
import sys
from pathlib import Path

from support import PROGRAM, records

SMALL = {"mesh": {"family": "voronoi", "n": 5}, "solution": "paper"}


def launch(ranks, *command, **options):
    return subprocess.run(
        ["mpirun", "--timeout", "300", "-n", str(ranks), *map(str, command)], capture_output=True, text=True, **options
    )


def mpirun(ranks, *arguments, **options):
    return launch(ranks, *PROGRAM, *arguments, "--quiet", "--format", "json", **options)


def compare(ranks, partition, names, **options):
    """By name, how those of `rank_cases` came out against their serial solutions; and what else was said."""
    script = Path(__file__).with_name("compare_on_ranks.py")
    result = launch(ranks, sys.executable, "-m", "mpi4py", script, partition, *names, **options)
    assert result.returncode == 0, result.stderr
    return {line["name"]: line for line in records(result.stdout)}, result.stderr


def write_case(**changes):
    Path("case.yaml").write_text(json.dumps(SMALL | changes))
    return "case.yaml"
