"""Flows with answers from closed forms or from the literature, on meshes as coarse as users take them.

`flows(folder)` gives each one's case, and references by the quantities' names. NaN is a component that is not known.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp
from round_meshes import ball
from scipy.integrate import quad
from scipy.optimize import brentq
from support import ROOT

import vemstokes

x, y, z = AXES = sp.symbols("x y z", real=True)
NAN = np.nan
ENDS = {"left": {"pressure": 1}, "right": {"pressure": 0}, "default": "no-slip"}


@dataclass(frozen=True)
class Known:
    """`precision` is that of the references, relative to each one's size."""

    case: dict
    references: dict
    precision: float = 1e-10
    mesh: object = None

    def solved(self, k, **options):
        if "permeability[0]" in self.references:
            return vemstokes.permeability(self.case | {"k": k}, "x", **options)
        return vemstokes.solve(self.case | {"k": k}, self.mesh, **options).record


def grid(family, n, *box, **keys):
    return {"family": family, "n": n} | ({"box": list(box)} if box else {}) | keys


def texts(field):
    return [str(component).replace("**", "^").replace("Abs", "abs") for component in field]


def stored(name):
    return vemstokes.load_case(ROOT / name).model_dump(exclude_none=True, exclude_unset=True) | {"k": 2}


def at_probes(velocity, pressure, points):
    found = {}
    for index, point in enumerate(points):
        place = dict(zip(AXES, point, strict=False))
        found[f"probes[{index}].velocity"] = [float(sp.sympify(one).subs(place)) for one in velocity]
        found |= {} if pressure is None else {f"probes[{index}].pressure": float(sp.sympify(pressure).subs(place))}
    return found


def box_rule(box):
    """Gauss points (d, q) and weights (q,) in a box, which may be flat along an axis."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    lines = [(a + (b - a) * (nodes + 1) / 2, weights * (b - a) / 2) if a < b else ([a], [1]) for a, b in box]
    points, factors = (
        np.reshape(np.meshgrid(*part, indexing="ij"), (len(box), -1)) for part in zip(*lines, strict=True)
    )
    return points, factors.prod(axis=0)


def on_side(velocity, pressure, viscosity, name, box):
    """The force, the mean pressure and in 2D the torque of a flow that is smooth on that side of the box."""
    axis, end = divmod(["left", "right", "bottom", "top", "back", "front"].index(name), 2)
    axes, normal = AXES[: len(box)], 2 * end - 1
    points, weights = box_rule([[box[axis][end]] * 2 if other == axis else span for other, span in enumerate(box)])
    gradient = sp.Matrix(velocity).jacobian(axes)
    traction = -normal * (viscosity * (gradient + gradient.T) - pressure * sp.eye(len(box)))[:, axis]
    parts = [*traction, pressure, x * traction[1] - y * traction[0]]
    *force, thrust, torque = (weights @ (sp.lambdify(axes, part)(*points) + 0 * weights) for part in parts)
    found = {f"{name}.force": force, f"{name}.pressure": thrust / weights.sum()}
    return found | ({f"{name}.torque": torque} if len(box) == 2 else {})


def driven_by_its_walls(mesh, velocity, pressure, probes, sides, viscosity=1, **keys):
    """The pressure is shifted to the mean of zero that a closed box has."""
    box = mesh.get("box") or [[0, 1]] * len(velocity)
    points, weights = box_rule(box)
    pressure -= weights @ (sp.lambdify(AXES[: len(box)], pressure)(*points) + 0 * weights) / weights.sum()
    walls = {name: {"velocity": texts(velocity)} for name in (*sides, "default")}
    references = at_probes(velocity, pressure, probes)
    for name in sides:
        references |= on_side(velocity, pressure, viscosity, name, box)
    return Known({"mesh": mesh, "viscosity": viscosity, "boundaries": walls, "probes": probes} | keys, references)


def curl(stream):
    return [stream.diff(y), -stream.diff(x)]


def corner_flow(degrees, turn=0.0):
    """The strongest flow round a re-entrant corner at the origin. Its pressure is odd about the fluid's bisector."""
    half = np.radians(degrees) / 2
    power = brentq(lambda a: np.sin(2 * a * half) + a * np.sin(2 * half), 0.4, 0.95)
    along, across = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    radius, angle = sp.sqrt(x**2 + y**2), sp.atan2(across, along)
    high, low = (sp.cos((power + s) * angle) / np.cos((power + s) * half) for s in (1, -1))
    pressure = 4 * power / np.cos((power - 1) * half) * radius ** (power - 1) * sp.sin((power - 1) * angle)
    return curl(radius ** (power + 1) * (high - low)), pressure


