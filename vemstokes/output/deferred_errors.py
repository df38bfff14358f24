"""A file for a library that must not see a write fail."""

import io
from typing import Any, BinaryIO


class DeferredErrorFile:
    """Stands for a new file. If a write fails it goes on with a copy in memory, and `close` raises the error."""

    def __init__(self, stream: BinaryIO) -> None:
        # Unbuffered, so that only writing and truncating can find the disk full.
        self._file: BinaryIO = io.FileIO(stream.fileno(), "r+", closefd=False)
        self._failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def write(self, data: bytes) -> int:
        view, done = memoryview(data), 0
        while done < len(view):
            done += self._attempt("write", view[done:])
        return done

    def truncate(self, size: int) -> int:
        return self._attempt("truncate", size)

    def close(self) -> None:
        if self._failure:
            raise self._failure

    def _attempt(self, action: str, argument: Any) -> int:
        try:
            return getattr(self._file, action)(argument)
        except OSError as error:
            self._failure, position = error, self._file.tell()
        self._file.seek(0)
        self._file = io.BytesIO(self._file.read())
        self._file.seek(position)
        return getattr(self._file, action)(argument)
