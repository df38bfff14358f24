from pathlib import Path
from xml.etree import ElementTree

import pytest
from grids import read_with_vtk
from matplotlib.image import imread

from vemstokes.output.ownership import kind_of

CASE = "mesh: {family: squares, n: 2}\nsolution: paper\n"
OPENINGS = {"svg": b"<?xml", "pdf": b"%PDF"}


def plots():
    return {path.name: path.read_bytes() for path in Path("results").glob("*.[sp]??") if kind_of(path) == "plot"}


@pytest.mark.parametrize("ending", OPENINGS)
def test_every_plot_comes_in_the_chosen_format(cli, ending):
    Path("case.yaml").write_text(CASE)
    for command in (
        ("run", "case.yaml", "--set", "adapt.steps=1"),
        ("convergence", "case.yaml", "--n", "2,3"),
        ("report", "results/convergence.h5"),
    ):
        assert cli(*command, "--plot-format", ending).status == 0
    found = plots()
    assert set(found) == {f"{name}.{ending}" for name in ("case", "case-history", "convergence", "report")}
    assert all(content.startswith(OPENINGS[ending]) for content in found.values())
    assert found[f"report.{ending}"] == found[f"convergence.{ending}"]

    edited = Path(f"results/report.{ending}")
    if ending == "svg":
        ElementTree.parse(edited).write(edited, xml_declaration=True)
    else:
        edited.write_bytes(edited.read_bytes() + b"trailer\n<< >>\n%%EOF\n")
    assert cli("report", "results/convergence.h5", "--plot-format", ending).status == 2


def test_a_plot_moves_aside_with_its_result(cli):
    Path("a").mkdir()
    for name in ("case.yaml", "a/case.yaml"):
        Path(name).write_text(CASE)
    cli("run", "a/case.yaml", "--plot-format", "svg")
    cli("run", "case.yaml")
    assert [name[:7] + name[-4:] for name in plots()] == ["case-a-.svg"]


def test_resume_draws_and_merges_a_stored_3d_flow(cli):
    Path("case.yaml").write_text("mesh: {family: cubes, n: 2}\nsolution: taylor-green")
    for flags, points in (((), 64), (("--resume", "--merge"), 27), (("--resume", "--merge", "--plot"), 27)):
        assert cli("run", "case.yaml", "--sweep", "k=1", *flags).status == 0
        assert read_with_vtk("results/case_k=1.vtu").GetNumberOfPoints() == points
    assert imread("results/case_k=1.png")[..., :3].std() > 0.2


def test_permeability_draws_in_the_chosen_format(cli):
    Path("case.yaml").write_text("mesh: {family: squares, n: 4, cut: {post: (x - 0.5)^2 + (y - 0.5)^2 < 0.04}}")
    assert cli("permeability", "case.yaml", "--axis", "x", "--plot-format", "pdf").status == 0
    assert list(plots()) == ["case-x.pdf"]
