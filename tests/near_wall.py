"""Seeded coarse Gmsh meshes of a sphere or an ellipsoid near the floor of a box."""

from dataclasses import dataclass

import gmsh
import numpy as np
from gmsh_sessions import gmsh_session

WIDTH, HEIGHT = 10.0, 7.0


@dataclass(frozen=True)
class Body:
    """An ellipsoid with these half `axes`, tilted about y, whose centre is `height` above the floor."""

    axes: tuple[float, float, float]
    tilt: float
    height: float

    @property
    def fluid_volume(self):
        return WIDTH**2 * HEIGHT - 4 / 3 * np.pi * np.prod(self.axes)

    @property
    def equation(self):
        (a, b, c), cos, sin, z = self.axes, np.cos(self.tilt), np.sin(self.tilt), f"(z - {self.height})"
        return f"(({cos}*x - {sin}*{z})/{a})^2 + (y/{b})^2 + (({sin}*x + {cos}*{z})/{c})^2 - 1"

    def write(self, path, order, near, far, seed=1):
        """With cells of the size `near` on the body and `far` at the box's corners, and Gmsh's defaults otherwise."""
        with gmsh_session() as model:
            body = [(3, model.occ.addSphere(0, 0, 0, 1))]
            if self.axes != (1, 1, 1):
                model.occ.dilate(body, 0, 0, 0, *self.axes)
            model.occ.rotate(body, 0, 0, 0, 0, 1, 0, self.tilt)
            model.occ.translate(body, 0, 0, self.height)
            fluid = model.occ.cut([(3, model.occ.addBox(-WIDTH / 2, -WIDTH / 2, 0, WIDTH, WIDTH, HEIGHT))], body)[0]
            model.occ.synchronize()
            walls = [tag for _, tag in model.getEntities(2) if model.getType(2, tag) == "Plane"]
            surface = [tag for _, tag in model.getEntities(2) if tag not in walls]
            model.addPhysicalGroup(2, walls, name="walls")
            model.addPhysicalGroup(2, surface, name="body")
            model.addPhysicalGroup(3, [fluid[0][1]], name="fluid")
            model.mesh.setSize(model.getEntities(0), far)
            model.mesh.setSize(model.getBoundary([(2, tag) for tag in surface], False, recursive=True), near)
            gmsh.option.setNumber("Mesh.RandomSeed", seed)
            model.mesh.generate(3)
            model.mesh.setOrder(order)
            gmsh.write(str(path))


def seeded_case(seed, folder):
    """The body and the case that drags it along the floor. Seeds take turns at the two shapes and at the two orders."""
    random = np.random.default_rng(seed)
    axes = (1, 1, 1) if seed % 4 < 2 else (random.uniform(1, 1.8), random.uniform(0.7, 1), random.uniform(0.6, 1))
    tilt, gap = random.uniform(0, np.pi / 2), 10 ** random.uniform(-1.3, -0.2)
    body = Body(axes, tilt, gap + np.hypot(axes[0] * np.sin(tilt), axes[2] * np.cos(tilt)))
    path, order = folder / f"body-{seed}.msh", 1 + seed % 2
    body.write(path, order, random.uniform(0.35, 0.7), random.uniform(2.5, 4), seed + 1)
    case = {"mesh": str(path), "boundaries": {"body": {"velocity": [1, 0, 0]}, "default": "no-slip"}}
    return body, case | ({"curved": {"body": body.equation}} if order == 1 else {})
