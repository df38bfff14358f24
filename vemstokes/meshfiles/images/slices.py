"""A folder of slices, as one stack."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from vemstokes.errors import InputError
from vemstokes.meshfiles.images.image import Image, Pixels, decoding, listed
from vemstokes.meshfiles.images.slice_order import in_order

SLICE_SUFFIXES = (".png", ".bmp", ".tif", ".tiff")
OTHER_SUFFIXES = (".jpg", ".jpeg", ".gif", ".pgm")
"""Beside slices of the first kind, these are mostly previews."""


def open_slices(folder: Path, open_file: Callable[[Path], Image], stack: bool) -> Image:
    def opened(path: Path) -> Image:
        with decoding(path):
            return open_file(path)

    visible = sorted(path for path in folder.iterdir() if path.name[0] != ".")
    paths = [path for path in visible if path.suffix.lower() in SLICE_SUFFIXES]
    paths = paths or [path for path in visible if path.suffix.lower() in OTHER_SUFFIXES]
    if not paths:
        suffixes = ", ".join(SLICE_SUFFIXES + OTHER_SUFFIXES)
        raise InputError(f"{folder}: this folder holds no slices ({suffixes}). Name an image.")
    first = opened(paths[0])
    if len(first.sources) > 1:  # an OME-TIFF, whose metadata place the other files
        unused = [path.name for path in paths if path not in first.sources]
        left_out = [f"these files are no part of {paths[0].name}, and are left out: {listed(unused)}."]
        return replace(first, notices=(*first.notices, *left_out[: len(unused)]))
    paths, notices = in_order(folder, paths, stack)

    def layer(path: Path, channel: int, like: np.ndarray | None = None) -> np.ndarray:
        image = opened(path)
        if image.is_picture and (sorted(image.shape), image.channels) == (sorted(first.shape), first.channels):
            with decoding(path):
                pixels = image.load(channel)
            samples = pixels.samples if pixels.palette is None else pixels.palette[pixels.samples[..., 0]]
            if like is None or (samples.shape, samples.dtype) == (like.shape, like.dtype):
                return samples
        raise InputError(f"{path}: this is not a slice of the size and type of {paths[0].name}. Move it away.")

    def load(channel: int) -> Pixels:
        lowest = layer(paths[0], channel)
        return Pixels(np.stack([lowest, *(layer(path, channel, lowest) for path in paths[1:])]))

    first = opened(paths[0])
    if not first.is_picture:
        raise InputError(f"{paths[0]}: this is a stack, and not a slice. Name this file, or move it away.")
    return replace(
        first,
        shape=(len(paths), *first.shape),
        load=load,
        sources=tuple(paths),
        is_picture=False,
        notices=(*first.notices, *notices),
    )
