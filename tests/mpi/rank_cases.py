"""Tiny cases that between them say all that a case can, each as (case, mesh or None)."""

from dataclasses import replace

import numpy as np
from heavy_flows import random_pair
from shapes import ring, rounded, thin_flow, two_pieces
from solid_meshes import randomly_refined
from support import FLOW_CASES

from vemstokes.mesh.generators import generate
from vemstokes.mesh.mesh import Group
from vemstokes.mesh.refinement import refine

LID = {"top": {"velocity": ["x*(1 - x)", 0]}, "default": "no-slip"}
STIRRED = {"inner": {"velocity": ["-y + x*y*y", "x - x*x*y"]}}
THINNING = "(1 + shear_rate^2)^-0.2"


def family(name, n, **keys):
    return {"mesh": {"family": name, "n": n}} | keys, None


def given(mesh, **keys):
    return {"mesh": "given"} | keys, mesh


def _flows():
    def small(name):
        return FLOW_CASES[name] | {"mesh": FLOW_CASES[name]["mesh"] | {"n": 5 if "2d" in name else 3}}, None

    kinds = "slip", "symmetric", "brinkman", "drifting", "pumped", "fed", "jump"
    return {name: small(name) for name in (*(f"{kind}-2d" for kind in kinds), "symmetric-3d", "drifting-3d")}


def _periodic():
    across = {"pair": ["left", "right"]}
    return {
        "rate-and-drop": family(
            "cubes",
            3,
            periodic=[across | {"flow_rate": 1}, {"pair": ["back", "front"], "pressure_drop": 3}],
            viscosity="2 + sin(2*pi*x)*y",
            boundaries={"default": "no-slip"},
        ),
        "torus": family(
            "squares", 4, periodic=[["left", "right"], ["bottom", "top"]], force=["sin(2*pi*y)", "cos(2*pi*x)"]
        ),
        "driven-motion": family(
            "squares", 4, periodic=[across | {"flow_rate": 1}], force=["y^2", "x"], boundaries={"default": "slip"}
        ),
        "refined-pair": family(
            "squares",
            3,
            periodic=[across | {"flow_rate": 1}],
            stress="gradient",
            boundaries={"top": {"traction": ["sin(2*pi*x) + cos(2*pi*x)/3", 0]}, "bottom": "no-slip"},
            adapt={"steps": 1},
        ),
        "one-cell-deep": family(
            "squares", [1, 7], periodic=[across | {"pressure_drop": 1}], boundaries={"default": "no-slip"}, k=1
        ),
    }


def _inlets():
    ends = {"left": {"flow_rate": 1}, "right": "outflow", "default": "no-slip"}
    return {
        "inlet-beside-a-pair": family("cubes", 3, periodic=[["back", "front"]], boundaries=ends),
        "round-inlet": given(
            rounded("tetrahedra", 2),
            curved=dict.fromkeys(("left", "right", "bottom", "top"), "x^2 + y^2 - 1"),
            boundaries={"back": {"flow_rate": 1}, "front": {"pressure": 0}, "default": "no-slip"},
        ),
        "thinning-inlet": family("quads", 4, viscosity=THINNING, boundaries=ends | {"top": {"slip_length": 0.2}}),
        "two-inlets": family("voronoi", 4, boundaries=ends | {"right": {"flow_rate": -1}}),
    }


def _walls():
    circles = {"inner": "x^2 + y^2 - 1", "outer": "x^2 + y^2 - 4"}
    bulge = {"top": "y - 1 - 0.5*x*(1 - x)*z*(1 - z)"}
    return {
        "refined-bulge": family(
            "cubes",
            2,
            curved=bulge,
            force=["y*z", 0, "x"],
            boundaries={"top": "slip", "default": "no-slip"},
            adapt={"steps": 1},
        ),
        "hanging-faces": given(
            randomly_refined(generate("hexagon-prisms", 2), steps=1),
            boundaries={"left": {"flow_rate": 1}, "right": "outflow", "default": "no-slip"},
        ),
        "curved-slip": given(ring(2), curved=circles, boundaries=STIRRED | {"outer": "slip"}, k=3),
        "buoyancy": given(ring(2), curved=circles, force=[0, -1e3], boundaries=STIRRED | {"outer": "no-slip"}, k=1),
        "curved-slip-3d": family("tetrahedra", 2, curved=bulge, boundaries={"top": "slip"}, solution="taylor-green"),
        "flux-through-facets": given(
            ring(2, unevenness=0.8),
            boundaries={"inner": {"velocity": ["x", "y"]}, "outer": {"velocity": ["x/4", "y/4"]}},
        ),
        "free-rotation": given(ring(2), force=["x*y", "-1"], boundaries={"default": "slip"}),
        "faceted-ball": given(rounded("tetrahedra", 3, 3), force=["y*z", 0, -1], boundaries={"default": "slip"}),
        "refined-facets": given(ring(2), force=[0, -1], boundaries=STIRRED | {"outer": "slip"}, adapt={"steps": 1}),
        "facets-in-two-conditions": given(
            refine(ring(2), np.ones(32, dtype=bool)).mesh,
            force=[0, -1],
            boundaries=STIRRED | {"outer": "slip", "cap": {"where": "y > 1.55", "slip_length": 1}},
        ),
        "cut-corners": (
            {
                "mesh": {
                    "family": "squares",
                    "n": 5,
                    "cut": {"roof": "y > 0.9 - max(0.3*abs(x - 0.5), abs(x - 0.5) - 0.14, 0.05)"},
                },
                "boundaries": {"left": {"flow_rate": 1}, "right": {"pressure": 0}, "default": "slip"},
                "adapt": {"steps": 1},
            },
            None,
        ),
        "traction-by-gradient": family(
            "voronoi-3d", 3, stress="gradient", solution="taylor-green", boundaries={"top": "traction"}
        ),
        "cut": (
            {
                "mesh": {"family": "voronoi", "n": 5, "cut": {"body": "(x - 0.5)^2 + (y - 0.45)^2 < 0.05"}},
                "boundaries": LID,
                "probes": [[0.1, 0.2], [1, 1]],
                "lines": {"across": {"from": [-0.1, 0.4], "to": [1, 0.4], "points": 12}},
            },
            None,
        ),
    }


