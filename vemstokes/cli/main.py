"""The `vemstokes` command: its subcommands, and how it ends."""

import gc
import io
import os
import signal
import sys
import time
import traceback
from contextlib import suppress
from types import FrameType

import click

from vemstokes import __version__
from vemstokes.cli import console, init, mesh, options, permeability, report, solving
from vemstokes.cli.startup import quick_exit
from vemstokes.errors import InputError, VemStokesError
from vemstokes.output.files import remove_unfinished
from vemstokes.runtime.communicator import current_comm, set_comm
from vemstokes.runtime.launchers import launch, leave_slurm_step
from vemstokes.runtime.memory import reuse_freed_memory

CLOSED_PIPE_STATUS = 141
"""What a shell reports for any tool whose reader has gone."""


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="vemstokes")
@options.verbosity
def vemstokes() -> None:
    """Stokes flow on polygonal and polyhedral meshes, at any order, by non-conforming virtual elements.

    Start with `vemstokes init`, then `vemstokes run case.yaml`.
    """


for command in (
    solving.run,
    solving.convergence,
    permeability.permeability,
    solving.check,
    report.report,
    init.init,
    mesh.mesh,
):
    vemstokes.add_command(command)


def program() -> None:
    """`main`, for a process that runs nothing else."""
    with quick_exit():
        main()


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    with suppress(AttributeError):  # a name that the terminal's encoding lacks must not cost the result
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    reuse_freed_memory()
    arguments, (ranks, rank) = sys.argv[1:], launch()
    if _is_shared_by_ranks(arguments) and sys.stdout is sys.__stdout__:
        _keep_output_to_ourselves()
    if ranks == 1:
        leave_slurm_step()
    elif _is_shared_by_ranks(arguments):
        sys.exit(_invoke_on_ranks(arguments, ranks, rank))
    status = invoke(arguments) if rank == 0 else 0
    gc.freeze()  # the interpreter would search everything for garbage on its way out
    sys.exit(status)


def invoke(arguments: list[str]) -> int:
    """Run a command, report any failure as one message, and give the exit status."""
    comm, flags = current_comm(), {"quiet": current_comm().rank > 0}
    try:
        with (
            comm.together(),
            suppress(click.exceptions.Exit),
            vemstokes.make_context("vemstokes", list(arguments), obj=flags) as context,
        ):
            vemstokes.invoke(context)
    except BrokenPipeError:
        _discard_output()
        return CLOSED_PIPE_STATUS
    except Exception as error:
        return _complain(error, flags.get("debug", False)) if comm.rank == 0 else _explain(error)[1]
    return 0


def _is_shared_by_ranks(arguments: list[str]) -> bool:
    """Any other command is the first rank's alone, and needs no MPI."""
    name = next((word for word in arguments if not word.startswith("-")), "")
    return name in ("run", "convergence", "permeability", "check") and {"-h", "--help", "--version"}.isdisjoint(
        arguments
    )


def _invoke_on_ranks(arguments: list[str], ranks: int | None, rank: int) -> int:
    """All ranks run the command, and the first one speaks for them."""
    from vemstokes.runtime import mpi

    ranks = ranks or mpi.world_size()
    if rank >= ranks:  # MPI is missing or is another launcher's, which rank 0 cannot tell from being alone
        message = f"vemstokes was started on several ranks, but MPI does not join them. {mpi.INSTALL_ADVICE}"
        return _refuse_to_start(InputError(f"{message} For separate jobs, set VEMSTOKES_SERIAL=1."), rank == ranks)
    if ranks == 1:
        return invoke(arguments)
    try:
        comm = mpi.MpiCommunicator(ranks)
    except VemStokesError as error:
        return _refuse_to_start(error, rank == 0, "--debug" in arguments)
    set_comm(comm)
    if "-" in arguments:  # only the first rank gets the launcher's standard input
        sys.stdin = io.TextIOWrapper(io.BytesIO(comm.on_first(lambda: sys.stdin.buffer.read())))
    if comm.rank > 0:
        _discard_output()
    try:
        status = invoke(arguments)
    except mpi.Stranded as stranded:
        status = _complain(stranded.failure, "--debug" in arguments)
        comm.abort(status)
    return comm.on_first(lambda: status)


def _refuse_to_start(error: VemStokesError, is_speaker: bool, with_traceback: bool = False) -> int:
    if is_speaker:
        return _complain(error, with_traceback)
    time.sleep(3)  # the launcher ends all ranks when one exits, and the speaker must have its say
    return error.exit_status


def _complain(error: Exception, with_traceback: bool) -> int:
    if isinstance(error, click.exceptions.NoArgsIsHelpError):
        error.show()
        return error.exit_code
    if with_traceback:
        traceback.print_exception(error)
    message, status = _explain(error)
    console.say(f"error: {message}")
    return status


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, VemStokesError):
        return str(error), error.exit_status
    if isinstance(error, click.UsageError):
        return f"{error.format_message()} See `{error.ctx.command_path if error.ctx else 'vemstokes'} --help`.", 2
    if isinstance(error, MemoryError):
        return "Out of memory. Use a coarser mesh, a lower k, or `solver: iterative`.", 1
    if isinstance(error, OSError):
        _discard_output()
        return (
            f"{error.filename or 'A read or write failed'}: {error.strerror}. Check the space and the permissions.",
            1,
        )
    return f"{type(error).__name__}: {error}. This is a fault in vemstokes: report it with the output of --debug.", 1


def _keep_output_to_ourselves() -> None:
    """What compiled libraries such as PETSc print goes to standard error, and not into the records."""
    with suppress(OSError, ValueError, AttributeError):
        ours = os.fdopen(os.dup(1), "w", 1, sys.stdout.encoding, sys.stdout.errors)
        os.dup2(2, 1)
        sys.stdout = sys.__stdout__ = ours  # type: ignore[misc]  # where the two differ, petsc4py prints to the first


def _discard_output() -> None:
    """Keep the interpreter from failing again when it flushes standard output at exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _stop(number: int, frame: FrameType | None) -> None:
    """End at once. An exception could be swallowed by a library, and all that is stored is already whole."""
    remove_unfinished()
    with suppress(Exception):
        console.restore_cursor()
    os._exit(128 + number)
