"""Voxels that follow one another: raw, compressed or as text. MetaImage and NRRD are headers for such data."""

import io
import lzma
import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from vemstokes.errors import InputError
from vemstokes.meshfiles.formats.cursor import Cursor
from vemstokes.meshfiles.formats.source import ARCHIVE_SUFFIXES, ARCHIVES, MeshFile, plain_text, quoted, wide_encoding
from vemstokes.meshfiles.images.image import COPY_AGAIN, Image, Pixels, decoding, times

AT_THE_END = -1
"""As an offset: the values are the last bytes of the file."""
_LONGEST_HEADER = 1 << 20


@dataclass(frozen=True)
class RawLayout:
    """The array's `shape` and `dtype`, and the bytes before it. Without a `dtype`, the file is Palabos's text."""

    shape: Sequence[int]
    dtype: str | None
    offset: int = 0


@dataclass(frozen=True)
class DataFile:
    """The data begin at the byte `start`. Once they are inflated, `offset` more bytes precede the values."""

    path: Path
    start: int = 0
    offset: int = 0
    is_compressed: bool = False
    is_text: bool = False

    def values(self, shape: Sequence[int], dtype: np.dtype, remedy: str, spare: int = 0) -> np.ndarray:
        """Flat, and mapped from the file where that is possible. Up to `spare` bytes may follow them."""
        if self.is_text:
            return self._numbers(shape, dtype, remedy)
        needed = prod(shape) * dtype.itemsize
        most = needed + spare + (_LONGEST_HEADER if self.offset == AT_THE_END else self.offset)
        inflated = self.first_bytes(most + 1) if self.is_compressed else b""
        size = len(inflated) if self.is_compressed else self.path.stat().st_size - self.start
        offset = max(0, size - needed) if self.offset == AT_THE_END else self.offset
        if (is_endless := len(inflated) > most) or not 0 <= size - offset - needed <= spare:
            held = "the file inflates to" if self.is_compressed else "the data have" if self.start else "the file has"
            raise InputError(
                f"{self.path}: {held} {f'over {most:,}' if is_endless else f'{size:,}'} bytes, but {times(shape)} "
                f"values of {dtype.name} make {needed:,}. {remedy}"
            )
        if self.is_compressed:
            return np.frombuffer(inflated, dtype, prod(shape), offset)
        return np.memmap(self.path, dtype, "r", self.start + offset, (prod(shape),))

    def first_bytes(self, most: int) -> bytes:
        """Of the data, inflated if need be."""
        open_archive = _archive(self.path, self.start)
        with self.path.open("rb") as file:
            file.seek(self.start)
            if not self.is_compressed:
                return file.read(most)
            try:
                if open_archive:
                    with open_archive(file) as stream:
                        return stream.read(most)
                inflater = zlib.decompressobj()
                inflated = inflater.decompress(file.read(), most)
                if len(inflated) < most and not inflater.eof:
                    raise EOFError
                return inflated
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{self.path}: the voxels cannot be decompressed. {COPY_AGAIN}") from error

    def _numbers(self, shape: Sequence[int], dtype: np.dtype, remedy: str) -> np.ndarray:
        source = MeshFile(self.path)
        start = self.start + max(0, self.offset)
        data = source.text if wide_encoding(source.data) else source.data  # as `open_header` counts its bytes
        text = Cursor(source, plain_text(data[start:]), first_line=1 + data.count(b"\n", 0, start))
        values = text.rest().values
        if len(values) != prod(shape):
            raise source.error(f"it holds {len(values):,} numbers, but {times(shape)} make {prod(shape):,}.", remedy)
        return values.astype(dtype, copy=False) if dtype.kind == "f" else values


def open_array(path: Path) -> Image:
    mapped = np.load(path, mmap_mode="r")
    if mapped.dtype.kind not in "biuf":
        raise InputError(f"{path}: the array holds {mapped.dtype}. Save it with real numbers or booleans.")
    return Image(mapped.shape, mapped.itemsize, lambda _: Pixels(mapped[..., None]), (path,))


