"""--set KEY.PATH=VALUE."""

import copy
import random

import pytest

from vemstokes import InputError, load_case
from vemstokes.case.binding.meshes import find_mesh_file
from vemstokes.case.loading import parse_value

LID = {"where": "y > 0.9", "velocity": ["U", 0]}
CASE = {
    "mesh": "a.msh",
    "k": 3,
    "solver": "direct",
    "solution": "paper",
    "viscosity": 2,
    "parameters": {"U": 1},
    "force": [0, "-g"],
    "probes": [[0, 0], [1, 1]],
    "boundaries": {"right": "outflow", "lid": LID, "wall.1": "slip", 7: "slip"},
}


def with_boundary(name, condition):
    return {"boundaries": CASE["boundaries"] | {name: condition}}


def changed(setting):
    key, _, text = setting.partition("=")
    return load_case(CASE, {key: parse_value(text)})


@pytest.mark.parametrize(
    ("setting", "keys"),
    [
        ("K=4", {"k": 4}),
        ("k=null", {"k": 2}),
        ("force.1=max(x, 1)", {"force": [0, "max(x, 1)"]}),
        ("probes.1.0=0.5", {"probes": [[0, 0], [0.5, 1]]}),
        ("probes.2=[2, 2]", {"probes": [[0, 0], [1, 1], [2, 2]]}),
        ("probes.0=null", {"probes": [[1, 1]]}),
        ("periodic.0=[left, 3]", {"periodic": [["left", "3"]]}),
        ("solver.tolerance=1e-6", {"solver": {"method": "direct", "tolerance": 1e-6}}),
        ("solver.options.a.b=1", {"solver": {"method": "direct", "options": {"a.b": 1}}}),
        ("adapt.max_unknowns=1e5", {"adapt": {"max_unknowns": 100_000}}),
        ("adapt.steps=null", {}),
        ("mesh.family=quads", {"mesh": {"family": "quads"}}),
        ("mesh={Family: quads, N: 3}", {"mesh": {"family": "quads", "n": 3}}),
        ("viscosity.layer.2=5", {"viscosity": {"default": 2, "layer.2": 5}}),
        ("permeability.3=1e-9", {"permeability": {"default": "inf", "3": 1e-9}}),
        ("parameters.g=9.81", {"parameters": {"U": 1, "g": 9.81}}),
        ("boundaries.right.pressure=2", with_boundary("right", {"pressure": 2})),
        ("boundaries.right.where=y < 1", with_boundary("right", {"type": "outflow", "where": "y < 1"})),
        ("boundaries.lid.Type=Slip", with_boundary("lid", {"type": "slip", "where": "y > 0.9"})),
        ("boundaries.lid.velocity.1=2", with_boundary("lid", LID | {"velocity": ["U", 2]})),
        ("boundaries.lid.where=null", with_boundary("lid", {"velocity": ["U", 0]})),
        ("boundaries.wall.1.traction=[1, 0]", with_boundary("wall.1", {"traction": [1, 0]})),
        ("boundaries.wall.2=no-slip", with_boundary("wall.2", "no-slip")),
        ("boundaries.7=outflow", with_boundary(7, "outflow")),
        ("boundaries.7=null", {"boundaries": {"right": "outflow", "lid": LID, "wall.1": "slip"}}),
    ],
)
def test_an_override_is_the_same_as_editing_the_case(setting, keys):
    before = copy.deepcopy(CASE)
    assert changed(setting).model_dump() == load_case(CASE | keys).model_dump()
    assert before == CASE


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("k=0", "command line, k: This must be at least 1"),
        ("mesh.n=40", "command line, mesh.n: The case reads its mesh from the file 'a.msh'"),
        ("viscocity=1", "Did you mean 'viscosity'?"),
        ("viscocity=null", "Did you mean 'viscosity'?"),
        ("boundaries.right.presure=1", "Did you mean 'pressure'?"),
        ("boundaries.rihgt=null", "Did you mean 'right'?"),
        ("parameters.u=2", "neither has nor uses a parameter 'u'. Known: U."),
        ("force.3=1", "This list has 2 items"),
        ("force[0]=1", "as in force.0"),
        ("probes.0.1=[]", "command line, probes.0.1: This must be a number"),
        ("solution.pressure=x", "`solution` is 'paper', which has no parts"),
        ("k.a=1", "`k` is '3', which has no parts"),
        ("solver..tolerance=1", "A name is missing"),
    ],
)
def test_bad_overrides(setting, message):
    with pytest.raises(InputError, match=r"^command line") as refusal:
        changed(setting)
    assert message in str(refusal.value)


def test_random_overrides_are_applied_or_refused():
    rng, applied = random.Random(4), 0
    parts = ["0", "1", "2", "-1", "²", "", "lid", "right", "velocity", "type", "where", "family", "n", "box", "options"]
    values = [None, 0, 1, 1e300, True, "slip", "x", [], [0, 1], [[0, 1]], [None], {}, {"n": 1}, {"type": [1]}]
    for _ in range(1500):
        paths = [[rng.choice([*CASE, "adapt", "periodic"]), *rng.choices(parts, k=rng.randrange(4))] for _ in range(2)]
        try:
            load_case(CASE, {".".join(path): rng.choice(values) for path in paths[: rng.randint(1, 2)]})
            applied += 1
        except InputError as error:
            assert not error.key  # so it has been given its place
    assert 25 < applied < 1000


def test_a_mesh_from_the_command_line_may_be_in_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cases").mkdir()
    (tmp_path / "cases" / "case.yaml").write_text("mesh: b.msh")
    (tmp_path / "b.msh").touch()
    assert find_mesh_file("b.msh", load_case("cases/case.yaml").source) is None
    assert find_mesh_file("b.msh", load_case("cases/case.yaml", {"mesh": "b.msh"}).source).samefile("b.msh")
