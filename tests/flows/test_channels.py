"""Poiseuille and Couette flow, given as a user would give them, are exact from k = 2."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from shapes import both_stresses, fluxes, forces, in_2d_and_3d, mapped, rotation, solve_on

from vemstokes.mesh.generators import generate
from vemstokes.mesh.mesh import Group


@dataclass(frozen=True)
class Setting:
    """`contrast` multiplies the viscosity in the upper half."""

    aspect: float = 2
    height: float = 1
    speed: float = 1
    viscosity: float = 1
    contrast: float = 1
    is_rotated: bool = False
    k: int = 2


SETTINGS = {
    "rotated": Setting(is_rotated=True),
    "rotated-k3": Setting(is_rotated=True, k=3),
    "long": Setting(aspect=100),
    "layers": Setting(contrast=1e-6),
    "sliding-slab": Setting(contrast=1e6),
    "micrometres": Setting(height=1e-6, speed=1e-4, viscosity=1e-3),
    "mantle": Setting(height=3e6, speed=1e-9, viscosity=1e21),
}


class Channel:
    """Flow along the first local axis. The shear stress is a polynomial of t, which runs from 0 to 1 across."""

    def __init__(self, setting, dimension, shear):
        self.setting, self.dimension, self.length = setting, dimension, setting.aspect * setting.height
        self.axes = rotation(dimension) if setting.is_rotated else np.eye(dimension)
        self.shear = shear * setting.viscosity * setting.speed / setting.height
        self.drop = float(-self.shear.deriv()(0) * setting.aspect)
        self.lower = self.shear.integ() * setting.height / setting.viscosity
        self.upper = self.lower(0.5) + (self.lower - self.lower(0.5)) / setting.contrast
        self.t = (
            "("
            + " + ".join(f"{a / setting.height:.17g}*{x}" for a, x in zip(self.axes[:, 1], "xyz", strict=False))
            + ")"
        )

    def mesh(self):
        setting, is_layered = self.setting, self.setting.contrast != 1
        family = [["octagons", "octagon-prisms"], ["triangles", "tetrahedra"]][is_layered][self.dimension - 2]
        box = [[0, self.length], [0, setting.height], [0, setting.height]][: self.dimension]
        mesh = generate(family, [3, 2, 1][: self.dimension], box)
        upper = Group("upper", np.flatnonzero(mesh.cell_geometry.centroids[:, 1] > setting.height / 2))
        return replace(mapped(mesh, self.axes), regions=(upper,))

    def formula(self, polynomial):
        return "(" + " + ".join(f"{c:.17g}*{self.t}^{power}" for power, c in enumerate(polynomial.coef)) + ")"

    def vector(self, along, across="0"):
        return [f"{a:.17g}*{along} + {b:.17g}*{across}" for a, b in self.axes[:, :2]]

    def keys(self, kind):
        """The case keys that drive this flow by conditions of one kind."""
        profile = {
            "velocity": self.vector(f"where({self.t} < 0.5, {self.formula(self.lower)}, {self.formula(self.upper)})")
        }
        shear = self.formula(self.shear)
        keys = {
            "velocity": {"left": profile, "right": profile},
            "outflow": {"left": profile, "right": "outflow"},
            "pressure": {"left": {"pressure": self.drop}, "right": {"pressure": 0}},
            "traction": {
                "left": {"traction": self.vector(self.drop, f"(-{shear})")},
                "right": {"traction": self.vector(0, shear)},
                "top": {"traction": self.vector(shear, f"(-{self.pressure_formula})")},
            },
            "slip": {"left": profile, "right": {"pressure": 0}} | ({} if self.shear(1) else {"top": "slip"}),
            "periodic": {},
        }[kind]
        walls = {"bottom": "no-slip", "top": {"velocity": self.vector(float(self.upper(1)))}, "default": "slip"}
        viscosity = {"upper": self.setting.viscosity * self.setting.contrast, "default": self.setting.viscosity}
        driven = {"periodic": [["left", "right"]], "force": self.vector(self.drop / self.length)}
        return {"boundaries": walls | keys, "viscosity": viscosity} | (driven if kind == "periodic" else {})

    @property
    def pressure_formula(self):
        along = " + ".join(f"{a:.17g}*{x}" for a, x in zip(self.axes[:, 0], "xyz", strict=False))
        return f"{self.drop:.17g}*(1 - ({along})/{self.length:.17g})"

    def errors(self, solution, kind):
        """The largest relative errors in velocity and pressure at random points, in the forces, and in the flux."""
        height, d = self.setting.height, self.dimension
        unit = np.random.default_rng(0).uniform(size=(60, d))
        points, t = unit * [self.length, height, height][:d] @ self.axes.T, unit[:, 1]
        velocity = np.where(t < 0.5, self.lower(t), self.upper(t))[:, None] * self.axes[:, 0]
        # A closed channel has a pressure of mean zero, and a periodic one is driven by a force in its place.
        inlet, outlet = self.drop * np.array({"velocity": [0.5, -0.5], "periodic": [0, 0]}.get(kind, [1, 0]))
        pressure, mean_shear = inlet + (outlet - inlet) * unit[:, 0], self.shear.integ()(1)
        stress = max(abs(self.drop), abs(self.shear(0)))
        tractions = {
            "left": [-inlet, mean_shear],
            "right": [outlet, -mean_shear],
            "bottom": [self.shear(0), -(inlet + outlet) / 2],
            "top": [-self.shear(1), (inlet + outlet) / 2],
        }
        areas = {name: part["measure"] for name, part in solution.record["boundaries"].items()}
        misses = [forces(solution)[name] / areas[name] - self.axes[:, :2] @ value for name, value in tractions.items()]
        flux = height ** (d - 1) * (self.lower.integ()(0.5) + self.upper.integ(lbnd=0.5)(1))
        return {
            "velocity": np.abs(solution.velocity(points) - velocity).max() / np.abs(velocity).max(),
            "pressure": np.abs(solution.pressure(points) - pressure).max() / stress,
            "force": np.abs(misses).max() / stress,
            "flux": abs(fluxes(solution)["right"] / flux - 1),
        }


def shear_stress(flow, kind, contrast):
    """Couette's is constant. Poiseuille's brings the fluid to rest at the top, or vanishes there if the top slips."""
    if flow == "couette":
        return Polynomial([1.0])
    return 8 * Polynomial([1 if kind == "slip" else (contrast + 3) / (4 * contrast + 4), -1])


def channel_errors(setting, flow, kind, stress, dimension):
    channel = Channel(setting, dimension, shear_stress(flow, kind, setting.contrast))
    return channel.errors(solve_on(channel.mesh(), setting.k, stress=stress, **channel.keys(kind)), kind)


every_kind = pytest.mark.parametrize("kind", ["velocity", "outflow", "pressure", "traction", "slip", "periodic"])
both_flows = pytest.mark.parametrize("flow", ["poiseuille", "couette"])


@in_2d_and_3d
@both_stresses
@every_kind
@both_flows
@pytest.mark.parametrize("setting", SETTINGS)
def test_channel_flow_is_exact(setting, flow, kind, stress, dimension):
    errors = channel_errors(SETTINGS[setting], flow, kind, stress, dimension)
    print(errors)
    assert max(errors.values()) < 1e-8
