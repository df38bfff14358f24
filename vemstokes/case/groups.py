"""Finding a mesh's group by what a case calls it."""

from collections.abc import Sequence

from vemstokes.mesh.mesh import Group


def find_group(groups: Sequence[Group], name: str) -> Group | None:
    """By name, else by number, else by a name that differs in letter case only, if there is just one such."""
    for group in groups:
        if group.name == name:
            return group
    for group in groups:
        if group.number is not None and str(group.number) == name:
            return group
    alike = [group for group in groups if group.name.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None
