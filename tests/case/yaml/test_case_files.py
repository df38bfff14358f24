"""Case files as people save and type them."""

import io
import json
import pickle
import random
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

from vemstokes import InputError, limits, load_case, solve
from vemstokes.case.binding.meshes import find_mesh_file
from vemstokes.case.loading import parse_value
from vemstokes.case.schema import SECTIONS, BoundarySpec, Case
from vemstokes.workflows.run.check import check

TEXT = """\
# Débit: 1 µl
mesh: {family: squares, n: 2}
k: 2
parameters:
  U: 1e-3
boundaries:
  left:
    velocity: ["4*U*y*(1 - y)", 0]
  right: outflow
  default: no-slip
probes:
  - [0.5, 0.25]
"""
DATA = {
    "mesh": {"family": "squares", "n": 2},
    "k": 2,
    "parameters": {"U": 0.001},
    "boundaries": {"left": {"velocity": ["4*U*y*(1 - y)", 0]}, "right": "outflow", "default": "no-slip"},
    "probes": [[0.5, 0.25]],
}
MESH = "mesh: a.msh\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(content):
        Path("case.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_case("case.yaml")

    return load


SAVED = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "utf-16-be with a mark": ("\ufeff" + TEXT).encode("utf-16-be"),
    "cp850": TEXT.encode("cp850"),
    "shift-jis": TEXT.replace("Débit: 1 µl", "流量の表").encode("shift-jis"),
    "windows": TEXT.replace("\n", "\r\n") + "\x1a",
    "old mac": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace("  ", "\t").replace(": ", ":\t").replace("\n", "\t\n"),
    "pasted spaces": TEXT.replace(" ", "\xa0").replace("k:", "\u200bk:"),
    "curly quotes": TEXT.replace('"4', "“4").replace(')"', ")”"),
    "capitals": TEXT.replace("mesh", "Mesh").replace("vel", "VEL").replace("no-slip", "No Slip").replace("sq", "Sq"),
    "document marks": TEXT.replace("# D", "--- # D") + "...\n---\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_case_and_lines(load, caplog, name):
    case = load(SAVED[name])
    assert case.model_dump() == Case.model_validate(DATA).model_dump()
    lines = {("mesh", "n"): 2, ("parameters", "U"): 5, ("boundaries", "left", "velocity", 1): 8, ("probes", 0): 12}
    assert {key: case.source.lines[key] for key in lines} == lines
    assert not caplog.text


def test_a_guessed_code_page_is_announced_where_it_matters(load, caplog):
    assert list(load((MESH + "boundaries: {entrée: slip}").encode("cp1252")).boundaries) == ["entrée"]
    assert "line 2: read as Windows-1252" in caplog.text


def test_a_stray_byte_does_not_garble_the_rest(load):
    assert list(load((MESH + "boundaries: {entrée: slip}").encode() + b" # \xe9").boundaries) == ["entrée"]


def test_json_is_a_case_file(load):
    case = load(json.dumps(DATA | {"mesh": "C:\\new\\é😀.msh"}, indent="\t"))
    assert (case.mesh, case.parameters) == ("C:\\new\\é😀.msh", {"U": 0.001})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *{"1e-3": 0.001, "1E5": 1e5, "-.5": -0.5, "010": 10, "1_000": 1000, "NULL": None, "True": True}.items(),
        *((text, text) for text in ("no", "on", "y", "1:30", "0x10", "2024-01-02", ".inf", ".nan", "1e999", "1,5")),
        ("'010'", "010"),
        ("!!str 5", "5"),
        ("[0,5]", [0, 5]),
        ("[1,0, 0]", [1, 0, 0]),
        ("[[0,4], [0,1]]", [[0, 4], [0, 1]]),
        ("[where(x<1, 0, 1), 0]", ["where(x<1, 0, 1)", 0]),
        ("[0, max(min(x,1), -2)*atan2(y, x)]", [0, "max(min(x, 1), -2)*atan2(y, x)"]),
        ("[“max(x, 1)”, 0]", ["max(x, 1)", 0]),
        ("{where: hypot(x, y) < 1, pressure: max(x, 1, 1)}", {"where": "hypot(x, y) < 1", "pressure": "max(x, 1, 1)"}),
        ("{no: 1, on: 2, null: 3, 010: 4, 1.10: 5}", {"no": 1, "on": 2, "null": 3, "010": 4, "1.10": 5}),
        ("{a: &w {p: 1, q: 2}, b: {<<: *w, q: 3}}", {"a": {"p": 1, "q": 2}, "b": {"p": 1, "q": 3}}),
    ],
)
def test_values(text, expected):
    assert json.dumps(parse_value(text), sort_keys=True) == json.dumps(expected, sort_keys=True)


