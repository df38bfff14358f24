"""Opening an image in whichever format, and reading its pixels if they fit the limits."""

import re
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from vemstokes.errors import InputError
from vemstokes.limits import MAX_IMAGE_PIXELS
from vemstokes.meshfiles.formats.source import plain_text
from vemstokes.meshfiles.images.image import Image, Pixels, decoding, listed, times, too_large
from vemstokes.meshfiles.images.metaimage import open_metaimage
from vemstokes.meshfiles.images.nrrd import open_nrrd
from vemstokes.meshfiles.images.pictures import open_picture
from vemstokes.meshfiles.images.raw import RawLayout, open_array, open_raw
from vemstokes.meshfiles.images.slices import open_slices
from vemstokes.meshfiles.images.tiff import open_tiff
from vemstokes.meshfiles.images.vti import open_vti
from vemstokes.runtime.memory import require_memory

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_METAIMAGE_START = re.compile(rb"([\t-\r -\xff]*\n)?[ \t]*NDims[ \t]*[=:]")


def open_image(path: Path, layout: RawLayout | None = None, channel: str | None = None, stack: bool = False) -> Image:
    """Reads the header. With `stack`, pages and files are slices whatever their metadata and numbers say."""
    with decoding(path):
        if layout is None and path.is_dir():
            return open_slices(path, lambda one: _by_content(one, channel, stack), stack)
        return open_raw(_regular(path), layout) if layout else _by_content(path, channel, stack)


def read_pixels(image: Image, path: Path, channel: str | None = None) -> Pixels:
    """A single picture is turned so that y runs upwards in it. In an array or a stack, y is the number of the row."""
    if len(image.shape) not in (2, 3) or min(image.shape) < 1:
        raise InputError(f"{path}: the image has the shape {image.shape}. It needs the axes (y, x) or (z, y, x).")
    if prod(image.shape) > MAX_IMAGE_PIXELS:
        raise too_large(path, f"{times(image.shape)} pixels")
    require_memory(prod(image.shape) * (image.pixel_bytes + 16), f"Reading {path}", "Crop or coarsen the image.")
    with decoding(path):
        pixels = image.load(_channel_index(image, path, channel))
    samples = pixels.samples[::-1] if image.is_picture else pixels.samples
    # A copy, if need be, since the samples may be mapped from a file.
    return replace(pixels, samples=np.require(samples, samples.dtype.newbyteorder("="), ["C", "E", "O"]))


def _channel_index(image: Image, path: Path, channel: str | None) -> int:
    if channel is None and len(image.channels) < 2:
        return 0
    if channel in image.channels:
        return image.channels.index(channel)
    if not image.channels:
        cause = "has no separate channels. Leave `channel` out; `fluid` can test `red`, `green` and `blue` of a colour."
        raise InputError(f"{path} {cause}", ("mesh", "channel"))
    is_flat_tiff = len(image.shape) == 2 and image.sources[0].suffix.lower() in (".tif", ".tiff")
    raise InputError(
        f"{path} holds the channels {listed(image.channels, 12)}. Choose one, as in `channel: {image.channels[0]}`."
        + " If they are slices in truth, write `stack: true`." * is_flat_tiff,
        ("mesh",) if channel is None else ("mesh", "channel"),
    )


def _regular(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{path}: this is not a regular file. Name an image, or a folder of slices.")
    if not path.stat().st_size:
        raise InputError(f"{path}: the file is empty. Copy or save the image again.")
    return path


def _by_content(path: Path, channel: str | None, stack: bool) -> Image:
    with _regular(path).open("rb") as file:
        start = file.read(4096)
    if start.startswith(b"\x93NUMPY"):
        return open_array(path)
    if start.startswith(_TIFF_STARTS):
        return open_tiff(path, stack, expects_channels=channel is not None)
    start = plain_text(start)
    if start.startswith(b"NRRD"):
        return open_nrrd(path)
    if _METAIMAGE_START.match(start):
        return open_metaimage(path)
    if path.suffix.lower() == ".vti" or re.match(rb"[^\0]*<VTKFile", start):
        return open_vti(path, channel)
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path}: this is a Git LFS pointer, not the image. Fetch the image with `git lfs pull`.")
    return open_picture(path)