def _media():
    square = generate("squares", 3)
    pieces = {"top": LID["top"], "top2": LID["top"], "default": "no-slip"}
    halves = tuple(
        Group(name, cells) for name, cells in zip(("rock", "pore"), np.split(np.arange(9), [4]), strict=True)
    )
    return {
        "closed-and-open": given(two_pieces(square, [2, 0]), force=["y", -5], boundaries=pieces | {"left2": "outflow"}),
        "one-piece-drifts": given(
            two_pieces(square, [2, 0]),
            force=["cos(pi*y)", -5],
            boundaries=pieces | {"top2": "slip", "bottom2": "slip", "left2": "outflow", "right2": "outflow"},
        ),
        "porous-region": given(
            replace(square, regions=halves),
            permeability={"rock": 1e-6, "pore": "inf"},
            viscosity={"rock": 3, "pore": 1},
            boundaries=LID,
            probes=[[1 / 3, 1 / 3]],
        ),
        "thin-gap": (thin_flow("quads", 1000, n=5), None),
        "long-cells": (thin_flow("squares", 200, n=4) | {"viscosity": THINNING}, None),
        "stretched": (thin_flow("quads", 15, n=12), None),
        "heavy": (random_pair(1, "auto")[1] | {"solver": "auto"}, None),
        "single-cell": family("squares", 1, solution="paper", k=3),
        "paper-scheme": family("hexagons", 4, solution="paper", scheme="paper", k=1),
        "refined-corner": family("l-shape", 2, solution="corner", adapt={"steps": 1}),
        "inertia": family("quads", 4, density=30, boundaries=LID | {"right": "outflow"}),
        "inertia-3d": family(
            "cubes",
            3,
            density=2,
            periodic=[{"pair": ["left", "right"], "flow_rate": 1}],
            force=[0, "sin(2*pi*x)*z", 0],
            boundaries={"default": "no-slip"},
        ),
    }


def _options():
    options = {
        "lu": "-pc_type lu -pc_factor_mat_solver_type mumps",
        "field-split": {"fieldsplit_velocity_pc_type": "lu", "fieldsplit_pressure_ksp_type": "preonly"},
        "our-field-split": {"pc_fieldsplit_schur_fact_type": "full"},
        "inner-solvers": "-means_pc_type jacobi -darcy_pc_type jacobi -ksp_type fgmres",
    }
    return {
        name: family("quads", 4, boundaries=LID, solver={"method": "petsc", "options": one})
        for name, one in options.items()
    }


def _refusals():
    spot = "where(x > 0.8 and y > 0.8, -1, 1)"
    return {
        "net-flux": family("quads", 4, boundaries={"left": {"velocity": [1, 0]}, "default": "no-slip"}),
        "unbalanced": family("squares", 4, periodic=[["left", "right"]], force=[1, 0], boundaries={"default": "slip"}),
        "bad-viscosity": family("squares", 4, viscosity=spot, boundaries=LID),
        "bad-density": family("squares", 4, density=spot, boundaries=LID),
        "bad-velocity": family("squares", 4, boundaries=LID | {"top": {"velocity": ["sqrt(0.8 - x)", 0]}}),
        "probe-outside": family("squares", 4, boundaries=LID, probes=[[2, 2]]),
    }


FLOWS = _flows() | _periodic() | _inlets() | _walls() | _media() | _options()
REFUSALS = _refusals()
PARTITIONED = {  # large enough for a partitioner, and for multigrid to have levels
    "multigrid": family("voronoi", 24, solution="paper", boundaries={"right": "outflow"}),
    "multigrid-3d": family("voronoi-3d", 5, solution="taylor-green"),
}
CASES = FLOWS | REFUSALS | PARTITIONED