@pytest.mark.parametrize("text", ["[1", "{a: 1, a: 2}", "!!python/name:os.getcwd", "*a", "\udcff", "[0,5, 1]"])
def test_a_bad_value_is_an_input_error(text):
    with pytest.raises(InputError, match=r"^command line"):
        parse_value(text)


def test_users_names_keep_their_spelling(load):
    case = load(MESH + "Boundaries: {no: slip, Y: {Where: x, Slip: yes}, 7: slip}\nPERIODIC: [[null, 1.10]]")
    assert {name: spec.kind for name, spec in case.boundaries.items()} == dict.fromkeys(["no", "Y", "7"], "slip")
    assert case.periodic == [("null", "1.10")]


def test_empty_sections_counts_and_constant_expressions(load):
    case = load(
        "mesh: {family: quads, box: [[0, 2*pi], [0, H]]}\nboundaries:\nparameters: {H: 3}\n"
        "probes: [[H/2, 1]]\nadapt: {Max-Unknowns: 1e5}"
    )
    assert (case.mesh.box, case.probes, case.boundaries) == ([(0, 2 * np.pi), (0, 3)], [[1.5, 1]], {})
    assert case.adapt.model_dump() == {"steps": None, "tolerance": None, "max_unknowns": 100_000, "fraction": 0.5}