def corner(degrees, family, n):
    (velocity, pressure), box = corner_flow(degrees), [[-1, 1], [-1, 1]]
    mesh = grid(family, n, *box, cut={"wedge": f"abs(y) < -x*{float(np.tan(np.radians(180 - degrees / 2)))}"})
    probes, walls = (
        [[0.23, 0.11], [-0.17, 0.62]],
        {name: {"velocity": texts(velocity)} for name in ("right", "default")},
    )
    references = at_probes(velocity, pressure, probes) | on_side(velocity, pressure, 1, "right", box)
    return Known({"mesh": mesh, "boundaries": walls | {"wedge": "no-slip"}, "probes": probes}, references)


def corner_image(folder, n, depth=0):
    """The corner of 270 degrees in pixels; with a `depth`, an edge in voxels between slip sides."""
    pixels = np.ones((2 * n, 2 * n), dtype=bool)
    pixels[:n, :n] = False
    np.save(path := folder / f"corner-{n}-{depth}.npy", np.stack([pixels] * depth) if depth else pixels)
    velocity, pressure = corner_flow(270, np.pi / 4)
    *velocity, pressure = (one.subs({x: x - 1, y: y - 1}, simultaneous=True) for one in (*velocity, pressure))
    velocity, thickness = velocity + [sp.Integer(0)] * bool(depth), [[0, depth / n]] * bool(depth)
    walls = {name: {"velocity": texts(velocity)} for name in ("right", "default")} | {"solid": "no-slip"}
    walls |= dict.fromkeys(["back", "front"] * bool(depth), "slip")
    probes = [[*point, *[0.4 * depth / n] * bool(depth)] for point in ([1.23, 1.11], [0.47, 1.62])]
    references = at_probes(velocity, pressure, probes) | on_side(
        velocity, pressure, 1, "right", [[0, 2], [0, 2], *thickness]
    )
    mesh = {"image": str(path), "fluid": 1, "spacing": 1 / n}
    return Known({"mesh": mesh, "boundaries": walls, "probes": probes}, references)


def stick_slip(family, n):
    """The wall y = 0 slips for x < 0. The pressure goes like r^(-1/2), so its integral is one over the rim."""
    radius, angle = sp.sqrt(x**2 + y**2), sp.atan2(y, x)
    velocity, pressure = (
        curl(radius**1.5 * (sp.cos(angle / 2) - sp.cos(1.5 * angle))),
        2 * sp.sin(angle / 2) / radius**0.5,
    )
    box, probes = [[-1, 1], [0, 1]], [[0.23, 0.11], [-0.41, 0.52]]
    sides = {name: on_side(velocity, pressure, 1, name, box)[f"{name}.pressure"] for name in ("left", "right", "top")}
    pressure -= (sides["left"] + sides["right"] + 2 * sides["top"]) / 1.5 / 2
    walls = {name: {"velocity": texts(velocity)} for name in sides}
    walls |= {"free": {"type": "slip", "where": "y == 0 and x <= 0"}, "default": "no-slip"}
    references = at_probes(velocity, pressure, probes) | on_side(velocity, pressure, 1, "top", box)
    return Known({"mesh": grid(family, n, *box), "boundaries": walls, "probes": probes}, references)


