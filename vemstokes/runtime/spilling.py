"""Keeping something large on disk until it is needed."""

import io
import logging
import pickle
import tempfile
import weakref
from contextlib import ExitStack
from typing import IO, Generic, TypeVar

log = logging.getLogger(__name__)

Value = TypeVar("Value")


class Spilled(Generic[Value]):
    """A value in a temporary file that has no name, and so goes with its process. Without room there, in memory."""

    def __init__(self, value: Value) -> None:
        try:
            self._file = _written(value)
        except OSError as error:
            log.warning("The whole mesh stays in memory (%s). Set TMPDIR to a folder with room.", error.strerror)
            self._file = io.BytesIO(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        weakref.finalize(self, self._file.close)

    def __call__(self) -> Value:
        self._file.seek(0)
        return pickle.load(self._file)


def _written(value: object) -> IO[bytes]:
    with ExitStack() as closing:
        file = closing.enter_context(tempfile.TemporaryFile())
        pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)
        file.flush()
        closing.pop_all()
    return file
