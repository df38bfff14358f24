"""What makes a system hard to solve."""

from vemstokes.errors import format_point
from vemstokes.mesh.mesh import Mesh
from vemstokes.mesh.parts import largest_in_cells
from vemstokes.mesh.quality.stretch import FLAT
from vemstokes.system.operator.stokes import Operator


def slenderness(mesh: Mesh) -> float:
    """The domain's extent, in units of its measure over its boundary's."""
    surface = mesh.boundary_halo.total(mesh.face_geometry.measures[mesh.boundary_faces])
    return float(mesh.extent * surface / mesh.cell_halo.total(mesh.cell_geometry.measures))


def is_well_conditioned(operator: Operator) -> bool:
    """Whether single precision keeps enough digits of its solutions."""
    return not (operator.shapes.is_extreme.any() or causes_of_ill_conditioning(operator))


def causes_of_ill_conditioning(operator: Operator) -> list[tuple[str, str]]:
    """Each cause that is measured to be there, with its remedy, in words for the message of a solve that failed."""
    mesh, found = operator.discretisation.mesh, []
    aspect, place = largest_in_cells(mesh, operator.shapes.thin_aspects * operator.shapes.is_stiff)
    if aspect:
        cause = f"cells in a thin gap have an `aspect` of up to {aspect:.3g}, at {format_point(place)}"
        found.append((cause, "make them less stretched"))
    elif (flattest := largest_in_cells(mesh, operator.shapes.aspects))[0] > FLAT:
        found.append((f"a cell at {format_point(flattest[1])} is nearly flat", "mend the mesh there"))
    if (length := slenderness(mesh) / 2) > 50:
        found.append((f"the domain is {length:.3g} times as long as it is wide", "solve a shorter part of the domain"))
    resistances = operator.viscosities + operator.drags * mesh.cell_diameters**2
    if (contrast := largest_in_cells(mesh, resistances)[0] * largest_in_cells(mesh, 1 / resistances)[0]) > 1e4:
        what = "resistance to flow" if mesh.cell_halo.any(operator.drags) else "viscosity"
        found.append((f"the {what} varies by a factor of {contrast:.3g}", "lower the contrast of the materials"))
    return found
