"""Cases on their meshes: what the names select, and the ill-posed cases that the command line refuses."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from vemstokes import InputError, load_case, solve
from vemstokes.case.binding.problem import build_problem, resolved_case
from vemstokes.mesh.generators import generate
from vemstokes.mesh.mesh import Group

SQUARES = "mesh: {family: squares, n: 4}\n"
WALLS = "boundaries: {default: no-slip}\n"


def walls_and(entries):
    return f"boundaries: {{{entries}, default: no-slip}}"


def velocity(components):
    return f"solution: {{velocity: [{components}]}}"


ILL_POSED = [
    ("boundaries: {left: slip, top: slip}", "line 2, boundaries: There is no condition on 'right', 'bottom'"),
    (walls_and("lefft: slip"), "no boundary 'lefft'. Did you mean 'left'? Known: left, right, bottom, top."),
    (walls_and("lid: {where: y > 2, type: slip}"), "boundaries.lid.where: `where` selects no face"),
    (walls_and("lid: {where: y - 1, type: slip}"), "`where` gives numbers"),
    (walls_and("lid: {where: y, type: slip}"), "`where` gives numbers"),
    (walls_and("a: {where: y > 0.5, type: slip}, b: {where: x > 0.5, type: outflow}"), "'a' and 'b' give different"),
    (walls_and("left: slip, LEFT: outflow"), "'left' and 'LEFT' give different"),
    (walls_and("Default: slip"), "`default` is given twice"),
    (walls_and("left: velocity"), "boundaries.left: 'velocity' needs a value"),
    (walls_and("left: {velocity: [1, 0]}"), "net inflow of 1 "),
    (walls_and("left: {velocity: [0,5,0]}"), "needs 2 components, not 3"),
    (walls_and("left: {velocity: [0, sqrt(y - 0.5)]}"), "velocity on 'left' is nan at (0, 0."),
    (walls_and("left: {pressure: log(x)}"), "pressure on 'left' is -inf at (0, 0."),
    ("boundaries: {default: {where: x < 1, type: slip}}", "`default` takes whatever is left"),
    ("force: [0, log(x - 0.5)]\n" + WALLS, "line 2, force: The force is nan at (0."),
    ("force: [0, max(x, 1]\n" + WALLS, "force.1: In the expression 'max(x, 1': a bracket is never closed"),
    ("viscosity: 0\n" + WALLS, "line 2, viscosity: The viscosity must be positive, and it is 0"),
    ("viscosity: .nan\n" + WALLS, "is not a finite number"),
    ("viscosity: x - 0.5\n" + WALLS, "The viscosity is -0."),
    ("viscosity: {rock: 2}\n" + WALLS, "no region 'rock'"),
    ("permeability: -1e-9\n" + WALLS, "The permeability must be positive"),
    ("permeability: where(x < 0.5, 0, 1)\n" + WALLS, "line 2, permeability: The permeability is 0 at (0."),
    ("k: 1\nstress: symmetric\n" + WALLS, "line 2, k: The symmetric stress form is unstable at k = 1"),
    ("k: 1\nviscosity: 1 + x\n" + WALLS, "which a viscosity that varies calls for"),
    ("probes:\n- [0.5, 0.5]\n- [2, 0.5]\n" + WALLS, "line 4, probes.1: The point (2, 0.5) is outside"),
    ("periodic: [[left, top]]\n" + WALLS, "line 2, periodic: The periodic boundaries 'left' and 'top' do not match"),
    ("periodic: [[left, right], [right, left]]\n" + WALLS, "periodic.1: 'right' is paired twice"),
    ("periodic: [[left, right]]\n" + walls_and("left: slip"), "conditions (slip and periodic)"),
    ("solution: paper\nforce: [0, 1]", "`solution` supplies the force"),
    ("solution: taylor-green", "is a 3D solution"),
    ("solution: papr", "Did you mean 'paper'?"),
    (velocity("x^2, y"), "line 2, solution.velocity: The solution's velocity is not divergence-free"),
    (velocity("sin(x)*(y + 1)^2, 0"), "its divergence is cos(x)*(y + 1)^2, which is"),
    (velocity("1e-20*x, 0"), "not divergence-free"),
    (velocity("where(x < 0.5, 0, x - 0.5), 0"), "not divergence-free"),
    (velocity("where(x < 0.5, 1, 2), 0"), "jumps by 1 at (0.5, "),
    (velocity("y + (x > 0.3), 0"), "jumps by 1 at (0.3, "),
    (velocity("sqrt(y - 0.5), 0"), "is nan at ("),
    (velocity("*".join(f"(y + {n})" for n in range(200)) + ", 0"), "the limit is 50,000"),
    (velocity("1/(1 + y*" * 19 + "y" + ")" * 19 + ", 0"), "the limit is 50,000"),
    ("solution: paper\nviscosity: " + "*".join(f"(y + 1.{n})" for n in range(400)), "line 3, viscosity: The force"),
]


def refusal(cli, text, command=("run", "--no-files")):
    Path("case.yaml").write_text(text, encoding="utf-8")
    result = cli(*command, "case.yaml", "--quiet")
    assert (result.status, result.out, len(result.err.splitlines())) == (2, "", 1)
    assert result.err.startswith("error: case.yaml, ")
    return result.err


@pytest.mark.parametrize(("keys", "message"), ILL_POSED, ids=range(len(ILL_POSED)))
@pytest.mark.parametrize("command", [("run", "--no-files"), ("check",)], ids=["run", "check"])
def test_ill_posed_cases(cli, command, keys, message):
    assert message in refusal(cli, SQUARES + keys, command)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        ("Hexagons", "`mesh: {family: hexagons, n: 20}`"),
        ("absent.msh", "line 1, mesh: There is no mesh file 'absent.msh'"),
        ('"meshes\\new.msh"', "in single quotes"),
        ("{family: hexagon}", "Did you mean 'hexagons'?"),
        ("{family: squares, n: 1e9}", "limit of 20,000,000 cells"),
    ],
)
def test_meshes_that_do_not_exist(cli, mesh, message):
    assert message in refusal(cli, f"mesh: {mesh}\n{WALLS}")


@pytest.mark.parametrize(
    ("size", "components", "viscosity"),
    [
        (1, ["-y", "x"], 1),
        (1, [1, -2], 1),
        (1, ["where(y < 0.5, y, 0.5 + (y - 0.5)/4)", 0], "where(y < 0.5, 1, 4)"),
        (1, ["(y < 0.5)*y + (y > 0.5)*(0.5 + (y - 0.5)/4)", 0], "where(y < 0.5, 1, 4)"),
        (1e-6, ["1e-4*(x/L)^2", "-2e-4*x*y/L^2"], 1e-3),
        (3e6, ["1e-9*(x/L)^2", "-2e-9*x*y/L^2"], 1e21),
    ],
    ids=["rigid", "constant", "layers", "layers by products", "micrometres", "mantle"],
)
def test_divergence_free_velocities_are_accepted_and_reproduced(size, components, viscosity):
    mesh = {"family": "squares", "n": 4, "box": [[0, "L"], [0, "L"]]}
    case = {"mesh": mesh, "parameters": {"L": size}, "viscosity": viscosity, "solution": {"velocity": components}}
    assert solve(case).errors["velocity_l2"] < 1e-10


@pytest.fixture(scope="module")
def tagged():
    """Squares with the groups of a mesh file: numbered, overlapping, and one inside the fluid."""
    mesh = generate("squares", 4)
    left, right, bottom, top = (group.members for group in mesh.boundaries)
    inner, is_low = np.flatnonzero(mesh.face_cells[:, 1] >= 0), mesh.cell_geometry.centroids[:, 1] < 0.5
    faces = {"Entrée 1": left, "2": right, "walls": np.union1d(bottom, top), "lid": top, "cut": inner}
    cells = {"rock": np.flatnonzero(is_low), "all": np.arange(16)}
    boundaries, regions = (
        tuple(Group(name, members, number) for number, (name, members) in enumerate(groups.items(), 1))
        for groups in (faces, cells)
    )
    return replace(mesh, boundaries=boundaries, regions=regions)


def problem_on(mesh, **keys):
    return build_problem(load_case({"mesh": "given", "boundaries": {"default": "no-slip"}} | keys), mesh)


@pytest.mark.parametrize("name", ["Entrée 1", "entre\u0301e\xa01", 1, "01", "left"])
def test_a_group_by_name_number_or_side(tagged, name):
    condition = problem_on(tagged, boundaries={name: "slip", "DEFAULT": "no-slip"}).conditions[0]
    assert (condition.kind, len(condition.faces)) == ("slip", 4)
    assert not tagged.face_geometry.centroids[condition.faces, 0].any()


def test_where_takes_faces_from_groups_and_default_is_reported_by_group(tagged):
    boundaries = {"walls": "slip", "lid": {"where": "x < 0.5", "velocity": [1, 0]}, "default": "no-slip"}
    reported = problem_on(tagged, boundaries=boundaries).reported
    assert {group.name: len(group.members) for group in reported} == {"walls": 6, "lid": 2, "Entrée 1": 4, "2": 4}


def test_a_condition_that_holds_nowhere_is_announced(tagged, caplog):
    problem_on(tagged, boundaries={"lid": "slip", "everything": {"where": "x > -1", "type": "no-slip"}})
    assert "'lid' holds nowhere" in caplog.text


@pytest.mark.parametrize("test", ["x == 0.3", "x >= 0.3", "not x != 0.3"])
def test_where_forgives_round_off(test):
    mesh = generate("squares", 8, box=[[0, 0.3], [0, 1]])
    mesh = replace(mesh, points=mesh.points * (1 - 4e-16 * (mesh.points[:, 1:] > 0.5)))
    boundaries = {"end": {"where": test, "type": "outflow"}, "default": "no-slip"}
    assert len(problem_on(mesh, boundaries=boundaries).conditions[0].faces) == 8


def test_materials_by_region(tagged):
    problem = problem_on(tagged, viscosity={"ROCK": 6, "Default": 2}, permeability={1: "y", "default": "inf"})
    centroids, cells = tagged.cell_geometry.centroids, np.arange(16)
    y = centroids[:, 1]
    assert problem.viscosity(cells, centroids[:, :, None]).ravel() == pytest.approx(np.where(y < 0.5, 6, 2))
    assert problem.drag(cells, centroids[:, :, None]).ravel() == pytest.approx(np.where(y < 0.5, 6 / y, 0))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"boundaries": {9: "slip"}}, "Numbers: Entrée 1 1, walls 3"),
        ({"boundaries": {"cut": "slip"}}, "inside the fluid"),
        ({"boundaries": {"walls": "slip", "lid": "no-slip"}}, "different conditions"),
        ({"viscosity": {"rock": 2}}, "No viscosity is given at"),
        ({"viscosity": {"rock": 2, "all": 1}}, "overlaps a region"),
        ({"viscosity": {"all": 1, "default": -1}}, "must be positive"),
    ],
)
def test_bad_uses_of_groups(tagged, keys, message):
    with pytest.raises(InputError, match=message):
        problem_on(tagged, **keys)


def test_a_resolved_case_finds_its_mesh_from_any_folder(tagged, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.msh").touch()
    Path("case.yaml").write_text("mesh: a.msh\n" + WALLS)
    case = load_case("case.yaml")
    assert load_case(resolved_case(case, build_problem(case, tagged))).mesh == str(Path.cwd() / "a.msh")
