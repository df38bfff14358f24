"""TIFF pictures and stacks, with the axes that ImageJ, OME and tifffile record."""

from collections.abc import Callable
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from vemstokes.errors import InputError
from vemstokes.meshfiles.images.image import Image, Pixels, numbered_channels
from vemstokes.meshfiles.images.pictures import ORIENTATION_TAG, upright
from vemstokes.meshfiles.images.tiff_checks import require_whole
from vemstokes.meshfiles.images.tiff_metadata import described_shape, describes_channels, voxel_size

_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_FEWEST_UNLABELLED_SLICES = 4
_IF_SLICES = "If they are slices in truth, write `stack: true`."


def open_tiff(path: Path, stack: bool, expects_channels: bool) -> Image:
    import tifffile

    with tifffile.TiffFile(path) as file:
        size, flags = voxel_size(file), _ignored_metadata(file, stack)
    with tifffile.TiffFile(path, **flags) as file:
        series = [one for one in file.series if not one.keyframe.is_reduced]
        sources, notices = require_whole(path, file, series)
        if any((one.shape, one.dtype) != (series[0].shape, series[0].dtype) for one in series):
            raise InputError(f"{path}: its pages differ in size or type. Save the slices alone, as one stack.")
        page, lengths = series[0].keyframe, (len(series), *series[0].shape)
        labels = "I" + series[0].axes.upper()
        if not (stack or expects_channels or describes_channels(file)):
            labels = _with_slices_for_channels(labels, lengths, notices)
        axes = _axes(path, file, labels, lengths, stack, notices)
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        palette = _eight_bits(np.asarray(page.colormap).T) if kind == "PALETTE" else None
        orientation = page.tags.valueof(ORIENTATION_TAG, 1)
        is_jpeg = page.compression in _JPEG_COMPRESSIONS
        to_rgb = _ycbcr_to_rgb(page) if kind == "YCBCR" and not (is_jpeg and page.planarconfig == 1) else None

    places = {role: [index for index, axis in enumerate(axes) if axis == role] for role in "CZPS"}
    channels, components = (prod(lengths[index] for index in places[role]) for role in "CS")
    depths, plane = ([lengths[index] for index in places[role]] for role in "ZP")
    shape = (*([prod(depths)] if stack and depths else depths), *plane)
    if components > 4 or kind not in ("MINISBLACK", "MINISWHITE", "PALETTE", "RGB", "YCBCR"):
        raise InputError(f"{path}: its {components} channels are not grey or RGB. Save it in one of those.")
    if components in (2, 4) and not any(page.extrasamples):
        notices.append("its last channel is taken for transparency. If it is none, save the image without it.")

    def load(channel: int) -> Pixels:
        file.filehandle.open()
        try:
            samples = np.stack([one.asarray() for one in series]).reshape(lengths)
        finally:
            file.close()
        order = [index for role in "CZPS" for index in places[role]]
        samples = np.moveaxis(samples, order, range(len(order))).reshape(channels, *shape, components)[channel]
        if to_rgb:
            samples = to_rgb(samples)
        return Pixels(samples if depths else upright(samples, orientation), palette)

    return Image(
        shape,
        2 * channels * components * series[0].dtype.itemsize + (36 if to_rgb else 0),
        load,
        sources,
        channels=numbered_channels(channels),
        voxel_size=size,
        is_picture=not depths,
        is_lossy=is_jpeg,
        notices=tuple(notices),
    )


def _ignored_metadata(file: Any, stack: bool) -> dict[str, Any]:
    """As tifffile's flags. ImageJ and tifffile may store a stack behind one page, which only their metadata tell."""
    by_pages = stack and file.pages.is_multipage
    is_ignored = {"is_ome": stack, "is_imagej": by_pages, "is_shaped": by_pages or not described_shape(file)}
    return {flag: False for flag in is_ignored if is_ignored[flag]}


def _with_slices_for_channels(labels: str, lengths: tuple[int, ...], notices: list[str]) -> str:
    """Many channels of one plane are more likely a stack that was saved without naming its axes."""
    long = {label: length for label, length in zip(labels, lengths, strict=True) if length > 1}
    if long.get("C", 0) < _FEWEST_UNLABELLED_SLICES or not set(long) <= set("CYXS"):
        return labels
    notices.append(
        f"its metadata speak of {long['C']} channels, as tifffile's do for any stack without `axes`. They are taken "
        "for slices; `stack: true` confirms that. If they are channels, choose one, as in `channel: 1`."
    )
    return labels.replace("C", "Z")


def _axes(path: Path, file: Any, labels: str, lengths: tuple[int, ...], stack: bool, notices: list[str]) -> str:
    """Each axis's role: C for channels, Z for depth, P for the picture's plane, S for a colour, - for none."""
    long = {label: length for label, length in zip(labels, lengths, strict=True) if length > 1}
    if "S" not in labels and labels.endswith("C") and file.pages.first.photometric == 2:
        labels = labels[:-1] + "S"
    elif stack:
        labels = labels.replace("C", "Z")
    elif "T" in long:
        remedy = "Save one time alone. " + _IF_SLICES * (set(long) <= set("TYXS"))
        raise InputError(f"{path}: by its metadata, this is a series of {long['T']} times. {remedy}".strip())
    if file.is_ome and lengths[0] > 1 and not stack:
        notices.append(f"its {lengths[0]} separate images are taken for slices; `stack: true` confirms that.")
    roles = [
        label if label in "CS" else "Z" if length > 1 or label in "YX" else "-"
        for label, length in zip(labels, lengths, strict=True)
    ]
    return "".join(roles)[::-1].replace("Z", "P", 2)[::-1]


def _eight_bits(colours: np.ndarray) -> np.ndarray:
    """A TIFF palette should have 16 bits, but some programs write 8."""
    return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)


def _ycbcr_to_rgb(page: Any) -> Callable[[np.ndarray], np.ndarray]:
    """By section 21 of TIFF 6.0. tifffile converts only what it passes to a JPEG decoder."""

    def fractions(name: str, default: list[float]) -> np.ndarray:
        pairs = page.tags.valueof(name)
        return np.array(default) if pairs is None else np.divide(*np.array(pairs, dtype=float).reshape(-1, 2).T)

    white = 2 ** int(page.bitspersample) - 1
    half = (white + 1) // 2
    red, green, blue = fractions("YCbCrCoefficients", [0.299, 0.587, 0.114])
    low, high = fractions("ReferenceBlackWhite", [0, white, half, white, half, white]).reshape(3, 2).T
    to_ycbcr = np.array([[red, green, blue]] * 3) - [[0, 0, 0], [0, 0, 1], [1, 0, 0]]
    to_ycbcr /= [[1], [2 * blue - 2], [2 * red - 2]]
    matrix = (np.linalg.inv(to_ycbcr) * [white, half - 1, half - 1] / (high - low)).astype(np.float32)

    def convert(samples: np.ndarray) -> np.ndarray:
        samples[..., :3] = np.rint((samples[..., :3] - low.astype(np.float32)) @ matrix.T).clip(0, white)
        return samples

    return convert