def cylinder_by_a_wall(gap, family, n):
    """Wannier's flow past a cylinder of radius 1 above a moving wall. Its coefficients are fitted to the two walls."""
    height = 1 + gap
    focus = np.sqrt(height**2 - 1)
    far, near = x**2 + (y + focus) ** 2, x**2 + (y - focus) ** 2
    streams = [y * (focus + y) / far, y * (focus - y) / near, y, y * sp.log(far / near), sp.log(far / near)]
    angles = np.linspace(0, 6, 9)
    points = np.append(np.cos(angles), angles), np.append(height + np.sin(angles), 0 * angles)
    columns = [np.hstack([sp.lambdify((x, y), part)(*points) + 0 * points[0] for part in curl(one)]) for one in streams]
    weights, misfit = np.linalg.lstsq(np.transpose(columns), np.repeat([0.0, 1, 0, 0], 9), rcond=None)[:2]
    assert misfit < 1e-20
    velocity, probes = curl(sum(map(sp.Mul, weights, streams))), [[1.4, 0.5], [0.3, 2.9]]
    mesh = grid(family, n, [-3, 3], [0, 4], cut={"body": f"hypot(x, y - {height}) < 1"})
    walls = {"body": "no-slip", "bottom": {"velocity": [1, 0]}, "default": {"velocity": texts(velocity)}}
    references = at_probes(velocity, None, probes) | {"body.force": [4 * np.pi / np.log(height + focus), 0]}
    return Known({"mesh": mesh, "boundaries": walls, "probes": probes}, references)


def couette(inner, n, torque=None, **keys):
    """A cylinder that turns inside a fixed one of radius 1."""
    cut = {"rotor": f"hypot(x, y) < {inner}", "stator": "hypot(x, y) > 1"}
    case = {"mesh": grid("squares", n, [-1.1, 1.13], [-1.12, 1.1], cut=cut), **keys}
    case["boundaries"] = {"rotor": {"velocity": ["-y", "x"]}, "stator": "no-slip"}
    torque = torque or 4 * np.pi * inner**2 / (1 - inner**2)
    return Known(case, {"rotor.torque": -torque, "stator.torque": torque, "rotor.force": [0, 0]}, 1e-8)


def channel(family, n, flux, shear, profile=None, precision=1e-10, **keys):
    """The unit square with a pressure drop of one."""
    probes = [[0.37, 0.07], [0.61, 0.43]] if profile is not None else []
    references = {"right.flux": flux, "bottom.force": [shear, -0.5], "bottom.shear.mean": shear}
    case = {"mesh": grid(family, n), "boundaries": ENDS, "probes": probes} | keys
    return Known(case, references | at_probes([profile, 0], 1 - x, probes), precision)


def brinkman(permeability, family, n):
    depth = permeability**0.5
    shear, profile = (
        depth * np.tanh(0.5 / depth),
        permeability * (1 - sp.cosh((y - 0.5) / depth) / np.cosh(0.5 / depth)),
    )
    return channel(family, n, permeability * (1 - 2 * shear), shear, profile, permeability=permeability)


def shear_dependent(law, family, n):
    """The stress falls linearly to the axis, which gives the shear rate at each height."""
    viscosity = sp.lambdify(sp.Symbol("shear_rate"), sp.sympify(law.replace("^", "**")))

    def moment(height):
        return height * np.exp(brentq(lambda g: viscosity(np.exp(g)) * np.exp(g) - height, -25, 20, xtol=1e-13))

    return channel(family, n, 2 * quad(moment, 1e-5, 0.5, epsabs=1e-14, limit=200)[0], 0.5, None, 1e-7, viscosity=law)


def porous_bed(permeability, n):
    """The lower half is porous."""
    depth, (a, b, c) = permeability**0.5, sp.symbols("a b c")
    below = permeability * (1 - sp.exp(-y / depth)) + a * (sp.exp((y - 0.5) / depth) - sp.exp((-y - 0.5) / depth))
    above = -(y**2) / 2 + b * y + c
    found = sp.solve([above.subs(y, 1), (above - below).subs(y, 0.5), (above - below).diff(y).subs(y, 0.5)])
    below, above = below.subs(found), above.subs(found)
    flux = quad(sp.lambdify(y, below), 0, 0.5, epsabs=1e-15)[0] + quad(sp.lambdify(y, above), 0.5, 1)[0]
    bed = {"permeability": f"where(y < 0.5, {permeability}, 1e30)"}
    return channel("squares", n, flux, float(below.diff(y).subs(y, 0)), below, 1e-9, **bed)


