"""Matplotlib figures that need no display and no home folder."""

import logging
import re
import struct
from pathlib import Path
from typing import TYPE_CHECKING

from vemstokes.output.files import atomic_write
from vemstokes.output.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DOTS_PER_INCH = 110
_CREATOR = "vemstokes"
_METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": None},
    "svg": {"Creator": _CREATOR, "Date": None},
    "pdf": {"Creator": _CREATOR, "CreationDate": None},
}
_SVG_OPENING = re.compile(rb"<\?xml [^>]*>\s<!DOCTYPE svg .*<dc:title>%b</dc:title>" % _CREATOR.encode(), re.DOTALL)
_PDF_OPENING = b"%PDF-1.4\n%\xac\xdc \xab\xba\n"


def new_figure(width: float, height: float) -> "Figure":
    # Without a writable home Matplotlib turns to a temporary folder, and need not say so.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: "Figure", path: Path) -> None:
    """In the format of the path's suffix. The same figure always gives the same bytes."""
    from matplotlib import rc_context

    kind = path.suffix[1:]
    # Journals refuse the Type 3 fonts that Matplotlib would embed.
    with atomic_write(path) as stream, rc_context({"svg.hashsalt": _CREATOR, "pdf.fonttype": 42}):
        dots = DOTS_PER_INCH if kind == "png" else 2 * DOTS_PER_INCH
        figure.savefig(stream, format=kind, dpi=dots, metadata=_METADATA[kind])


def kind_of(path: Path) -> str | None:
    """`plot` if the file is as `save_figure` left it: an editor's copy keeps the creator, but not the layout."""
    with path.open("rb") as stream:
        opening = stream.read(1024)
        if path.suffix == ".png":
            is_own = _is_own_png(opening)
        elif path.suffix == ".svg":
            is_own = bool(_SVG_OPENING.match(opening))
        else:  # notes are appended to a PDF, with an ending of their own
            content = opening + stream.read() if opening.startswith(_PDF_OPENING) else b""
            is_own = f"/Creator ({_CREATOR})".encode() in content and content.count(b"\n%%EOF") == 1
    return "plot" if is_own else None


def _is_own_png(opening: bytes) -> bool:
    """In RGBA, at our resolution, and with no other metadata."""
    per_metre = round(DOTS_PER_INCH / 0.0254)
    resolution = re.escape(struct.pack(">I4sIIB", 9, b"pHYs", per_metre, per_metre, 1))
    return bool(re.match(rb"\x89PNG.{8}IHDR.{8}\x08\x06.{7}" + resolution + rb".{8}IDAT", opening, re.DOTALL))


def plain(text: str) -> str:
    """Users' text, which Matplotlib must not read as mathematics."""
    return printable(text).replace("$", r"\$")