REFUSED = [
    ("", "case.yaml: the case is empty"),
    ("# nothing\n---\n", "the case is empty"),
    ("- k: 2", "the case is a list"),
    ("mesh = a.msh\nk = 2", "the case has no keys"),
    (b"\x89HDF\r\n\x1a\n\0\0", "line 2: The character U+001A is not text"),
    (TEXT.encode("utf-16")[:-1], "line 12: The file is cut short"),
    ("k: 2", "case.yaml, mesh: The key `mesh` is missing"),
    ("k: 2\nmsh: a.msh", "line 2, msh: The key 'msh' is unknown here. Did you mean 'mesh'?"),
    (
        "MESH:\n  family: quads\n  jiter: 1",
        "line 3, mesh.jiter: The key 'jiter' is unknown here. Did you mean 'jitter'",
    ),
    ("mesh:\n  family: quads\nn: 4", "line 3, n: The key 'n' is unknown here. It belongs under `mesh`"),
    ("mesh: {path: a.msh}", "'file'"),
    ("mesh: {file: a.msh, n: 3}", "`n` does not go with"),
    ("mesh: {file: a.msh, scale: 0}", "above 0"),
    ("mesh: {family:quads}", "line 1: 'family:quads' has no value"),
    ("mesh: {family: quads, jitter: 0,5}", "line 1: '0,5' may have a decimal comma"),
    ("mesh: {family: quads, jitter: 1}", "mesh.jitter: This must be below 1, not 1."),
    ("mesh: {family: quads, n: [4, 0]}", "mesh.n.1: This must be at least 1, not 0."),
    ("mesh: {family: quads, box: [[1, 0], [0, 1]]}", "mesh.box.0: This must be a range [low, high]"),
    ("mesh: {family: quads, box: [[0], [0, 1]]}", "mesh.box.0: This must be a pair"),
    ('mesh: "C:\\Users\\me.msh"', "Write a path with / or in single quotes"),
    ('mesh: "\\UFFFFFFFF"', "Write a path with / or in single quotes"),
    (MESH + "order: 2", "Did you mean 'k'?"),
    (MESH + "k: 2\nk: 3", "line 3: The key 'k' is also on line 2"),
    (MESH + "k: 2\nK: 3", "line 3, K: The key 'k' is given twice"),
    (MESH + "boundaries: {1: slip, '1': outflow}", "The key '1' is also on line 2"),
    (MESH + "k: 0", "case.yaml, line 2, k: This must be at least 1, not 0. Write it as in `k: 2`."),
    (MESH + "k: 13", "at most 12, not 13"),
    (MESH + "k: 2.5", "a whole number, not 2.5"),
    (MESH + "k: true", "a number, not true"),
    (MESH + "k: 1:30", "a whole number, not '1:30'"),
    (MESH + "viscosity:", "a number or an expression, but it has no value"),
    (MESH + "force: 0, 1", "a list in square brackets, not '0, 1'"),
    (MESH + "force: [0, -9,81]", "line 2: '-9,81' may have a decimal comma"),
    (MESH + "force: [0, 1\nk: 2\n", "line 2: This is not valid YAML"),
    (MESH + "probes: [0.5, 0.5]", "probes: [[0.5, 0.5]]"),
    (MESH + "periodic: [left, right]", "periodic: [[left, right]]"),
    (MESH + "scheme: robost", "There is no scheme 'robost'. Did you mean 'robust'?"),
    (MESH + "solver:\n  tolerance: 0,1", "line 3, solver.tolerance: This must be a number, not '0,1'. Write decimals"),
    (MESH + "adapt: {fraction: 0}", "adapt.fraction: This must be above 0"),
    (MESH + "solution: {pressure: x}", "line 2, solution.velocity: The key `velocity` is missing"),
    (MESH + "boundaries:\n  a: noslip", "line 3, boundaries.a: There is no condition 'noslip'. Did you mean 'no-slip'"),
    (MESH + "boundaries: {a: free slip}", "Did you mean 'slip'?"),
    (MESH + "boundaries: {a: periodic}", "periodic: [[left, right]]"),
    (MESH + "boundaries: {a: [1, 0]}", "{velocity: [1, 0]}"),
    (MESH + "boundaries: {a: {where: x < 0}}", "exactly one condition"),
    (MESH + "boundaries: {a: {slip: false}}", "exactly one condition"),
    (MESH + "boundaries: {a: {pressure: 1, velocity: [0, 0]}}", "exactly one condition"),
    (MESH + "boundaries:\n  a: slip\n\tb: slip", "line 4: Lines are indented with both tabs and spaces"),
    (MESH + "---\nk: 2", "line 3: A second YAML document"),
    (MESH + "k: !!python/object/apply:os.getpid []", "line 2: The YAML tag '!!python/object/apply:os.getpid'"),
    (MESH + "[a]: 1", "line 2: A key must be a name or a number"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_refusals_give_place_cause_and_remedy(load, content, message):
    with pytest.raises(InputError) as refusal:
        load(content)
    assert str(refusal.value).startswith("case.yaml")
    assert message in str(refusal.value)


DOUBLINGS = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
PAST_LIMITS = {
    "bytes": ("#" * (20 * limits.MAX_CASE_BYTES), "limit of 1,000,000 bytes"),
    "depth": ("k: " + "[" * 100 + "1" + "]" * 100, "limit of 20 levels"),
    "own alias": ("k: &a [*a]", "limit of 20 levels"),
    "own merge": ("k: &a {<<: *a}", "limit of 20 levels"),
    "aliases": ("k: [&a 1" + ", *a" * 10_000 + "]", "limit of 200 aliases"),
    "expansion": (DOUBLINGS, "limit of 50,000 values"),
}


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_past_a_limit_the_refusal_takes_little_memory(load, name):
    content, message = PAST_LIMITS[name][0].encode(), PAST_LIMITS[name][1]
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load(content)
        assert tracemalloc.get_traced_memory()[1] < 15e6
    finally:
        tracemalloc.stop()


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO((MESH + "k: 0").encode("utf-16"))))
    with pytest.raises(InputError, match="standard input, line 2, k"):
        load_case("-")


@pytest.mark.parametrize("source", ["absent.yaml", ".", "a\0b", "n" * 5000, 3, None])
def test_unreadable_sources(source):
    with pytest.raises(InputError, match="cannot"):
        load_case(source)


