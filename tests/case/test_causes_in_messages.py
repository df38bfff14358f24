"""Common slips get a message with their cause, and its remedy works."""

import re

import numpy as np
import pytest
from support import warnings_in

import vemstokes
from vemstokes.case.binding.problem import build_mesh
from vemstokes.case.schema import Case
from vemstokes.workflows.run.pipeline import prepare

FED = {"boundaries": {"left": {"flow_rate": 1}, "right": "outflow", "default": "no-slip"}}


def planned(mesh, **keys):
    return prepare(vemstokes.load_case({"mesh": {"family": "squares", "n": 4} | mesh} | FED | keys))


def refusal(mesh, **keys):
    with pytest.raises(vemstokes.InputError) as caught:
        planned(mesh, **keys)
    return str(caught.value)


def in_box(side, scale, solid):
    return {"box": [[0, side], [0, side]], "scale": scale, "cut": {"a": solid}}


@pytest.mark.parametrize(
    ("side", "scale", "solid"),
    [
        (100, 1e-6, "hypot(x - 50e-6, y - 50e-6) < 20e-6"),
        (1, 1e3, "hypot(x - 500, y - 500) < 200"),
        (1, 1e3, "y < 200"),
    ],
)
def test_a_solid_in_scaled_units_is_refused_for_its_units(side, scale, solid):
    assert f"units of `box`, before `scale`: there x runs from 0 to {side}." in refusal(in_box(side, scale, solid))


@pytest.mark.parametrize(("solid", "is_announced"), [("y < 0.02", True), ("y < 20", False)])
def test_one_that_can_be_cut_all_the_same_draws_a_warning(caplog, solid, is_announced):
    build_mesh(vemstokes.load_case({"mesh": {"family": "squares", "n": 4} | in_box(100, 1e-3, solid)}))
    assert ("units of `box`" in warnings_in(caplog)) == is_announced


def test_a_solid_without_a_name_is_offered_one():
    message = refusal({"cut": "hypot(x - 0.5, y - 0.5) < 0.2"})
    assert "needs a name" in message
    assert "`cut: {body: hypot(x - 0.5, y - 0.5) < 0.2}`" in message


def test_a_surface_without_a_group_is_refused_alike():
    assert "`curved: {GROUP: y - 1}`" in refusal({}, curved="y - 1")


@pytest.mark.parametrize("key", list(Case.model_fields))
@pytest.mark.parametrize("value", [[[[]]], {"a": [[]]}])
def test_every_key_has_a_message_for_a_value_of_the_wrong_form(key, value):
    with pytest.raises(vemstokes.InputError, match=key):
        vemstokes.load_case({"mesh": {"family": "squares"}, key: value})


def test_a_reversed_comparison_is_named():
    assert "says where the solid is" in refusal({"cut": {"a": "hypot(x - 0.5, y - 0.5) > 0.2"}})
    assert "no boundary 'inlet'" in refusal({"cut": {"a": "y < 0.2"}}, boundaries={"inlet": "slip"})


@pytest.mark.parametrize("family", ["voronoi", "l-shape", "voronoi-3d"])
def test_the_families_that_are_offered_for_periodic_sides_match(family):
    pairs = [["left", "right"], ["bottom", "top"], ["back", "front"]][: 2 + family.endswith("3d")]
    keys = {"periodic": pairs, "boundaries": {"default": "no-slip"}}
    offered = re.split(", | or ", refusal({"family": family}, **keys).rpartition("across its sides: ")[2].rstrip("."))
    assert len(offered) >= 4
    for other in offered:
        problem = planned({"family": other, "n": 2}, **keys).problem
        assert problem.periodic.size == len(problem.mesh.boundary_faces)


def test_sides_that_are_not_opposite_are_no_fault_of_the_family():
    assert "Pair opposite sides" in refusal({}, periodic=[["left", "top"]], boundaries={"default": "no-slip"})


@pytest.mark.parametrize("encoding", ["shift_jis", "euc_jp", "iso2022_jp", "gbk", "big5", "euc_kr"])
def test_a_comment_may_be_in_any_encoding(tmp_path, caplog, encoding):
    letters = np.random.default_rng(0).permutation(np.arange(0x4E00, 0x9FA0))
    lines = [("# " + "".join(map(chr, row))).encode(encoding, "ignore") for row in letters.reshape(-1, 8)]
    (tmp_path / "case.yaml").write_bytes(b"\n".join([*lines, b"mesh: {family: squares}", b"k: 3 " + lines[0]]))
    assert vemstokes.load_case(tmp_path / "case.yaml").k == 3
    assert not warnings_in(caplog)


def test_the_same_bytes_outside_a_comment_are_refused(tmp_path):
    (tmp_path / "case.yaml").write_bytes(b"# \x8a\xc2\x95\xc2\x85 a\nmesh: a#\xc2\x95.msh")
    with pytest.raises(vemstokes.InputError, match=r"line 2: The character U\+0095"):
        vemstokes.load_case(tmp_path / "case.yaml")


@pytest.mark.parametrize(
    ("count", "cause"),
    [(1001, "10,010,000 points in all, over the limit"), (900, "9,000,000 points needs about 4.5 GB")],
)
def test_lines_that_cannot_fit_are_refused_before_the_solve(monkeypatch, count, cause):
    monkeypatch.setattr("vemstokes.runtime.memory.available_memory", lambda: 2e9)
    lines = {f"line{index}": {"from": [0, 0], "to": [1, 1], "points": 10_000} for index in range(count)}
    with pytest.raises(vemstokes.VemStokesError, match=cause):
        planned({}, lines=lines)
