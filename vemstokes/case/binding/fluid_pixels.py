"""`mesh.fluid`: which pixels of an image are fluid."""

import logging
from collections.abc import Callable

import numpy as np

from vemstokes.case.schema import ImageSpec
from vemstokes.errors import InputError
from vemstokes.expressions.evaluation import evaluate
from vemstokes.expressions.graph import Expression
from vemstokes.expressions.parser import parse
from vemstokes.meshfiles.images.image import Image, Pixels

log = logging.getLogger(__name__)

FLUID = ("mesh", "fluid")
LUMA = (0.299, 0.587, 0.114)
"""The shares of red, green and blue in a colour's brightness, by ITU-R 601."""
MOST_LISTED_VALUES = 8
BLOCK_PIXELS = 1 << 18
"""Tested at a time, so that a large image is never held as floats."""
FEWEST_GREYS = 16
"""Whole numbers that span less are labels."""
PATCH_SHARE = 1 / 3
"""Of a label's pixels, more than this equal their next neighbours. Of blur and noise, hardly any do."""


def fluid_pixels(image: Image, pixels: Pixels, spec: ImageSpec, parameters: dict[str, float]) -> np.ndarray:
    """Whether each pixel is fluid."""

    def refusal(cause: str) -> InputError:
        values = np.unique(_by_blocks(pixels, lambda channels: np.unique(channels["value"])))
        held = f"the value{'s' * (len(values) > 1)} " + ", ".join(f"{one:g}" for one in values[:MOST_LISTED_VALUES])
        if len(values) > MOST_LISTED_VALUES:
            held = f"{len(values)} values from {np.nanmin(values):g} to {np.nanmax(values):g}"
        others = f" A test may also use {', '.join(names[1:])}." if names[1:] else ""
        return InputError(
            f"{cause} The image holds {held}. Name the fluid's, as in `fluid: {values[0]:g}`, or give a test, as in "
            f"`fluid: value < {_middle(pixels, np.nanmin(values), np.nanmax(values)):g}`.{others}",
            FLUID,
        )

    def passing(tested: Pixels) -> np.ndarray:
        return _by_blocks(tested, lambda channels: _passes(test, channels, samples.dtype))

    samples = pixels.samples.reshape(-1, pixels.samples.shape[-1])
    names = list(_channels(samples[:1], pixels.palette))
    if spec.fluid is None:
        raise refusal("`fluid` is missing.")
    try:
        test = parse(spec.fluid, 0, parameters, variables=names)
    except InputError as error:
        raise InputError(str(error), FLUID) from None
    fluid = passing(pixels)
    if fluid.all() or not fluid.any():
        cause = f"`fluid: {spec.fluid}` matches {'every' if fluid.all() else 'no'} pixel."
        if image.display_scale != 1:  # a PGM's values may be meant as a viewer shows them
            fluid = passing(Pixels(np.rint(pixels.samples * image.display_scale).astype(samples.dtype)))
        if fluid.all() or not fluid.any():
            raise refusal(cause)
        log.warning(
            "%s It is applied to the stored values times %g, as a viewer shows them.", cause, image.display_scale
        )
    elif test.is_number:
        _warn_of_soft_edges(pixels, fluid, test.value, image.is_lossy)
    if samples.dtype.kind == "f" and not test.is_number and (count := np.isnan(samples).any(axis=1).sum()):
        log.warning("%d pixels hold NaN, which passes no comparison. Fill them in if they are not meant so.", count)
    return fluid.reshape(pixels.samples.shape[:-1])


def _warn_of_soft_edges(pixels: Pixels, fluid: np.ndarray, value: float, is_lossy: bool) -> None:
    """One value misses the pixels that compression, smoothing or noise have changed. Other labels are no such thing."""
    ends = _by_blocks(pixels, lambda channels: np.array([end.reduce(channels["value"]) for end in (np.fmin, np.fmax)]))
    low, high = float(np.nanmin(ends)), float(np.nanmax(ends))
    are_labels = 1 < high - low < FEWEST_GREYS and low.is_integer() and high.is_integer()
    if are_labels or not np.isfinite(high - low):
        return
    middle, quarter = _middle(pixels, low, high), (high - low) / 4
    offer = f"value {'<' if value < middle else '>='} {middle:g}"
    if abs(value - middle) < quarter:
        offer = f"abs(value - {value:g}) < {quarter:g}"
    test = parse(offer, 0, {}, variables=["value"])
    near = _by_blocks(pixels, lambda channels: _passes(test, channels, pixels.samples.dtype)) & ~fluid
    if not (count := np.count_nonzero(near)):
        return
    in_patch = near.reshape(pixels.samples.shape[:-1])
    for axis in range(in_patch.ndim):
        samples = pixels.samples.swapaxes(0, axis)
        in_patch.swapaxes(0, axis)[:-1] &= (samples[:-1] == samples[1:]).all(axis=-1)
    if is_lossy or np.count_nonzero(in_patch) < PATCH_SHARE * count:
        log.warning(
            "`fluid: %g` matches %d pixels, and leaves %d of nearly that value solid, as %s makes them. Write "
            "`fluid: %s` to take them in, or `fluid: value == %g` if they are solid.",
            *(value, np.count_nonzero(fluid), count, "JPEG" if is_lossy else "blur or noise", offer, value),
        )


def _middle(pixels: Pixels, low: float, high: float) -> float:
    return (low + high) / 2 if pixels.samples.dtype.kind == "f" else np.ceil((low + high) / 2)


def _by_blocks(pixels: Pixels, function: Callable[[dict[str, np.ndarray]], np.ndarray]) -> np.ndarray:
    """The joined results of a `function` of `_channels`."""
    samples = pixels.samples.reshape(-1, pixels.samples.shape[-1])
    blocks = np.array_split(samples, 1 + len(samples) // BLOCK_PIXELS)
    return np.concatenate([function(_channels(block, pixels.palette)) for block in blocks])


def _passes(test: Expression, channels: dict[str, np.ndarray], stored: np.dtype) -> np.ndarray:
    if test.is_number:  # 0.1 in single precision is not 0.1 in double
        with np.errstate(over="ignore"):
            return channels["value"] == (stored.type(test.value) if stored.kind == "f" else test.value)
    truths = evaluate([test], [], channels)[0]
    if not np.isin(truths[np.isfinite(truths)], (0, 1)).all():
        raise InputError("`fluid` gives numbers, and not true or false. Write a comparison, as in value < 128.", FLUID)
    return truths == 1


def _channels(samples: np.ndarray, palette: np.ndarray | None) -> dict[str, np.ndarray]:
    """What a test may speak of (n,), for `samples` (n, channels). `value` is the brightness on a white background."""
    colours = samples if palette is None else palette[samples[:, 0]]
    columns, is_whole = list(colours.T.astype(float)), colours.dtype.kind != "f"
    named = dict(zip(("red", "green", "blue"), columns, strict=False)) if len(columns) > 2 else {}
    red, green, blue = named.values() or columns[:1] * 3
    value = green + LUMA[0] * (red - green) + LUMA[2] * (blue - green) if named else green  # exact for a grey
    if len(columns) in (2, 4):
        named["alpha"], white = columns[-1], np.iinfo(colours.dtype).max if colours.dtype.kind in "iu" else 1
        value = value + (white - value) * (1 - named["alpha"] / white)
    if palette is not None:
        named["index"] = samples[:, 0].astype(float)
    return {"value": np.rint(value) if is_whole else value} | named