@pytest.mark.parametrize(
    "written", ["my meshes/é 1.msh", r"my meshes\é 1.msh", "my meshes/e\u0301 1.msh", "~/my meshes/é 1.msh"]
)
def test_mesh_paths(tmp_path, monkeypatch, written):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    mesh = tmp_path / "my meshes" / "é 1.msh"
    mesh.parent.mkdir()
    mesh.touch()
    (tmp_path / "flüssig 1.yaml").write_text(f"mesh: {written}", encoding="utf-8")
    case = load_case("~/flüssig 1.yaml")
    assert case.source.name == "flüssig 1"
    assert find_mesh_file(case.mesh, case.source).samefile(mesh)


def test_python_objects_become_plain_data():
    case = load_case(
        {
            "mesh": Path("a.msh"),
            "K": np.int64(3),
            "force": (np.float32(0.5), "x"),
            "probes": np.array([[0.5, 0.25]]),
            "permeability": {np.int32(1): np.inf},
        }
    )
    assert json.loads(json.dumps(case.model_dump(exclude_unset=True))) == {
        "mesh": "a.msh",
        "k": 3,
        "force": [0.5, "x"],
        "probes": [[0.5, 0.25]],
        "permeability": {"1": "inf"},
    }


def test_python_objects_that_are_no_case():
    endless = []
    endless.append(endless)
    for keys in ({"force": endless}, {"k": 10**5000}, {"viscosity": 1j}, {"boundaries": {False: "slip"}}):
        with pytest.raises(InputError):
            load_case(DATA | keys)


def test_a_case_survives_pickling_and_loading_again(load):
    case = load(TEXT)
    assert pickle.loads(pickle.dumps(case)) == case == load_case(case)
    assert load_case(case, {"k": 4}).k == 4
    assert case.source.lines["k",] == 3


def test_a_stored_case_gives_the_same_solution(load):
    first = solve(load(TEXT + "permeability: .inf\nsolver: {options: {ksp_view: }}"))
    second = solve(load(json.dumps(first.case)))
    assert second.case == first.case
    assert second.record["probes"][0]["velocity"] == pytest.approx([0.00075, 0], abs=1e-12)


def test_cut_and_mutated_files_are_checked_or_refused(load):
    rng, accepted = random.Random(3), 0
    text = TEXT + "viscosity: {default: 1 + x}\nforce: [0, where(x<1, 0, 1)]\nsolver: {tolerance: 1e-9}\n"
    junk = [*"[]{}:,-#&*!|>'\"\\%?\n\t \0é0.", ": ", "- ", "null", "<<: ", "&a ", "*a", "1e308", "[]", "{}", "---\n"]
    for _ in range(400):
        start = rng.randrange(len(text))
        mutant = text[:start] + rng.choice(["", *junk]) + text[start + rng.choice([0, 1, 1, 4, 999]) :]
        try:
            check(load(mutant.encode(rng.choice(["utf-8", "utf-16", "cp1252"]))))
            accepted += 1
        except InputError as error:
            assert str(error).startswith("case.yaml"), mutant
    assert 20 < accepted < 300


def test_the_manuals_first_case_runs(load):
    manual = (ROOT / "docs" / "case.md").read_text(encoding="utf-8")
    boundaries = solve(load(manual.split("```")[1].removeprefix("yaml"))).record["boundaries"]
    assert (boundaries["right"]["flux"], boundaries["belt"]["measure"]) == pytest.approx((1, 0.5))


def test_the_manual_has_every_key_and_limit():
    manual = (ROOT / "docs" / "case.md").read_text(encoding="utf-8")
    keys = {key for section in (Case, BoundarySpec, *SECTIONS.values()) for key in section.model_fields}
    assert [key for key in keys if f"{key}`" not in manual] == []
    bounds = {name: value for name, value in vars(limits).items() if name.startswith("MAX_")}
    shown = {
        name: f"{value:,}" if isinstance(value, int) else f"{value:g}".replace("+", "")
        for name, value in bounds.items()
    }
    assert [name for name, text in shown.items() if f"| {text} |" not in manual] == []
