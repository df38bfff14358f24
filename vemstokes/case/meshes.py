"""Finding the mesh file that a case names."""

import os
import unicodedata
from pathlib import Path

from vemstokes.case.source import OVERRIDDEN, Source, abridged
from vemstokes.errors import InputError
from vemstokes.mesh.generators import FAMILIES


def find_mesh_file(name: str, origin: Source) -> Path | None:
    """The path starts from the case's folder. One from the command line may start from the current folder instead."""
    if "\0" in name:
        return None
    folders = [origin.folder, Path()] if origin.lines.get(("mesh",)) == OVERRIDDEN else [origin.folder]
    portable = name.strip().replace("\\", "/")
    # macOS and Linux encode an accent in a file's name differently.
    spellings = [name, portable, unicodedata.normalize("NFC", portable), unicodedata.normalize("NFD", portable)]
    paths = (folder / os.path.expanduser(spelling) for folder in folders for spelling in spellings if portable)
    return next((path for path in paths if os.path.exists(path)), None)


def missing_mesh(name: str, origin: Source) -> InputError:
    family = name.strip().lower().replace("_", "-")
    if family in FAMILIES:
        remedy = f"For the family of that name, write `mesh: {{family: {family}, n: 20}}`."
    elif not name.isprintable():
        remedy = "A backslash in double quotes starts an escape: write the path with / or in single quotes."
    else:
        remedy = f"Check the path, which starts from {origin.folder.absolute()} unless it is absolute."
    return InputError(f"There is no mesh file '{abridged(name, 300)}'. {remedy}", ("mesh",))
