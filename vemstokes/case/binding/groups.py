"""Finding a mesh's group by what a case calls it."""

import unicodedata
from collections.abc import Iterable, Sequence

from vemstokes.case.source import Key
from vemstokes.errors import InputError, suggest
from vemstokes.mesh.mesh import Group


def find_group(groups: Sequence[Group], name: str) -> Group | None:
    """By name, else by number, else by a name that only looks different, if there is just one such."""
    for group in groups:
        if group.name == name:
            return group
    for group in groups:
        if group.number is not None and str(group.number).lstrip("0") == name.lstrip("0") and name:
            return group
    alike = [group for group in groups if _loosely(group.name) == _loosely(name)]
    return alike[0] if len(alike) == 1 else None


def known_groups(name: str, groups: Sequence[Group]) -> str:
    """A sentence with the nearest name, and with all names and numbers."""
    numbers = [f"{group.name} {group.number}" for group in groups if str(group.number) not in ("None", group.name)]
    return suggest(name, (group.name for group in groups)) + (f" Numbers: {', '.join(numbers)}." if numbers else "")


def default_name(names: Iterable[str], groups: Sequence[Group], key: Key) -> str | None:
    """The name that stands for whatever is left: `default`, in any letter case that is not a group's own name."""
    taken = {group.name for group in groups} - {"default"}
    found = [name for name in names if name.lower() == "default" and name not in taken]
    if len(found) > 1:
        raise InputError("`default` is given twice. Keep one.", (*key, found[1]))
    return found[0] if found else None


def _loosely(name: str) -> list[str]:
    """Without regard to letter case, to kinds of space, or to how an accent is encoded."""
    return unicodedata.normalize("NFKC", name).casefold().split()
