"""Net inflow into a closed domain is refused, unless quadrature or faceting explains it."""

import numpy as np
import pytest
from shapes import fluxes, forces, mapped, ring, rounded, solve_on, two_pieces
from support import warnings_in

from vemstokes import InputError
from vemstokes.mesh.generators import generate
from vemstokes.mesh.refinement import refine


def through(inflow, outflow, *rest):
    return {"left": {"velocity": [inflow, 0, *rest]}, "right": {"velocity": [outflow, 0, *rest]}, "default": "no-slip"}


def assert_corrected(solution, caplog):
    flows = fluxes(solution).values()
    assert abs(sum(flows)) < 1e-13 * max(flows)
    assert solution.record["divergence"] < 1e-10
    assert all("to balance" in line or "The facets lose" in line for line in warnings_in(caplog).splitlines())


def test_net_inflow_is_refused_with_each_flux(cli, tmp_path):
    (tmp_path / "case.yaml").write_text(f"mesh: {{family: quads, n: 4}}\nboundaries: {through(2, 0.5)}\n")
    result = cli("run", "case.yaml")
    assert (result.status, result.out) == (2, "")
    assert "net inflow of 1.5" in result.err
    assert "left -2, right 0.5, bottom 0, top 0" in result.err


@pytest.mark.parametrize("scale", [1e-12, 1, 1e9])
def test_small_mismatch_of_smooth_data_is_refused_in_any_units(scale):
    with pytest.raises(InputError, match="net outflow"):
        solve_on(generate("quads", 4), boundaries=through(f"{scale}*6*y*(1 - y)", 1.001 * scale))


def test_slip_and_periodic_walls_let_nothing_out():
    with pytest.raises(InputError, match="net inflow of 1"):
        solve_on(
            generate("squares", 3),
            periodic=[["left", "right"]],
            boundaries={"bottom": {"velocity": [0, 1]}, "top": "slip"},
        )


@pytest.mark.parametrize(("n", "k"), [(3, 1), (7, 3)])
def test_data_that_jump_inside_a_face_are_corrected(n, k, caplog):
    for height in [1 / n + 1e-4, 0.5, *np.random.default_rng(0).uniform(0.1, 1, 20)]:
        solution = solve_on(generate("squares", [1, n]), k, boundaries=through(f"where(y < {height}, 1, 0)", height))
        assert_corrected(solution, caplog)
        assert fluxes(solution)["top"] == 0
        assert fluxes(solution)["right"] == pytest.approx(height, abs=0.15 / n)


@pytest.mark.parametrize("profile", ["4/pi*sqrt(1 - (2*y - 1)^2)", "2 - abs(4*y - 2)", "pi/2*sin(pi*y)"])
def test_data_that_quadrature_misses_are_corrected(profile, caplog):
    assert_corrected(solve_on(generate("quads", 3), boundaries=through(profile, 1)), caplog)


def pipe(plug):
    parabola, at_rest = {"velocity": [0, 0, "2*(1 - x^2 - y^2)"]}, "no-slip"
    return {"back": parabola, "front": {"velocity": [0, 0, plug]}, "default": at_rest}


def test_faceted_pipe_is_corrected(caplog):
    assert_corrected(solve_on(rounded("tetrahedra", [4, 4, 1]), 1, boundaries=pipe(1)), caplog)


def test_faceted_pipe_with_a_true_mismatch_is_refused():
    with pytest.raises(InputError, match="net outflow"):
        solve_on(rounded("tetrahedra", [8, 8, 1]), 1, boundaries=pipe(1.1))


def test_faceted_source_is_corrected(caplog):
    boundaries = {
        "inner": {"velocity": ["x", "y"]},
        "outer": {"velocity": ["x/sqrt(x^2 + y^2)/2", "y/sqrt(x^2 + y^2)/2"]},
    }
    assert_corrected(solve_on(ring(2), boundaries=boundaries), caplog)


