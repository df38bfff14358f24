"""A lock for jobs that update one file. It needs no locks from the file system, since many clusters lack them.

The lock is a folder that holds its owner's ticket. Renaming a folder onto it fails until it is empty, so taking the
lock from a stalled owner means deleting the ticket.
"""

import errno
import os
import secrets
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from vemstokes.errors import OutputError
from vemstokes.output.files import remove, reporting, scratch, unfinished

STALE_AFTER_SECONDS = 60.0
MOST_REMOVALS = 100

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class LockLostError(Exception):
    """This job stalled, and another has taken its lock: what it has read may be out of date."""


@dataclass(frozen=True)
class Lock:
    ticket: Path

    def require_held(self) -> None:
        if not self.ticket.exists():
            raise LockLostError

    def place(self, temporary: Path, path: Path) -> None:
        """Rename a new file by way of the ticket, so that the renaming itself fails once the lock is lost."""
        with reporting(path):
            try:
                temporary.replace(self.ticket / "new").replace(path)
            except OSError as error:
                if error.errno in (errno.ENOENT, errno.ESTALE):
                    raise LockLostError from error
                raise


def retry_if_lock_is_lost(action: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(action)
    def repeated(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        while True:
            with suppress(LockLostError):
                return action(*arguments, **keywords)

    return repeated


@contextmanager
def exclusive(path: Path) -> Iterator[Lock]:
    """This job's lock on `path`. Keep it short: others take it after `STALE_AFTER_SECONDS`."""
    lock = path.with_name(f".{path.name[:50]}.turn")  # the name that jobs of every release wait for
    ticket = lock / f"{os.getpid()}@{socket.gethostname()}@{secrets.token_hex(4)}"
    try:
        with reporting(path), unfinished(ticket):
            with scratch(path) as claim:
                (claim / ticket.name).mkdir(parents=True)
                _acquire(claim, lock)
            yield Lock(ticket)
    finally:
        with suppress(OSError):
            lock.rmdir()


def _acquire(claim: Path, lock: Path) -> None:
    first_seen: dict[tuple[Path, ...], float] = {}
    failures = 0
    while not _try_to_acquire(claim, lock):
        tickets: tuple[Path, ...] = ()
        with suppress(OSError):  # the lock may end at any moment
            tickets = tuple(lock.iterdir())
        is_stale = time.monotonic() - first_seen.setdefault(tickets, time.monotonic()) > STALE_AFTER_SECONDS
        for ticket in tickets:
            if is_stale or _owner_is_gone(ticket.name):
                remove(ticket)
        with suppress(OSError):  # Windows renames onto no folder, not even an empty one
            lock.rmdir()
        if (failures := (failures + 1) * is_stale) > MOST_REMOVALS:
            raise OutputError(f"{lock}: an interrupted save left this folder, and it cannot be removed. Delete it.")
        time.sleep(0.01)


def _try_to_acquire(claim: Path, lock: Path) -> bool:
    try:
        claim.rename(lock)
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
