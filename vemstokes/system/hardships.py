"""What makes a system hard to solve, in words for the message of a solve that failed."""

from vemstokes.errors import format_point
from vemstokes.mesh.parts import largest_in_cells
from vemstokes.system.linear import LinearSystem
from vemstokes.system.schur import slenderness


def hardships(system: LinearSystem) -> list[tuple[str, str]]:
    """Each cause that is measured to be there, with its remedy."""
    mesh, found = system.discretisation.mesh, []
    aspect, place = largest_in_cells(mesh, system.thin_aspects)
    if aspect > 5:
        cause = f"cells in a thin gap have an `aspect` of up to {aspect:.3g}, at {format_point(place)}"
        found.append((cause, "make them less stretched"))
    if (length := slenderness(mesh) / 2) > 50:
        found.append((f"the domain is {length:.3g} times as long as it is wide", "solve a shorter part of the domain"))
    resistances = system.viscosities + system.drags * mesh.cell_diameters**2
    if (contrast := largest_in_cells(mesh, resistances)[0] * largest_in_cells(mesh, 1 / resistances)[0]) > 1e4:
        what = "resistance to flow" if mesh.cell_halo.any(system.drags) else "viscosity"
        found.append((f"the {what} varies by a factor of {contrast:.3g}", "lower the contrast of the materials"))
    return found