@pytest.mark.parametrize("angle", [10, 40, 43])
@pytest.mark.parametrize(
    ("family", "n"), [("squares", 1), ("squares", 3), ("triangles", 16), ("tetrahedra", [2, 2, 1])]
)
@pytest.mark.parametrize("outflow", [0.8, 0.999])
def test_a_lone_corner_is_no_curve(family, n, angle, outflow):
    mesh = generate(family, n)
    shear = np.eye(mesh.dimension)
    shear[0, 1] = 1 / np.tan(np.radians(angle))
    with pytest.raises(InputError, match="net inflow"):
        solve_on(mapped(mesh, shear), 1, boundaries=through(1, outflow, *[0] * (mesh.dimension - 2)))


def source(excess):
    outward = [f"{1 + excess}*{axis}/sqrt(x^2 + y^2)/2" for axis in "xy"]
    return {"inner": {"velocity": ["x", "y"]}, "outer": {"velocity": outward}}


def test_the_allowance_for_facets_shrinks_with_the_mesh(caplog):
    solve_on(ring(2), 1, boundaries=source(0.02))
    assert "to balance" in warnings_in(caplog)
    with pytest.raises(InputError, match="net outflow"):
        solve_on(ring(8), 1, boundaries=source(0.02))


def test_split_facets_keep_their_allowance():
    coarse = ring(2)
    split = refine(coarse, np.ones(coarse.cell_count, dtype=bool)).mesh
    whole, halves = (fluxes(solve_on(mesh, boundaries=source(0))) for mesh in (coarse, split))
    assert halves == pytest.approx(whole, rel=1e-6)


@pytest.mark.parametrize(("excess", "is_announced"), [(0, False), (1e-7, False), (1e-4, True)])
def test_a_correction_above_a_millionth_is_announced(excess, is_announced, caplog):
    boundaries = {"inner": {"velocity": ["x", "y"]}, "outer": {"velocity": [f"{(1 + excess) / 4}*{a}" for a in "xy"]}}
    solve_on(ring(2), boundaries=boundaries)
    assert ("changed by a share of 5.0e-05" in warnings_in(caplog), "to balance" in warnings_in(caplog)) == (
        is_announced,
    ) * 2


@pytest.mark.parametrize("excess", [-0.1, 0.1])
def test_a_port_inside_a_face_excuses_no_real_mismatch(excess):
    with pytest.raises(InputError, match=r"net (in|out)flow"):
        solve_on(generate("squares", 4), boundaries=through("where(0.43 < y < 0.53, 1, 0)", 0.1 * (1 + excess)))


def test_each_piece_must_balance_on_its_own():
    mesh = two_pieces(generate("squares", 2), [0, 2])
    with pytest.raises(InputError, match="net inflow of 1"):
        solve_on(mesh, boundaries={"left": {"velocity": [1, 0]}, "right2": {"velocity": [1, 0]}, "default": "no-slip"})


def test_each_piece_has_its_own_pressure_level():
    parabola = "y*(1 - y)"
    boundaries = through(parabola, parabola) | {"left2": {"pressure": 7}, "right2": {"pressure": 3}}
    solution = solve_on(two_pieces(generate("octagons", 2), [2, 0]), boundaries=boundaries)
    assert solution.pressure([[0.25, 0.4], [2.25, 0.4]]) == pytest.approx([0.5, 6])
    assert fluxes(solution)["right2"] == pytest.approx(1 / 3)
    assert forces(solution)["top2"] == pytest.approx([2, 5])


def test_flow_rates_that_differ_in_their_seventh_digit_meet_halfway():
    """No velocity is there to make up for the mismatch."""
    ends = {"left": {"flow_rate": 1}, "right": {"flow_rate": -1.0000004}, "default": "no-slip"}
    flows = fluxes(solve_on(generate("squares", 2), boundaries=ends))
    assert [flows["left"], flows["right"]] == pytest.approx([-1.0000002, 1.0000002], rel=1e-11)
