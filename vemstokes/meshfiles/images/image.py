"""What an image's header says, and the pixels that it leads to."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vemstokes.errors import InputError, VemStokesError
from vemstokes.limits import MAX_IMAGE_PIXELS

COPY_AGAIN = "The file is cut short or damaged: copy or save it again."
_METRES = {"m": 1.0, "meter": 1.0, "cm": 1e-2, "mm": 1e-3, "nm": 1e-9, "inch": 0.0254, "in": 0.0254}
_METRES |= dict.fromkeys(("um", "\N{GREEK SMALL LETTER MU}m", "\\u00b5m", "micron", "micrometer"), 1e-6)


@dataclass(frozen=True)
class Pixels:
    """`samples` (y, x, components) or (z, y, x, components) hold grey or red, green and blue, and then perhaps alpha.

    With a `palette` (entries, components), they hold indices into that.
    """

    samples: np.ndarray
    palette: np.ndarray | None = None


@dataclass(frozen=True)
class VoxelSize:
    """`lengths` along x, y and perhaps z. The `unit` is spelt as in the file, and is empty if that names none."""

    lengths: tuple[float, ...]
    unit: str = ""


@dataclass(frozen=True)
class Image:
    """An image whose pixels are still on disk.

    shape: (y, x) or (z, y, x).
    pixel_bytes: the memory that `load` takes for each pixel.
    load: gives the pixels of the channel with this index, which is 0 if there are no `channels`. Where the file
        allows, they are mapped and not yet read.
    sources: the files that it is read from, with the one that names it first.
    channels: the names of separate images on the same grid. The components of a colour are not such.
    is_picture: whether the first row is the top one.
    is_lossy: whether compression has changed the values.
    display_scale: the factor by which a viewer multiplies the stored values.
    notices: what a user should know of how it is read.
    """

    shape: tuple[int, ...]
    pixel_bytes: int
    load: Callable[[int], Pixels]
    sources: tuple[Path, ...]
    channels: tuple[str, ...] = ()
    voxel_size: VoxelSize | None = None
    is_picture: bool = False
    is_lossy: bool = False
    display_scale: float = 1.0
    notices: tuple[str, ...] = ()


def in_metres(unit: str) -> float | None:
    return _METRES.get(unit.casefold().removesuffix("s"))


def numbered_channels(count: int) -> tuple[str, ...]:
    return tuple(str(number + 1) for number in range(count)) if count > 1 else ()


def direction_notices(directions: np.ndarray) -> tuple[str, ...]:
    """`directions` (axes, coordinates) are those of the array's axes in the file's space."""
    if np.allclose(directions, np.eye(*directions.shape), atol=1e-6):
        return ()
    return ("the file turns or mirrors the image in space. That is ignored: x, y and z are the axes of its array.",)


def too_large(path: Path, size: str) -> InputError:
    return InputError(f"{path}: the image has {size}, and the limit is {MAX_IMAGE_PIXELS:,}. Crop or coarsen it.")


def times(lengths: Sequence[object]) -> str:
    return " x ".join(map(str, lengths))


def listed(items: Sequence[object], most: int = 5) -> str:
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most} more" if len(items) > most else "")


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Each decoder has exceptions of its own. tifffile's log is muted, since the files are checked here."""
    logger, mute = logging.getLogger("tifffile"), logging.NullHandler()
    propagates, logger.propagate = logger.propagate, False
    logger.addHandler(mute)
    try:
        yield
    except (VemStokesError, MemoryError, ImportError):
        raise
    except Exception as error:
        cause = str(getattr(error, "strerror", None) or error)[:200]
        raise InputError(f"{path}: cannot read the image ({cause}). Check the file, or save it again.") from error
    finally:
        logger.removeHandler(mute)
        logger.propagate = propagates
