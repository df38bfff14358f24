"""`mesh.image`: which pixels are fluid, and the mesh that they make."""

import logging
from pathlib import Path

import numpy as np

from vemstokes.case.binding.expressions import Expressions
from vemstokes.case.schema import Case, ImageSpec, keyword
from vemstokes.errors import InputError
from vemstokes.expressions.evaluation import evaluate
from vemstokes.expressions.graph import Expression
from vemstokes.expressions.parser import parse
from vemstokes.limits import MAX_CELLS, MAX_COORDINATE
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.sides import SIDE_NAMES
from vemstokes.mesh.voxels import voxel_mesh, without_sealed_pores
from vemstokes.meshfiles.images import Image, RawLayout, read_image
from vemstokes.runtime.memory import require_memory

log = logging.getLogger(__name__)

FLUID = ("mesh", "fluid")
LUMA = (0.299, 0.587, 0.114)
"""The shares of red, green and blue in a colour's brightness, by ITU-R 601."""
MOST_LISTED_VALUES = 8
BLOCK_PIXELS = 1 << 18
"""Tested at a time, so that a large image is never held as floats."""


def image_mesh(case: Case, spec: ImageSpec, path: Path) -> Mesh:
    image = read_image(path, _layout(spec))
    fluid = _fluid(image, spec, Expressions(case.parameters, 0).parameters)
    spacing, periodic = _spacing(spec, fluid.shape), axes_paired_by_name(case, fluid.ndim)
    kept, pores = without_sealed_pores(fluid, periodic)
    total, count = int(np.count_nonzero(fluid)), int(np.count_nonzero(kept))
    if count == 0:
        log.warning("%s: every pore is sealed, so no fluid can pass through. All %d are kept.", path, pores)
        kept, count = fluid, total
    elif pores:
        log.warning(
            "%s: %d sealed %s set aside, with %d of the %d fluid pixels.",
            *(path, pores, "pore is" if pores == 1 else "pores are", total - count, total),
        )
    if count > MAX_CELLS:
        raise InputError(f"{count:,} pixels are fluid, and the limit is {MAX_CELLS:,} cells. Crop the image.", FLUID)
    require_memory(count * 100 * fluid.ndim**3, f"The mesh of {count:,} pixels", "Crop or coarsen the image.")
    box = [[0.0, float(length)] for length in spacing * fluid.shape[::-1]]
    origin = {"file": str(path), "box": box, "sealed_measure": (total - count) * float(spacing.prod())}
    return voxel_mesh(kept, spacing, periodic, origin=origin, sources=image.sources)


def axes_paired_by_name(case: Case, dimension: int) -> list[int]:
    """Those whose two sides the case lists as a periodic pair."""
    pairs = [{keyword(name) for name in spec.pair} for spec in case.pairs]
    return [axis for axis in range(dimension) if set(SIDE_NAMES[axis]) in pairs]


def _layout(spec: ImageSpec) -> RawLayout | None:
    if spec.shape is not None and spec.dtype is not None:
        return RawLayout(spec.shape, spec.dtype, spec.offset or 0)
    if (spec.shape, spec.dtype, spec.offset) != (None, None, None):
        raise InputError(
            "Raw voxels need both `shape: [NZ, NY, NX]` and `dtype`, such as uint8. Other images need neither.",
            ("mesh",),
        )
    return None


def _spacing(spec: ImageSpec, shape: tuple[int, ...]) -> np.ndarray:
    key = ("mesh", "spacing")
    if isinstance(spec.spacing, list) and len(spec.spacing) != len(shape):
        raise InputError(f"The image is {len(shape)}D: give one spacing, or {len(shape)}, with that of x first.", key)
    spacing = np.ones(len(shape)) * spec.spacing
    if spacing.min() < 1 / MAX_COORDINATE or spacing.max() > MAX_COORDINATE / max(shape):
        raise InputError(f"Lengths must lie between {1 / MAX_COORDINATE:g} and {MAX_COORDINATE:g}. Change units.", key)
    return spacing


def _fluid(image: Image, spec: ImageSpec, parameters: dict[str, float]) -> np.ndarray:
    """Whether each pixel is fluid."""
    samples = image.samples.reshape(-1, image.samples.shape[-1])
    blocks = np.array_split(samples, 1 + len(samples) // BLOCK_PIXELS)

    def refusal(cause: str) -> InputError:
        values = np.unique(np.concatenate([np.unique(_channels(one, image.palette)["value"]) for one in blocks]))
        held = f"the value{'s' * (len(values) > 1)} " + ", ".join(f"{one:g}" for one in values[:MOST_LISTED_VALUES])
        if len(values) > MOST_LISTED_VALUES:
            held = f"{len(values)} values from {np.nanmin(values):g} to {np.nanmax(values):g}"
        others = f" A test may also use {', '.join(names[1:])}." if names[1:] else ""
        return InputError(
            f"{cause} The image holds {held}. Name the fluid's, as in `fluid: {values[0]:g}`, or give a test, as in "
            f"`fluid: value < {(np.nanmin(values) + np.nanmax(values)) / 2:g}`.{others}",
            FLUID,
        )

    names = list(_channels(samples[:1], image.palette))
    if spec.fluid is None:
        raise refusal("`fluid` is missing.")
    try:
        test = parse(spec.fluid, 0, parameters, variables=names)
    except InputError as error:
        raise InputError(str(error), FLUID) from None
    fluid = np.concatenate([_passes(test, _channels(one, image.palette), samples.dtype) for one in blocks])
    if fluid.all() or not fluid.any():
        raise refusal(f"`fluid: {spec.fluid}` matches {'every' if fluid.all() else 'no'} pixel.")
    if samples.dtype.kind == "f" and not test.is_number and (count := np.isnan(samples).any(axis=1).sum()):
        log.warning("%d pixels hold NaN, which passes no comparison. Fill them in if they are not meant so.", count)
    return fluid.reshape(image.samples.shape[:-1])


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
