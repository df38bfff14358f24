"""Writing files so that no crash, full disk or second job harms what is stored."""

import errno
import os
import secrets
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from vemstokes.errors import InputError, OutputError

STALE_AFTER_SECONDS = 60.0
_unfinished: set[Path] = set()


def require_writable(folder: Path) -> None:
    """Make the folder and try a file in it, so that a bad one is found before the long work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _scratch(folder / "probe") as probe:
            probe.touch()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write to this folder ({error.strerror}). Choose another --output."
        ) from error


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A file under a temporary name, which takes the place of `path` once it is whole and on the disk."""
    with _reporting(path), _scratch(path) as temporary:
        with temporary.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(path)


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Take turns with other jobs that update `path`, using no file locks, which many cluster file systems lack.

    The turn is a folder that holds its owner's ticket. Renaming a folder onto it fails until it is empty.
    """
    turn = path.with_name(f".{path.name}.turn")
    ticket = turn / f"{os.getpid()}@{socket.gethostname()}@{secrets.token_hex(4)}"
    with _reporting(path), _scratch(path) as claim:
        claim.mkdir()
        (claim / ticket.name).touch()
        first_seen: dict[Path, float] = {}
        while not _take_turn(claim, turn):
            for held in turn.glob("*"):
                waited = time.monotonic() - first_seen.setdefault(held, time.monotonic())
                if waited > STALE_AFTER_SECONDS or _owner_is_gone(held.name):
                    held.unlink(missing_ok=True)
            time.sleep(0.01)
    try:
        yield
    finally:
        with suppress(OSError):
            ticket.unlink()
            turn.rmdir()


def remove_unfinished() -> None:
    """For a signal handler that is about to end the process."""
    for path in list(_unfinished):
        _remove(path)


@contextmanager
def _scratch(path: Path) -> Iterator[Path]:
    temporary = path.with_name(f".{path.name[:50]}.{secrets.token_hex(6)}.part")
    _unfinished.add(temporary)
    try:
        yield temporary
    finally:
        _remove(temporary)
        _unfinished.discard(temporary)


def _remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"{path}: the write failed ({error.strerror}); any earlier file is unchanged. "
            "Free some space, or choose another --output."
        ) from error


def _take_turn(claim: Path, turn: Path) -> bool:
    try:
        claim.rename(turn)
    except OSError as error:
        if error.errno in (errno.ENOTEMPTY, errno.EEXIST):
            return False
        raise
    return True


def _owner_is_gone(ticket: str) -> bool:
    """Whether a ticket's process ran on this machine and has ended."""
    process, _, rest = ticket.partition("@")
    if os.name != "posix" or not process.isdecimal() or not rest.startswith(socket.gethostname() + "@"):
        return False
    try:
        os.kill(int(process), 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