def open_raw(path: Path, layout: RawLayout) -> Image:
    shape, dtype = tuple(layout.shape), np.dtype(layout.dtype or float)
    # Raw voxels may happen to begin like an archive or like text. Then the file's size tells them apart.
    fits = layout.dtype is not None and path.stat().st_size == layout.offset + prod(shape) * dtype.itemsize
    is_compressed = is_archive(path) or (not fits and _archive(path) is not None)
    data = DataFile(path, 0, layout.offset, is_compressed)
    if (is_compressed or not fits) and not layout.offset and _holds_numbers(data):
        return _palabos_text(DataFile(path, is_text=True), shape)
    if layout.dtype is None:
        raise InputError(f"{path} is not text with numbers alone. Raw voxels need both `shape` and `dtype`.", ("mesh",))
    remedy = "Correct `shape` or `dtype`, or give the bytes of a header as `offset`."
    return Image(
        shape, 2 * dtype.itemsize, lambda _: Pixels(data.values(shape, dtype, remedy).reshape(*shape, 1)), (path,)
    )


def _palabos_text(data: DataFile, shape: tuple[int, ...]) -> Image:
    def load(_: int) -> Pixels:
        values = data.values(shape, np.dtype(float), "Correct `shape`, which is [NZ, NY, NX] or [NY, NX].")
        return Pixels(values.reshape(shape[::-1]).T[..., None])

    notice = f"text does not say its order. It is read as Palabos does, with {'z' if shape[2:] else 'y'} fastest."
    return Image(shape, 32, load, (data.path,), notices=(notice,))


def _holds_numbers(data: DataFile) -> bool:
    """By its first bytes."""
    start = plain_text(data.first_bytes(256))
    return bool(re.fullmatch(rb"[-+.,;eEdD0-9\s]+", start)) and len(start.split()) > 1


def _archive(path: Path, start: int = 0) -> Callable[..., Any] | None:
    with path.open("rb") as file:
        file.seek(start)
        first = file.read(6)
    return next((open_archive for magic, open_archive in ARCHIVES.items() if first.startswith(magic)), None)


def is_archive(path: Path) -> bool:
    return path.suffix.lower() in ARCHIVE_SUFFIXES and _archive(path) is not None


def open_header(path: Path) -> BinaryIO:
    """One in UTF-16, as PowerShell writes it, is text throughout."""
    with path.open("rb") as file:
        if wide_encoding(file.read(8)):
            return io.BytesIO(plain_text(path.read_bytes()))
    return path.open("rb")


def named_files(header: Path, entry: str, following: list[str], slices: int) -> list[Path]:
    """MetaImage and NRRD both name one file, a `LIST` on the `following` lines, or a pattern with a range."""
    names = [entry]
    if re.fullmatch(r"LIST(\s+\dD?)?", entry, re.IGNORECASE):
        names = [line.strip() for line in following if line.strip()]
    elif match := re.fullmatch(r"([^%]*%\d?\d?[di][^%]*?)((?:\s+-?\d+){0,4})", entry):
        first, last, step = [*map(int, match[2].split()), None, None, None][:3]
        first, step = 1 if first is None else first, step or 1
        last = first + slices - 1 if last is None else last
        numbers = range(first, last + (1 if step > 0 else -1), step)
        return [_beside(header, match[1] % number) for number in numbers]
    return [_beside(header, name) for name in names]


def _beside(header: Path, name: str) -> Path:
    """A header that was moved keeps its old paths, and data are often compressed afterwards."""
    written = Path(name.strip('"').replace("\\", "/"))
    for path in (header.parent / written, header.parent / written.name, header.parent / f"{written.name}.gz"):
        if path.is_file():
            return path
    raise InputError(f"{header}: it needs the file {quoted(name)}, which is missing. Put that file beside it.")


def joined_values(header: Path, files: Sequence[DataFile], shape: Sequence[int], dtype: np.dtype) -> np.ndarray:
    """An array of this `shape`, of which each of the `files` holds an equal part."""
    if not files or (len(files) > 1 and len(files) not in np.cumprod(shape[:-1])):
        raise InputError(f"{header}: it lists {len(files)} files for {shape[0]} slices. List one for each.")
    remedy = f"Copy it again if it is cut short, or else correct the size and type in {header.name}."
    part, parts = shape if len(files) == 1 else [prod(shape) // len(files)], []
    for data in files:
        with decoding(data.path):
            values = data.values(part, dtype, remedy, spare=len(b"\r\n"))
        parts.append(values if len(files) == 1 else np.array(values))  # a map keeps its file open
    return (parts[0] if len(files) == 1 else np.concatenate(parts)).reshape(shape)
