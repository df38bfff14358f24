"""Keeping something large on disk until it is needed."""

import pickle
import tempfile
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Stowed(Generic[Value]):
    """A value in a temporary file that has no name, and so goes with its process."""

    def __init__(self, value: Value) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as this object)
        pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)

    def __call__(self) -> Value:
        self._file.seek(0)
        return pickle.load(self._file)

    def __del__(self) -> None:
        self._file.close()
