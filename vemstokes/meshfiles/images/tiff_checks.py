"""Whether a TIFF holds all that it announces. tifffile fills in zeros, or stops at the last page that it finds."""

import struct
from math import prod
from pathlib import Path
from typing import Any

from vemstokes.errors import InputError
from vemstokes.meshfiles.images.image import COPY_AGAIN, listed
from vemstokes.meshfiles.images.tiff_metadata import described_shape, ome_elements

_UNCOMPRESSED = 1


def require_whole(path: Path, file: Any, series: list[Any]) -> tuple[tuple[Path, ...], list[str]]:
    """The files that the `series` lie in, and notices."""
    if not series:
        raise InputError(f"{path}: it has no page of full size. {COPY_AGAIN}")
    if _number_at(file, file.pages.first.offset, file.tiff.tagnoformat) > len(file.pages.first.tags):
        raise InputError(f"{path}: some of its tags are missing. {COPY_AGAIN}")
    pages = [page for one in series for page in _pages(one)]
    _require_ome_planes(path, file, pages)
    found, announced = sum(one.size for one in series), _announced_values(file)
    page_size = series[0].keyframe.size
    if series[0].is_truncated:  # all slices lie behind the first page
        stored = (file.filehandle.size - pages[0].dataoffsets[0]) // series[0].dtype.itemsize
        found = min(found, stored)
    elif series[0].dataoffset is None:
        found = min(found, len(pages) * page_size)
    if found < announced:
        missing = f"its metadata announce {announced // page_size} pages, but only {found // page_size} can be read."
        raise InputError(f"{path}: {missing} {COPY_AGAIN}")
    # ImageJ puts all other pages' tags after the last pixel, and needs none of them.
    if not (file.is_imagej and announced > page_size) and not _chain_ends(file):
        raise InputError(f"{path}: the pages after the first {len(file.pages)} are missing. {COPY_AGAIN}")
    notices = _require_segments(path, pages)
    if len(file.pages) * page_size > found and file.pages.get(len(file.pages) - 1).shape == series[0].keyframe.shape:
        used = f"its metadata leave out some of its {len(file.pages)} pages"
        notices.append(f"{used}, and {found // page_size} are read. `stack: true` takes all.")
    others = {Path(page.parent.filehandle.path).name for page in pages if page.parent is not file}
    return (path, *(path.with_name(name) for name in sorted(others))), notices


def _pages(series: Any) -> list[Any]:
    """Of slices that lie in one run, tifffile looks up no more than the first page."""
    return [series[0]] if series.dataoffset is not None else list(series)


def _announced_values(file: Any) -> int:
    """By ImageJ's or tifffile's description of the first page."""
    page = file.pages.first
    if file.is_ome:
        return 0
    if shape := described_shape(file):
        return prod(shape)
    counts = (file.imagej_metadata or {}) if file.is_imagej else {}
    planes = prod(counts.get(key, 1) for key in ("slices", "frames", "channels"))
    pages = max(counts.get("images", 1), planes)
    return page.size * (pages if page.samplesperpixel == 1 else counts.get("slices", 1) * counts.get("frames", 1))


def _require_ome_planes(path: Path, file: Any, pages: list[Any]) -> None:
    absent = [number for number, page in enumerate(pages, start=1) if page is None]
    if not absent:
        return
    names = dict.fromkeys(element.get("FileName", "") for element in ome_elements(file, "UUID"))
    lost = [name for name in names if name and not (path.parent / name).exists()]
    cause = f"{path}: its metadata announce {len(pages)} planes, of which these are missing: {listed(absent)}."
    raise InputError(f"{cause} {f'Put {listed(lost)} beside it.' if lost else COPY_AGAIN}")


def _require_segments(path: Path, pages: list[Any]) -> list[str]:
    """A page's pixels lie in strips or tiles. Sparse files leave out those that are all zero."""
    empty = []
    for number, page in enumerate(pages, start=1):
        ends = [offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False)]
        # Decoders pad what is cut short. Without one, the read fails, and a count that is too high does no harm.
        is_cut = page.keyframe.compression != _UNCOMPRESSED and max(ends, default=0) > page.parent.filehandle.size
        if is_cut or (not page.keyframe.is_contiguous and len(ends) < prod(page.keyframe.chunked)):
            raise InputError(f"{path}: pixels of page {number} are missing. {COPY_AGAIN}")
        if not (all(page.dataoffsets) and all(page.databytecounts)):
            empty.append(number)
    return [f"parts of these pages were never written, and count as 0: {listed(empty)}."] if empty else []


def _chain_ends(file: Any) -> bool:
    """Each page points to the next, and the last one holds 0 there."""
    return _number_at(file, file.pages.next_page_offset, file.tiff.offsetformat) == 0


def _number_at(file: Any, offset: int, layout: str) -> int:
    """-1 beyond the file's end."""
    file.filehandle.seek(offset)
    stored = file.filehandle.read(struct.calcsize(layout))
    return struct.unpack(layout, stored)[0] if len(stored) == struct.calcsize(layout) else -1
