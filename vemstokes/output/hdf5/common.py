"""What every HDF5 file of the program shares: its version, and its table of solves."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from vemstokes import __version__
from vemstokes.analysis.errors.rates import ERROR_NAMES
from vemstokes.analysis.record import Json, Record
from vemstokes.errors import InputError
from vemstokes.output.deferred_errors import DeferredErrorFile
from vemstokes.output.files import atomic_write, despite_stale_handles
from vemstokes.output.text import printable

FORMAT_VERSION = 3

Content = TypeVar("Content")


@dataclass(frozen=True)
class Entry:
    """One solve, planned or done.

    key: a digest of the resolved case and the mesh; solves with one key have one result.
    label: what users call the solve. series: shared by solves that differ in their mesh alone, which rates compare.
    size: its place in the series. is_planned: a study asked for it. record: None until it is solved.
    """

    key: str
    label: str
    series: str
    size: float
    case: dict[str, Any] = field(default_factory=dict)
    is_planned: bool = False
    record: Record | None = None
    version: str = __version__

    @property
    def identity(self) -> tuple[str, str]:
        return self.label, self.key

    @property
    def case_name(self) -> str:
        return self.label.partition(": ")[0]

    def to_json(self) -> Json:
        return vars(self) | {"record": self.record and self.record.to_json()}

    @classmethod
    def from_json(cls, data: Json) -> "Entry":
        return replace(cls(**data), record=data["record"] and Record.from_json(data["record"]))


@contextmanager
def create(path: Path, kind: str) -> Iterator[h5py.File]:
    """A new file. The HDF5 library does not recover from a full disk, so it is never told of one."""
    with atomic_write(path) as stream, closing(DeferredErrorFile(stream)) as target, h5py.File(target, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, kind=kind, program="vemstokes", version=__version__)
        yield file


def read_stored(path: Path, read: Callable[[h5py.File], Content]) -> Content:
    """What `read` gets from one of the program's files."""

    def attempt() -> Content:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if file.attrs.get("program") != "vemstokes":
                raise InputError(f"{path}: vemstokes did not write this HDF5 file. Give one of its results.")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: vemstokes {file.attrs['version']} wrote this file in a newer format. Upgrade."
                )
            return read(file)

    try:
        return despite_stale_handles(attempt)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        is_system_error = isinstance(error, OSError) and error.errno
        cause = getattr(error, "strerror", "") if is_system_error else "it is damaged, or is not HDF5"
        raise InputError(
            f"{path}: cannot read the result ({cause}). Check the path, or solve the case again."
        ) from error


def write_entries(file: h5py.File, entries: Sequence[Entry]) -> None:
    """`solves` holds each entry as JSON. `errors` repeats the main numbers as a table, for other programs."""
    file.create_dataset("solves", data=[json.dumps(entry.to_json()) for entry in entries], dtype=h5py.string_dtype())
    names = (*ERROR_NAMES, "estimate")
    columns = [("label", h5py.string_dtype()), *((name, np.int64) for name in ("k", "cells", "unknowns")), ("h", float)]
    columns += [(prefix + name, float) for prefix in ("", "rate_") for name in names]
    rows = []
    for entry in entries:
        if record := entry.record:
            values = [table.get(name) for table in (record.errors_and_estimate, record.rates or {}) for name in names]
            sizes = record.k, record.mesh.cells, record.unknowns, record.mesh.h
            rows.append((printable(entry.label), *sizes, *(np.nan if value is None else value for value in values)))
    file["errors"] = np.array(rows, dtype=columns)


def read_entries(file: h5py.File) -> list[Entry]:
    return [Entry.from_json(json.loads(text)) for text in file["solves"][()]]


def kind_of(path: Path) -> str | None:
    """`solution` or `study`; None if there is no such file, or it is not one that can be read."""
    with suppress(InputError):
        return read_stored(path, lambda file: str(file.attrs["kind"]))
    return None
