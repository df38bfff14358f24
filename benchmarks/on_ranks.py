"""What ranks.py starts on each rank: `compare CASE...`, or `watch` and the arguments of vemstokes."""

import json
import logging
import resource
import sys
from pathlib import Path
from typing import Any

from vemstokes.runtime import mpi


def compare(paths: list[str]) -> None:
    """Print how far each case's solution is from the serial one."""
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests/mpi"))
    from comparing import print_comparisons

    logging.disable(logging.WARNING)
    print_comparisons({path: (path, None) for path in paths})


def watch(arguments: list[str]) -> None:
    """Run the command. Then print each rank's peak memory, and the bytes that it sent in PETSc's iterations."""
    petsc = mpi.import_petsc("This benchmark runs on ranks")
    from mpi4py import MPI

    from vemstokes.cli.main import main
    from vemstokes.solvers.petsc.route import PetscRoute

    petsc.Log.begin()
    event, correct = petsc.Log.Event("Iterations"), PetscRoute.correct

    def logged(*given: Any) -> Any:
        with event:
            return correct(*given)

    PetscRoute.correct, sys.argv[1:] = logged, arguments
    try:
        main()
    except SystemExit as ending:
        if ending.code:
            raise
    peaks = MPI.COMM_WORLD.gather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9)
    sent = MPI.COMM_WORLD.gather(event.getPerfInfo()["messageLength"] / 2)  # the log adds what was received
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps({"gigabytes": peaks, "bytes": sent}))


if __name__ == "__main__":
    {"compare": compare, "watch": watch}[sys.argv[1]](sys.argv[2:])
