"""Writing files so that no crash or full disk harms what is stored."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeVar

from vemstokes.errors import InputError, OutputError

Result = TypeVar("Result")

STALE_HANDLE_WAITS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
_unfinished: set[Path] = set()


class _Held(NamedTuple):
    folder: Path
    written: dict[Path, Path]
    cleanup: ExitStack


_held: ContextVar[_Held | None] = ContextVar("held", default=None)


def require_writable(folder: Path) -> None:
    """Make the folder and try a file in it, so that a bad one is found before the long work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch(folder / "probe") as probe:
            probe.touch()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write to this folder ({error.strerror}). Choose another --output."
        ) from error


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A file under a temporary name, which takes the place of `path` once it is whole and on the disk."""
    held = _held.get()
    with reporting(path), ExitStack() as cleanup:
        temporary = cleanup.enter_context(scratch(held.folder / path.name if held else path))
        with temporary.open("xb+") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if held:
            held.written[path] = temporary
            held.cleanup.push(cleanup.pop_all())
        else:
            temporary.replace(path)


@contextmanager
def held_back(folder: Path) -> Iterator[dict[Path, Path]]:
    """Meanwhile `atomic_write` writes in `folder`, and the caller gets each path with the temporary file to rename."""
    written: dict[Path, Path] = {}
    with ExitStack() as cleanup:
        cleanup.callback(_held.reset, _held.set(_Held(folder, written, cleanup)))
        yield written


def despite_stale_handles(read: Callable[[], Result]) -> Result:
    """On NFS, reading a file fails with ESTALE when another machine replaces it. Start again, on the new file."""
    for wait in STALE_HANDLE_WAITS:
        try:
            return read()
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
        time.sleep(wait)
    return read()


def exists(path: Path) -> bool:
    """Whether the name is taken, even by a broken link. A failure to tell is raised, never taken for absence."""
    try:
        despite_stale_handles(path.lstat)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def scratch(path: Path) -> AbstractContextManager[Path]:
    """A hidden name beside `path`, for an unfinished file or folder."""
    return unfinished(path.with_name(f".{path.name[:50]}.{secrets.token_hex(6)}.part"))


@contextmanager
def unfinished(path: Path) -> Iterator[Path]:
    """Whatever has this name is removed when the block ends, or a signal ends the process."""
    _unfinished.add(path)
    try:
        yield path
    finally:
        remove(path)
        _unfinished.discard(path)


def remove_unfinished() -> None:
    """For a signal handler that is about to end the process."""
    for path in list(_unfinished):
        remove(path)


def remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"{path}: the write failed ({error.strerror}); any earlier file is unchanged. "
            "Free some space, or choose another --output."
        ) from error