def kovasznay(reynolds, family, n):
    rate = reynolds / 2 - np.sqrt(reynolds**2 / 4 + 4 * np.pi**2)
    velocity = curl(y - sp.exp(rate * x) * sp.sin(2 * sp.pi * y) / (2 * sp.pi))
    mesh, probes = grid(family, n, [-0.5, 1], [-0.3, 0.9]), [[0.13, 0.21], [0.7, 0.66]]
    return driven_by_its_walls(mesh, velocity, -sp.exp(2 * rate * x) / 2, probes, ["top"], 1 / reynolds, density=1)


def suction(reynolds, family, n):
    """The boundary layer on a wall that sucks."""
    velocity = [1 - sp.exp(-reynolds * y), sp.Integer(-1)]
    known = driven_by_its_walls(
        grid(family, n), velocity, sp.Integer(0), [[0.45, 0.06]], ["bottom"], 1 / reynolds, density=1
    )
    return Known(known.case, known.references | {"bottom.shear.mean": 1.0})


def duct_flux(width, height, drag=0.0):
    """For a unit pressure gradient, by a series across the width."""
    waves = np.arange(1, 4001, 2) * np.pi / width
    decay = np.sqrt(waves**2 + drag)
    return float(np.sum(8 / (width * waves**2 * decay**2) * (height - 2 * np.tanh(decay * height / 2) / decay)))


def duct(family, n, height=1.0, **keys):
    flux = duct_flux(1, height, 1 / keys.get("permeability", np.inf))
    case = {"mesh": grid(family, n, [0, 1], [0, 1], [0, height]), "boundaries": ENDS} | keys
    return Known(case, {"right.flux": flux, "left.flux": -flux})


def duct_image(folder, width, height):
    np.save(
        path := folder / f"duct-{width}-{height}.npy",
        np.pad(np.ones((height, width, 2), dtype=bool), [(1, 1), (1, 1), (0, 0)]),
    )
    permeability = duct_flux(width, height) / (width + 2) / (height + 2)
    return Known({"mesh": {"image": str(path), "fluid": 1}}, {"permeability[0]": [permeability, NAN, NAN]})


def stokeslet(family, n, distance):
    """That of a force along x, below the cube."""
    offset = sp.Matrix([x - 0.4, y + distance, z - 0.6])
    radius = sp.sqrt(offset.dot(offset))
    velocity, pressure = list(sp.Matrix([1, 0, 0]) / radius + offset * offset[0] / radius**3), 2 * offset[0] / radius**3
    known = driven_by_its_walls(grid(family, n), velocity, pressure, [[0.55, 0.21, 0.43]], ["bottom", "right"])
    return Known(known.case, known.references, 1e-8)


def beltrami(family, n):
    """Its vorticity is twice its velocity, so a force of four times that keeps it steady."""
    velocity = [sp.sin(2 * z) + sp.cos(2 * y), sp.sin(2 * x) + sp.cos(2 * z), sp.sin(2 * y) + sp.cos(2 * x)]
    keys = {"density": 5, "force": texts(4 * one for one in velocity)}
    pressure = -5 * sum(one**2 for one in velocity) / 2
    return driven_by_its_walls(grid(family, n), velocity, pressure, [[0.55, 0.21, 0.43]], ["top"], **keys)


def orifice_image(folder):
    pixels = np.ones((10, 200), dtype=bool)
    pixels[[0, 1, 2, 3, 6, 7, 8, 9], 102] = False
    np.save(path := folder / "orifice.npy", pixels)
    case = stored("tests/inputs/orifice.yaml") | {"mesh": {"image": str(path), "fluid": 1, "spacing": [0.02, 0.1]}}
    return Known(case, {"left.pressure": 313.930}, 2e-6)


