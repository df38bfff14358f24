"""The `vemstokes` command: its subcommands, and how it ends."""

import os
import signal
import sys
import traceback
from contextlib import suppress
from types import FrameType
from typing import Any

import click

from vemstokes import __version__
from vemstokes.cli import console, init, mesh, options, report, solving
from vemstokes.errors import VemStokesError
from vemstokes.output.files import remove_unfinished

CLOSED_PIPE_STATUS = 141
"""What a shell reports for any tool whose reader has gone."""


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="vemstokes")
@options.verbosity
def vemstokes() -> None:
    """Stokes flow on polygonal and polyhedral meshes, at any order, by non-conforming virtual elements.

    Start with `vemstokes init`, then `vemstokes run case.yaml`.
    """


for command in (solving.run, solving.convergence, solving.check, report.report, init.init, mesh.mesh):
    vemstokes.add_command(command)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    with suppress(AttributeError):  # a name that the terminal's encoding lacks must not cost the result
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(invoke(sys.argv[1:]))


def invoke(arguments: list[str]) -> int:
    """Run a command, report any failure as one message, and give the exit status."""
    flags: dict[str, Any] = {}
    try:
        with vemstokes.make_context("vemstokes", arguments, obj=flags) as context:
            vemstokes.invoke(context)
    except click.exceptions.Exit as end:
        return end.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except BrokenPipeError:
        _discard_output()
        return CLOSED_PIPE_STATUS
    except Exception as error:
        if flags.get("debug"):
            traceback.print_exc()
        message, status = _explain(error)
        console.say(f"error: {message}")
        return status
    return 0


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
