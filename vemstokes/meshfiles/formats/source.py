"""A mesh file's bytes and text. Every reader opens, inflates and decodes through this module."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import os
import re
import stat
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

from vemstokes.errors import InputError

EXPORT_AGAIN = "Correct the file, or export the mesh again."
CUT_SHORT = "The file is cut short or damaged: copy or export it again."
FREE_INFLATION = 32 << 20
MAX_INFLATION_RATIO = 200
"""What a file inflates to may be `FREE_INFLATION` bytes plus this many times its size."""

ARCHIVES: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
ARCHIVE_SUFFIXES = (".gz", ".bz2", ".xz")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEAD_SIZE = 1 << 16

_sources: ContextVar[list[Path]] = ContextVar("sources")

log = logging.getLogger(__name__)


@contextmanager
def listing_sources() -> Iterator[list[Path]]:
    """A list that gains the absolute path of each file that is read meanwhile."""
    token = _sources.set([])
    try:
        yield _sources.get()
    finally:
        _sources.reset(token)


@contextmanager
def _open(path: Path) -> Iterator[BinaryIO]:
    """Every file of a mesh passes here. A pipe or a device is refused unopened, since opening it can wait for ever."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path}: this is not a regular file. Give the path of a mesh file.")
        _sources.get([]).append(path.resolve())
        with path.open("rb") as stream:
            yield stream
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path of the mesh.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}. Check the path and its permissions.") from error


class MeshFile:
    """One file. `suffix` is in lower case, and is the one before `.gz` where the file is compressed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.plain_path = path.with_suffix("") if path.suffix.lower() in ARCHIVE_SUFFIXES else path
        self.suffix = self.plain_path.suffix.lower()
        with _open(path) as stream:
            stored = stream.read()
        self.allowance = FREE_INFLATION + MAX_INFLATION_RATIO * len(stored)
        self.data = self._inflated(stored)
        self.head = plain_text(self.data[:_HEAD_SIZE]).lstrip()
        if not self.head and len(self.data) <= _HEAD_SIZE:
            raise self.error("the file is empty.", "Copy or export the mesh again.")
        if self.head.startswith(b"version https://git-lfs"):
            raise self.error("this is a Git LFS pointer, not the mesh.", "Fetch the mesh with `git lfs pull`.")

    @cached_property
    def text(self) -> bytes:
        return plain_text(self.data)

    def uncommented(self) -> bytes:
        """The text without `#` comments, on the same lines."""
        return re.sub(rb"#.*", b"", self.text)

    def error(self, cause: str, remedy: str = EXPORT_AGAIN, place: str = "") -> InputError:
        return InputError(f"{self.path}{place and ', '}{place}: {cause} {remedy}")

    def notice(self, message: str) -> None:
        log.warning("%s: %s", self.path, message)

    def name(self, text: bytes) -> str:
        """A group's name, with a notice where its encoding is a guess."""
        name = decode(text)
        if name.encode() != text:
            self.notice(f"the name {quoted(name)} is not UTF-8; it is read in the Western Windows code page.")
        return name

    def doubt_end(self, missing: str) -> None:
        """For formats in which a file cut between two sections is still well formed."""
        self.notice(f"{missing} is missing at the end. If the file is cut short, cells are missing too.")

    def spend(self, size: int) -> None:
        """Account for `size` bytes that are about to be inflated from this file."""
        self.allowance -= size
        if size < 0 or self.allowance < 0:
            cause = f"its data would inflate to over {MAX_INFLATION_RATIO} times the file's size."
            raise self.error(cause, "If the file is sound, save it without compression.")

    def companion(self, name: str) -> Path:
        """The file on disk that this one refers to, or else the one of that name beside it."""
        if "://" in name:
            raise self.error(f"it refers to the address {quoted(name)}.", "Only files on disk are read: use a path.")
        written = Path(name.replace("\\", "/"))
        for path in (self.path.parent / written, self.path.parent / written.name):
            if os.path.exists(path):
                with _open(path):
                    return path
        raise self.error(f"it needs the file {quoted(name)}, which is missing.", "Put that file beside it.")

    def _inflated(self, stored: bytes) -> bytes:
        for magic, open_archive in ARCHIVES.items():
            if stored.startswith(magic):
                try:
                    with open_archive(io.BytesIO(stored)) as stream:
                        self.spend(stream.seek(self.allowance + 1))  # measures the content without holding it
                        stream.seek(0)
                        return stream.read()
                except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                    raise self.error("it cannot be decompressed.", CUT_SHORT) from error
        return stored


def plain_text(data: bytes) -> bytes:
    """Text in an encoding that extends ASCII, with no byte-order mark and with lines that end in LF."""
    if encoding := wide_encoding(data):
        data = data.decode(encoding, errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS ends a file with Ctrl-Z
    data = data.replace("\N{NO-BREAK SPACE}".encode(), b" ")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero bytes between the first characters."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if re.match(rb"(?:[\t-~]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[\t-~]){4}", data) else None


def decode(text: bytes) -> str:
    """UTF-8 where it is valid, else the Western Windows code page."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def quoted(text: bytes | str) -> str:
    """A piece of a file, short and harmless enough for a message."""
    text = decode(text[:200]) if isinstance(text, bytes) else text
    return repr(text if len(text) <= 60 else text[:57] + "...")