def array_of_cylinders(fraction, drag, n):
    """Sangani and Acrivos give the force over the superficial velocity."""
    mesh = grid("squares", n, cut={"post": f"(x - 0.5)^2 + (y - 0.5)^2 < {fraction}/pi"})
    case = {"mesh": mesh, "periodic": [["left", "right"], ["bottom", "top"]]}
    return Known(case, {"permeability[0]": [1 / drag, 0]}, 3e-4)


def cavity(family, n, references, precision, **keys):
    walls = {"top": {"velocity": [1, 0]}, "default": "no-slip"}
    return Known({"mesh": grid(family, n), "boundaries": walls, "probes": [[0.5, 0.5]]} | keys, references, precision)


def concentric_spheres(size):
    walls = {"inner": {"velocity": [1, 0, 0]}, "outer": "no-slip"}
    references = {"inner.force": [-68.745439243, 0, 0], "outer.force": [68.745439243, 0, 0]}
    return Known(
        {"curved": {"inner": "x^2 + y^2 + z^2 - 1/4", "outer": "x^2 + y^2 + z^2 - 1"}, "boundaries": walls},
        references,
        1e-8,
        ball(size, hole=0.5),
    )


def confined_cylinder(family, n):
    mesh = grid(family, n, [-8, 8], [-2, 2], cut={"body": "x^2 + y^2 < 1"})
    walls = {"left": {"velocity": ["1.5*(1 - y^2/4)", 0]}, "right": "outflow", "default": "no-slip"}
    return Known({"mesh": mesh, "boundaries": walls}, {"body.force": [132.357451, 0]}, 3e-7)


def too_coarse():
    """Cases whose numbers looked converged, or drew no warning."""
    references = {
        "orifice": ({"left.pressure": 313.930}, 2e-6),
        "bead": ({"bead.force": [0, 4.659e-7]}, 3e-4),
        "coarse-inertia": ({"b.force": [0.01115907, 2.12379e-5]}, 1e-6),
        "bingham-yield": ({"right.flux": 2.3568e-5}, 3e-5),
        "slip-kink": ({"left.pressure": 3.02}, 1e-2),
    }
    return {name: Known(stored(f"tests/inputs/{name}.yaml"), *known) for name, known in references.items()}


