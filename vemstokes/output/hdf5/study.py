"""The HDF5 file of a study.

The file is only ever replaced as a whole, which takes longer the more solves it has. Solves that come faster than that
wait in its journal, a folder beside it with a small file for each, until the next rewrite takes them in.
"""

import json
import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import h5py

from vemstokes.errors import InputError
from vemstokes.output.files import atomic_write, despite_stale_handles, exists, held_back, remove
from vemstokes.output.hdf5 import common as hdf5
from vemstokes.output.hdf5.common import Entry
from vemstokes.output.lock import exclusive, retry_if_lock_is_lost
from vemstokes.output.ownership import require_replaceable
from vemstokes.output.tables.series import merge, with_rates

REWRITING_SHARE = 0.05
"""The most of a study's time that goes into rewriting its file."""


class StudyFile:
    """Stores the solves of a `plan`, beside whatever else the file at `path` holds or gains meanwhile."""

    def __init__(self, path: Path, plan: Sequence[Entry]) -> None:
        self._path, self._entries = path, list(plan)
        self._journal: Path | None = None
        self._is_behind = False
        self._next_rewrite = 0.0

    def add(self, entry: Entry) -> None:
        """When this returns, the solve is on the disk."""
        self._entries.append(entry)
        if self._journal is None or time.monotonic() >= self._next_rewrite:
            self.rewrite()
        else:
            self._is_behind = True
            self._note(self._journal, entry)

    def close(self) -> None:
        if self._is_behind:
            self.rewrite()

    @retry_if_lock_is_lost
    def rewrite(self) -> None:
        path = self._path
        with exclusive(path) as lock, held_back(path.parent) as written:
            start = time.monotonic()
            require_replaceable(path, "study")
            # The token keeps a new study of this name from taking in the journal of one that was deleted.
            token = (hdf5.read_stored(path, _journal_token) if exists(path) else None) or secrets.token_hex(4)
            journal = _journal_of(path, token)
            noted = _read_journal(journal)
            stored = hdf5.read_stored(path, hdf5.read_entries) if exists(path) else []
            with hdf5.create(path, "study") as file:
                file.attrs["journal"] = token
                hdf5.write_entries(file, with_rates(merge([*stored, *noted.values(), *self._entries])))
            lock.place(written[path], path)
        for note in noted:
            remove(note)
        with suppress(OSError):
            journal.rmdir()
        self._journal, self._is_behind = journal, False
        self._next_rewrite = start + (time.monotonic() - start) / REWRITING_SHARE

    def _note(self, journal: Path, entry: Entry) -> None:
        note = journal / f"{time.time_ns()}-{secrets.token_hex(4)}.json"
        with held_back(journal.parent) as written:  # so that a kill leaves nothing in the journal to keep it from going
            with atomic_write(note) as stream:
                stream.write(json.dumps(entry.to_json()).encode())
            try:
                journal.mkdir(exist_ok=True)
                written[note].replace(note)
            except OSError:  # another job's rewrite may just have removed the empty journal
                self.rewrite()


def read_solves(path: Path) -> list[Entry]:
    """The solves of a result or a study, with those in its journal."""
    token = hdf5.read_stored(path, _journal_token)
    # In this order: a solve leaves the journal only when it is in the file.
    noted = _read_journal(_journal_of(path, token)) if token else {}
    stored = hdf5.read_stored(path, hdf5.read_entries)
    return with_rates(merge([*stored, *noted.values()])) if noted else stored


def _journal_token(file: h5py.File) -> str | None:
    token = str(file.attrs.get("journal", ""))
    return token if token.isalnum() else None


def _journal_of(path: Path, token: str) -> Path:
    return path.with_name(f"{path.stem}-{token}.journal")


def _read_journal(journal: Path) -> dict[Path, Entry]:
    """Each file with its solve, oldest first. Another job may remove them meanwhile."""
    noted = {}
    with suppress(FileNotFoundError):
        for note in despite_stale_handles(lambda: sorted(journal.iterdir())):
            with suppress(FileNotFoundError):
                if note.suffix == ".json":
                    noted[note] = despite_stale_handles(partial(_read_note, note))
    return noted


def _read_note(path: Path) -> Entry:
    try:
        return Entry.from_json(json.loads(path.read_bytes()))
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path}: this solve is damaged. Delete it, and run the study with --resume.") from error
