"""`mesh.image`: the mesh that an image's fluid pixels make."""

import logging
from pathlib import Path

import numpy as np

from vemstokes.case.binding.expressions import Expressions
from vemstokes.case.binding.fluid_pixels import FLUID, fluid_pixels
from vemstokes.case.schema import Case, ImageSpec, keyword
from vemstokes.errors import InputError
from vemstokes.limits import MAX_CELLS, MAX_COORDINATE
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.sides import SIDE_NAMES
from vemstokes.mesh.voxels import voxel_mesh, without_sealed_pores
from vemstokes.meshfiles.images.image import VoxelSize, in_metres, times
from vemstokes.meshfiles.images.raw import RawLayout
from vemstokes.meshfiles.images.reading import open_image, read_pixels
from vemstokes.runtime.memory import require_memory

log = logging.getLogger(__name__)


def image_mesh(case: Case, spec: ImageSpec, path: Path) -> Mesh:
    image = open_image(path, _layout(spec), spec.channel, bool(spec.stack))
    pixels = read_pixels(image, path, spec.channel)
    fluid = fluid_pixels(image, pixels, spec, Expressions(case.parameters, 0).parameters)
    del pixels  # the mesh needs their room
    spacing, periodic = _spacing(spec, fluid.shape), axes_paired_by_name(case, fluid.ndim)
    for notice in (*image.notices, *_spacing_notices(spec, spacing, image.voxel_size)):
        log.warning("%s: %s", path, notice)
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
    return voxel_mesh(kept, spacing, periodic, origin=origin, sources=tuple(one.absolute() for one in image.sources))


def axes_paired_by_name(case: Case, dimension: int) -> list[int]:
    """Those whose two sides the case lists as a periodic pair."""
    pairs = [{keyword(name) for name in spec.pair} for spec in case.pairs]
    return [axis for axis in range(dimension) if set(SIDE_NAMES[axis]) in pairs]


def _layout(spec: ImageSpec) -> RawLayout | None:
    if spec.shape is not None:
        return RawLayout(spec.shape, spec.dtype, spec.offset or 0)
    if (spec.dtype, spec.offset) != (None, None):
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


def _spacing_notices(spec: ImageSpec, spacing: np.ndarray, size: VoxelSize | None) -> list[str]:
    """The file's own size counts for nothing but this: programs write one whether or not they know it."""
    lengths = np.array(size.lengths[: len(spacing)] if size else [])
    if size is None or len(lengths) < 2 or not (np.isfinite(lengths) & (lengths > 0)).all():
        return []
    ratios, is_given = spacing[: len(lengths)] / lengths, spec.spacing != 1  # a resolved case holds the default
    if (lengths == 1).all() and not size.unit:
        return []
    if is_given and ratios.max() < 1.01 * ratios.min():
        return []
    metres, unknown = in_metres(size.unit), ["DZ"] * (len(spacing) - len(lengths))
    stated = f"{times([f'{one:g}' for one in lengths])} {size.unit}".strip()
    written = ", ".join([f"{one * (metres or 1):g}" for one in lengths] + unknown)
    return [
        f"the file gives its {'voxels' if len(lengths) == 3 else 'pixels'} as {stated}, but "
        f"{'`spacing` has other proportions' if is_given else '`spacing` is 1'}. "
        f"{'For metres, write' if metres else 'Write'} `spacing: [{written}]`"
        f"{', where DZ is the distance between slices' if unknown else ''}."
    ]