@cache
def flows(folder):
    """Each is made when it is called. Neighbours are of one kind, so every second one is a fair half."""
    bingham, carreau = "0.1 + {}*(1 - exp(-300*shear_rate))/shear_rate", "0.02 + (1 + (20*shear_rate)^2)^(-0.35)"
    power = "(shear_rate^2 + 1e-12)^{}"
    made = {
        "corner 270, squares": (corner, 270, "squares", 6),
        "corner 270, voronoi": (corner, 270, "voronoi", 8),
        "corner 225, triangles": (corner, 225, "triangles", 6),
        "corner 315, hexagons": (corner, 315, "hexagons", 7),
        "slit 350, quads": (corner, 350, "quads", 7),
        "slit 357, squares": (corner, 357, "squares", 9),
        "stick-slip, squares": (stick_slip, "squares", [8, 4]),
        "stick-slip, triangles": (stick_slip, "triangles", [12, 6]),
        "gap 0.3, voronoi": (cylinder_by_a_wall, 0.3, "voronoi", [9, 6]),
        "gap 0.1, squares": (cylinder_by_a_wall, 0.1, "squares", [9, 6]),
        "gap 0.02, quads": (cylinder_by_a_wall, 0.02, "quads", [12, 8]),
        "gap 0.005, hexagons": (cylinder_by_a_wall, 0.005, "hexagons", [12, 8]),
        "couette 0.3": (couette, 0.3, 6),
        "couette 0.9": (couette, 0.9, 10),
        "confined cylinder, squares": (confined_cylinder, "squares", [20, 5]),
        "confined cylinder, voronoi": (confined_cylinder, "voronoi", [32, 8]),
        "cylinders 0.3": (array_of_cylinders, 0.3, 102.90, 4),
        "cylinders 0.5": (array_of_cylinders, 0.5, 532.55, 5),
        "kovasznay 20, voronoi": (kovasznay, 20, "voronoi", 7),
        "kovasznay 40, quads": (kovasznay, 40, "quads", 10),
        "suction 10, hexagons": (suction, 10, "hexagons", 6),
        "suction 30, triangles": (suction, 30, "triangles", 8),
        "couette with inertia": (lambda: couette(0.5, 7, density=40),),
        "cavity 1000": (
            lambda: cavity("squares", 16, {"probes[0].velocity": [-0.0620561, 0.0257995]}, 2e-6, density=1000),
        ),
        "thinning, squares": (shear_dependent, power.format(-0.25), "squares", [2, 4]),
        "thinning, voronoi": (shear_dependent, power.format(-0.35), "voronoi", 5),
        "thickening, quads": (shear_dependent, power.format(0.25), "quads", 4),
        "carreau, triangles": (shear_dependent, carreau, "triangles", 4),
        "bingham, squares": (shear_dependent, bingham.format(0.4), "squares", [2, 6]),
        "bingham, hexagons": (shear_dependent, bingham.format(0.2), "hexagons", 5),
        "brinkman 1e-2, voronoi": (brinkman, 1e-2, "voronoi", 5),
        "brinkman 1e-3, quads": (brinkman, 1e-3, "quads", 6),
        "brinkman 1e-4, triangles": (brinkman, 1e-4, "triangles", 6),
        "brinkman 1e-5, squares": (brinkman, 1e-5, "squares", 6),
        "porous bed 1e-2": (porous_bed, 1e-2, 4),
        "porous bed 1e-4": (porous_bed, 1e-4, 6),
        "corner in 8 pixels": (corner_image, folder, 4),
        "corner in 20 pixels": (corner_image, folder, 10),
        "orifice in pixels": (orifice_image, folder),
        **{
            name: (lambda name=name: too_coarse()[name],)
            for name in ("orifice", "bead", "coarse-inertia", "bingham-yield", "slip-kink")
        },
        "3D duct, cubes": (duct, "cubes", 3),
        "3D duct, tetrahedra": (duct, "tetrahedra", 2),
        "3D flat duct, voronoi": (duct, "voronoi-3d", 3, 0.4),
        "3D porous duct, prisms": (lambda: duct("hexagon-prisms", 3, permeability=1e-2),),
        "3D duct in 2 x 2 voxels": (duct_image, folder, 2, 2),
        "3D duct in 5 x 3 voxels": (duct_image, folder, 5, 3),
        "3D edge in voxels": (corner_image, folder, 3, 1),
        "3D stokeslet, cubes": (stokeslet, "cubes", 4, 0.3),
        "3D stokeslet, voronoi": (stokeslet, "voronoi-3d", 3, 0.5),
        "3D beltrami, cubes": (beltrami, "cubes", 3),
        "3D beltrami, tetrahedra": (beltrami, "tetrahedra", 2),
        "3D concentric spheres": (concentric_spheres, 0.6),
    }
    return {name: (lambda recipe=recipe: recipe[0](*recipe[1:])) for name, recipe in made.items()}


def entry(record, name):
    """What a quantity's name means in a record, or in its `uncertainty`."""
    owner, *fields = name.replace("[", ".").replace("]", "").split(".")
    value = record[owner] if owner in ("probes", "permeability") else record["boundaries"][owner]
    for field in fields:
        value = value[int(field) if field.isdecimal() else field]
    return np.atleast_1d(np.array(value, dtype=float))


def verdicts(known, record):
    """For each known number: its name, its error, its bar (infinite if not settled), and the reference's own doubt."""
    found = []
    for name, reference in known.references.items():
        errors, bars = np.abs(entry(record, name) - reference), entry(record["uncertainty"], name)
        doubt = known.precision * np.linalg.norm(np.nan_to_num(reference))
        found += [
            (name, error, np.nan_to_num(bar, nan=np.inf), doubt)
            for error, bar in zip(errors, bars, strict=True)
            if error == error
        ]
    return found
