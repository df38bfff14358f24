"""On long cells in a thin gap a disturbance dies out, and what was exact stays so."""

from dataclasses import replace

import numpy as np
import pytest
from shapes import annulus, both_stresses, mapped, rotation, solve_on, thin_flow
from support import ROOT, patch_errors

import vemstokes
from vemstokes.mesh.generators import generate

CELLS = 8
PLUG = {"left": {"velocity": [1, 0]}, "right": "outflow", "default": "no-slip"}
ACROSS = np.linspace(0.004, 0.996, 31)


def channel(stretch, layers, family="squares", **keys):
    """Of width 1, with cells that are `stretch` times as long as thick."""
    return generate(family, [CELLS, layers], [[0, CELLS * stretch / layers], [0, 1]], **keys)


def downstream(mesh, *across):
    """Points (n, d) in the sixth and the seventh cell."""
    along = np.linspace(5.01, 6.99, 9) * mesh.box[1, 0] / CELLS
    return np.stack(np.meshgrid(along, ACROSS, *across), axis=-1).reshape(-1, mesh.dimension)


def disturbance(velocity, profile):
    """The largest difference of a velocity (n, d) from a flow (n,) along x, over that flow's peak."""
    return np.abs(velocity - np.outer(profile, np.eye(velocity.shape[1])[0])).max() / profile.max()


def parabola(points):
    return 6 * points[:, 1] * (1 - points[:, 1])


def test_a_microchannel_of_500_widths():
    record = vemstokes.solve(vemstokes.load_case(ROOT / "tests/inputs/long-channel.yaml")).record
    assert [probe["velocity"][0] for probe in record["probes"]] == pytest.approx([7.947e-4] * 3, rel=1e-3)


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize(("stretch", "layers"), [(20, 10), (1000, 4), (1000, 40)])
def test_a_plug_becomes_a_parabola(stretch, layers, k):
    points = downstream(mesh := channel(stretch, layers))
    assert disturbance(solve_on(mesh, k, boundaries=PLUG).velocity(points), parabola(points)) < 0.005


@both_stresses
def test_a_slanted_plug_in_a_turned_and_slightly_uneven_channel(stress):
    mesh, turn = channel(200, 10, "quads", jitter=0.05), rotation(2)
    points, boundaries = downstream(mesh), PLUG | {"left": {"velocity": (turn @ [1, 0.5]).tolist()}}
    velocity = solve_on(mapped(mesh, turn), stress=stress, boundaries=boundaries).velocity(points @ turn.T)
    assert disturbance(velocity @ turn, parabola(points)) < 0.005


@pytest.mark.parametrize(
    ("keys", "profile"),
    [
        ({"boundaries": PLUG | {"top": "slip"}}, lambda y: 1.5 * y * (2 - y)),
        ({"boundaries": PLUG | {"default": {"slip_length": 0.1}}}, lambda y: (y * (1 - y) + 0.1) / (1 / 6 + 0.1)),
        (
            {"boundaries": PLUG, "viscosity": "(1e-6 + shear_rate^2)^-0.25"},
            lambda y: 4 / 3 * (1 - np.abs(2 * y - 1) ** 3),
        ),
    ],
    ids=["half", "slipping", "thinning"],
)
def test_other_walls_and_fluids(keys, profile):
    points = downstream(mesh := channel(200, 10))
    assert disturbance(solve_on(mesh, 3, **keys).velocity(points), profile(points[:, 1])) < 0.005


@pytest.mark.parametrize(("stretch", "k"), [(20, 2), (1000, 3)])
def test_plates(stretch, k):
    mesh = generate("cubes", [CELLS, 4, 1], [[0, CELLS * stretch / 4], [0, 1], [0, stretch / 4]])
    boundaries = PLUG | {"left": {"velocity": [1, 0, 0]}, "front": "slip", "back": "slip"}
    points = downstream(mesh, [stretch / 10])
    assert disturbance(solve_on(mesh, k, boundaries=boundaries).velocity(points), parabola(points)) < 0.005


def test_needles_forget_their_inlet():
    mesh = generate("cubes", [CELLS, 3, 3], [[0, CELLS * 100], [0, 1], [0, 1]])
    plug, bump = (
        solve_on(mesh, boundaries=PLUG | {"left": {"velocity": [speed, 0, 0]}}).velocity(downstream(mesh, [0.1, 0.45]))
        for speed in (1, "36*y*(1 - y)*z*(1 - z)")
    )
    assert disturbance(plug, bump[:, 0]) < 0.005


def test_a_plug_in_a_curved_channel():
    """On a ring so wide that its profile is the parabola to 1e-4."""
    radius, mesh = 4e4, channel(100, 4)

    def bent(points):
        angles = points[:, 0] / radius
        return (radius + points[:, 1:]) * np.stack([np.sin(angles), np.cos(angles)], axis=1)

    curved = {"bottom": f"hypot(x, y) - {radius}", "top": f"hypot(x, y) - {radius + 1}"}
    points = downstream(mesh)
    velocity = solve_on(replace(mesh, points=bent(mesh.points)), 3, boundaries=PLUG, curved=curved).velocity(
        bent(points)
    )
    assert disturbance(np.linalg.norm(velocity, axis=1, keepdims=True), parabola(points)) < 0.005


@pytest.mark.parametrize(("family", "k"), [("squares", 2), ("quads", 4), ("cubes", 3)])
def test_the_patch_test_in_a_tapered_gap(family, k):
    mesh = generate(family, 3)
    points = mesh.points.copy()
    points[:, 1] *= 0.01 * (1 + points[:, 0])
    assert patch_errors(replace(mesh, points=points @ rotation(mesh.dimension).T), k)["velocity_l2"] < 1e-8


def test_a_film_between_slip_walls_stretches_freely():
    """Nothing shears it, so a tie to the walls would outweigh all its stress."""
    case = thin_flow("squares", 1000, n=8)
    flow = {"velocity": ["sin(a*x)", "-a*y*cos(a*x)"], "pressure": "a*cos(a*x)"}
    errors = vemstokes.solve(case | {"solution": flow, "boundaries": {"bottom": "slip", "top": "traction"}}).errors
    assert errors["pressure_l2"] < 0.05


def test_the_oil_in_a_faceted_bearing_goes_round():
    """Each facet of the shaft squeezes it at one end. Ties that resist this turn it across the gap."""
    angles = np.linspace(0, 2 * np.pi, 160, endpoint=False)
    spokes = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    rings = spokes + np.linspace(0, 1e-3, 5)[:, None, None] * (spokes + np.array([0.5, 0]))
    solution = solve_on(annulus(rings), boundaries={"inner": {"velocity": ["-y", "x"]}, "outer": "no-slip"})
    middle = (rings[1] + rings[2]) / 2
    points = 0.98 * middle + 0.02 * np.roll(middle, -1, axis=0)
    assert np.abs((solution.velocity(points) * points).sum(axis=1)).max() < 0.01


def test_newtons_method_converges_as_fast_with_a_stretching_wall():
    boundaries = {"top": {"velocity": ["sin(x/20)^2", 0]}, "bottom": "no-slip", "default": "outflow"}
    solution = solve_on(channel(100, 4), viscosity="(0.1 + shear_rate^2)^-0.25", boundaries=boundaries)
    assert solution.record["nonlinear"]["iterations"] <= 8


def test_a_thinning_fluid_passes_the_patch_test():
    assert patch_errors(channel(100, 4), 2, viscosity="1 + 1e-9*shear_rate")["velocity_l2"] < 1e-6
