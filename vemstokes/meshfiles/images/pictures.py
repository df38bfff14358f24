"""Single pictures: PNG, BMP, GIF, JPEG and the Netpbm formats."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from vemstokes.errors import InputError
from vemstokes.meshfiles.images.image import Image, Pixels, VoxelSize, too_large

PICTURE_FORMATS = ("PNG", "BMP", "GIF", "JPEG", "PPM")
ORIENTATION_TAG = 274
TRANSPOSING_ORIENTATIONS = (5, 6, 7, 8)
FINEST_PRINT = 1200
"""Dots per inch. Programs write such a resolution into any picture, so it says nothing of the sample."""


def open_picture(path: Path) -> Image:
    with _opened(path) as picture:
        if getattr(picture, "n_frames", 1) > 1:
            raise InputError(f"{path}: this is an animation. Save one frame, or all as a TIFF stack.")
        scale = _netpbm_scale(path, picture.mode) if picture.format == "PPM" else 1.0
        # Only decoding finds the Exif block that follows a PNG's pixels, so a picture's shape is that of its rows.
        return Image(
            picture.size[::-1],
            8,
            lambda _: _pixels(path, scale),
            (path,),
            voxel_size=size_from_resolution(*picture.info.get("dpi", (0, 0))),
            is_picture=True,
            is_lossy=picture.format == "JPEG",
            display_scale=scale,
        )


def upright(samples: np.ndarray, orientation: int) -> np.ndarray:
    """As a viewer shows a picture with this value of the TIFF or Exif tag."""
    turned = samples.swapaxes(0, 1) if orientation in TRANSPOSING_ORIENTATIONS else samples
    return turned[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def size_from_resolution(along_x: float, along_y: float) -> VoxelSize | None:
    """From dots per inch, unless they are merely a setting for print."""
    if not (along_x > 0 and along_y > 0) or (round(along_x) <= FINEST_PRINT and abs(along_x / along_y - 1) < 0.01):
        return None
    return VoxelSize((25400 / float(along_x), 25400 / float(along_y)), "um")


def _opened(path: Path) -> Any:
    import PIL.Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PIL.Image.DecompressionBombWarning)  # our own limit follows
            return PIL.Image.open(path, formats=PICTURE_FORMATS)
    except PIL.Image.DecompressionBombError:
        raise too_large(path, "too many pixels") from None
    except PIL.UnidentifiedImageError:
        raise InputError(
            f"{path}: this is not a TIFF, MetaImage, NRRD, .vti, .npy or picture ({', '.join(PICTURE_FORMATS)}), or "
            "its header is damaged. For raw voxels, compressed or not, add `shape: [NZ, NY, NX]` and `dtype: uint8`. "
            "For Palabos's text, add `shape` alone."
        ) from None


def _netpbm_scale(path: Path, mode: str) -> float:
    """Pillow stretches the values so that the header's largest one fills 8 or 16 bits."""
    if mode in ("1", "F"):
        return 1.0
    with path.open("rb") as file:
        largest = int(re.sub(rb"#[^\r\n]*", b" ", file.read(1 << 16)).split(maxsplit=4)[3])
    return max(1.0, (65535 if mode.startswith("I") else 255) / largest)


def _pixels(path: Path, scale: float) -> Pixels:
    with _opened(path) as picture:
        palette = None
        if picture.mode == "P":
            samples = np.asarray(picture)
            palette = np.zeros((256, 4), dtype=np.uint8)
            palette[samples] = np.asarray(picture.convert("RGBA"))
        elif picture.format == "PNG" and picture.mode != "1":
            import imagecodecs  # Pillow cuts 16-bit colours to 8

            samples = imagecodecs.png_decode(path.read_bytes())
        else:
            samples = np.asarray(picture.convert("RGB") if picture.mode == "CMYK" else picture)
        if scale != 1:
            samples = np.rint(np.arange(int(samples.max()) + 1) / scale).astype(samples.dtype)[samples]
        return Pixels(upright(np.atleast_3d(samples), picture.getexif().get(ORIENTATION_TAG, 1)), palette)
