"""Draws the manual's plots and prints its accuracy tables: python docs/make_figures.py [NAME...]

`octagons` renders with VTK, and needs a display, EGL or OSMesa.
"""

import json
import logging
import logging.handlers
import shutil
import subprocess
import sys
import tempfile
from itertools import groupby, product
from pathlib import Path

import numpy as np

import vemstokes
from vemstokes.mesh.generators import FAMILIES
from vemstokes.output.plots.figures import new_figure, save_figure

IMAGES = Path(__file__).resolve().with_name("images")
CONFIGS = IMAGES.parents[1] / "configs"
sys.path.append(str(IMAGES.parents[1] / "tests"))  # for the flows that the tests check too


def records(folder: Path, *arguments: object) -> list[dict]:
    command = [sys.executable, "-m", "vemstokes", *map(str, arguments), "--format", "json", "-q", "-o", str(folder)]
    return [json.loads(line) for line in subprocess.check_output(command, text=True).splitlines()]


def print_table(headings: list[str], rows: list[list[object]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def study(folder: Path, picture: str, *arguments: str) -> None:
    rows = []
    for (family, k), series in groupby(
        records(folder, "convergence", *arguments), lambda r: (r["mesh"]["family"], r["k"])
    ):
        last = list(series)[-1]
        rows.append(
            [
                family,
                k,
                last["mesh"]["n"],
                *(f"{e:.2e} ({last['rates'][name]:.2f})" for name, e in last["errors"].items()),
            ]
        )
    print_table(["family", "k", "n", "velocity", "its gradient", "pressure", "its gradient"], rows)
    shutil.copy(folder / "convergence.png", IMAGES / picture)


def planar(folder: Path) -> None:
    study(folder, "convergence-2d.png", "--k", "1..4")


def solid(folder: Path) -> None:
    study(folder, "convergence-3d.png", "--k", "1..3", "--family", "octagon-prisms,voronoi-3d")


def estimates(folder: Path) -> None:
    rows = []
    for family, kind in FAMILIES.items():
        found = records(
            folder, "convergence", "--family", family, "--n", 32 if kind.dimension == 2 else 6, "--estimate"
        )
        rows.append([family, *(f"{record['estimate'] / record['errors']['velocity_h1']:.2f}" for record in found)])
    print_table(["family", *(f"k = {k}" for k in range(1, 5))], rows)


def corner(folder: Path) -> None:
    figure, rows, case = new_figure(7, 4.8), [], CONFIGS / "corner.yaml"
    axes = figure.add_subplot(xlabel="unknowns", ylabel="relative error of the velocity gradient")
    for k in (1, 2, 3):
        uniform = records(folder, "convergence", case, "--k", k, "--n", "4,8,16,32,64")
        steps = records(folder, "run", case, "--k", k, "--set", "adapt={max_unknowns: 100000}")
        curves = [np.array([(r["unknowns"], r["errors"]["velocity_h1"]) for r in run]).T for run in (uniform, steps)]
        estimate = np.array([record["estimate"] for record in steps])
        axes.loglog(*curves[0], f"C{k - 1}s--", mfc="none", ms=4, lw=1, label=f"k = {k}, uniform")
        axes.loglog(*curves[1], f"C{k - 1}o-", ms=3, lw=1, label=f"k = {k}, adaptive")
        axes.loglog(curves[1][0], estimate, f"C{k - 1}:", label=f"k = {k}, its estimate")
        late = slice(len(steps) // 2, None)
        slope, ratios = np.polyfit(*np.log(curves[1][:, late]), 1)[0], (estimate / curves[1][1])[late]
        rate = uniform[-1]["rates"]["velocity_h1"]
        rows.append([k, f"{rate:.3f}", f"{slope:.3f}", -k / 2, f"{ratios.min():.2f} to {ratios.max():.2f}"])
    print_table(
        ["k", "uniform: rate in h", "adaptive: exponent of the unknowns", "optimal", "estimate over error"], rows
    )
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False, fontsize=8)
    save_figure(figure, IMAGES / "corner.png")


def stretch(folder: Path) -> None:
    from shapes import bearing, thin_flow

    warnings, rows, stretches = logging.handlers.BufferingHandler(100), [], (1, 3, 10, 30, 100, 1000)
    warnings.setLevel(logging.WARNING)
    logging.getLogger("vemstokes").addHandler(warnings)

    def error(case: dict) -> str:
        warnings.flush()
        value = vemstokes.solve(case).errors["velocity_l2"]
        return f"{value:.1e}" + " !" * any("stretched" in record.getMessage() for record in warnings.buffer)

    for n, families in ((16, "quads hexagons voronoi triangles"), (6, "cubes voronoi-3d tetrahedra")):
        for family, k in product(families.split(), (1, 2, 3)):
            rows.append([family, k, *(error(thin_flow(family, one, k, n) | {"solver": "direct"}) for one in stretches)])
    print_table(["family", "k", *map(str, stretches)], rows)
    kinds = list(product((False, True), ("gradient", "symmetric")))
    print_table(
        ["eccentricity", *(f"{'triangles' if halved else 'quadrilaterals'}, {form}" for halved, form in kinds)],
        [[one, *(f"{bearing(one, *kind):.2%}" for kind in kinds)] for one in (0.1, 0.5, 0.9)],
    )


def porous(folder: Path) -> None:
    from shapes import SMOOTH

    rows, permeabilities = [], (1, 1e-2, 1e-4, 1e-6, 1e-12)
    for (family, sizes), k in product({"voronoi": (24, 48), "octagons": (24, 48), "cubes": (4, 8)}.items(), (1, 2, 3)):
        smooth, row = SMOOTH[FAMILIES[family].dimension], [family, k]
        for value in permeabilities:
            keys = {"k": k, "permeability": value, "solution": smooth | {"pressure": f"({smooth['pressure']})/{value}"}}
            coarse, fine = (vemstokes.solve(keys | {"mesh": {"family": family, "n": n}}).errors for n in sizes)
            row.append(f"{fine['velocity_l2']:.1e} ({np.log2(coarse['velocity_l2'] / fine['velocity_l2']):.2f})")
        rows.append(row)
    print_table(["family", "k", *(f"{value:g}" for value in permeabilities)], rows)


def curved(folder: Path) -> None:
    from round_meshes import CIRCLES, ball, inclusion, inclusion_flow, rates
    from shapes import SMOOTH, ring, solve_on

    kinds, headings = ("velocity", "slip", "traction", "pressure", "outflow"), ["velocity", "its gradient", "pressure"]

    def measured(meshes: list[vemstokes.Mesh], k: int, **keys: object) -> np.ndarray:
        return rates(*(solve_on(mesh, k, **keys) for mesh in meshes))

    def written(values: np.ndarray) -> list[str]:
        return [f"{value:.2f}" for value in values]

    rows, keys = [], {"curved": CIRCLES, "solution": SMOOTH[2]}
    for k in range(1, 6):
        stresses = ["gradient", "symmetric"][:k]
        found = [
            measured([ring(8), ring(16)], k, stress=stress, boundaries={"outer": kind}, **keys)
            for kind, stress in product(kinds, stresses)
        ]
        rows.append([k, *written(np.min(found, axis=0))])
    print_table(["k", *headings], rows)

    meshes = [inclusion(0.5, splits=splits) for splits in (2, 3)]
    keys = {"curved": {"rim": "x^2 + y^2 - 1"}, "viscosity": {"grain": 1000, "matrix": 1}}
    print_table(
        ["k", *headings], [[k, *written(measured(meshes, k, solution=inclusion_flow(1000), **keys))] for k in (2, 3, 4)]
    )

    rows, keys = [], {"curved": {"outer": "x^2 + y^2 + z^2 - 1"}, "solution": SMOOTH[3]}
    for (k, sizes), kind in product({2: (0.25, 0.125), 3: (0.35, 0.18)}.items(), kinds):
        boundaries = {"cap": {"where": "z > -0.3", "type": kind}}
        coarse, fine = (solve_on(ball(size), k, boundaries=boundaries, **keys) for size in sizes)
        rows.append([k, kind, fine.record["stress"], fine.mesh.cell_count, *written(rates(coarse, fine))])
    print_table(["k", "condition", "stress", "cells", *headings], rows)


def inf_sup(folder: Path) -> None:
    sizes = 5, 10, 20, 40
    found = records(folder, "convergence", "--k", "1..4", "--n", ",".join(map(str, sizes)), "--inf-sup", "--no-files")
    series = groupby(found, lambda record: (record["mesh"]["family"], record["k"]))
    rows = [[*name, *(f"{record['inf_sup']:.4f}" for record in solves)] for name, solves in series]
    print_table(["family", "k", *(f"n = {n}" for n in sizes)], rows)


def cutting(folder: Path) -> None:
    import yaml

    from vemstokes.case.binding.problem import build_mesh
    from vemstokes.case.loading import load_case
    from vemstokes.mesh.cutting.gaps import SAMPLES, polylines
    from vemstokes.output.plots.figures import new_figure, save_figure

    text = (IMAGES.parent / "cutting.md").read_text(encoding="utf-8").split("```yaml")[1].split("```")[0]
    mesh, figure = build_mesh(load_case(yaml.safe_load(text))), new_figure(9, 3.2)
    axes = figure.add_subplot(aspect="equal")
    for faces, colour, width in ((np.arange(mesh.face_count), "grey", 0.6), (mesh.boundary_faces, "black", 1.2)):
        axes.plot(*polylines(mesh, faces, SAMPLES).T, color=colour, linewidth=width)
    axes.margins(0.01)
    save_figure(figure, IMAGES / "cutting.png")


def octagons(folder: Path) -> None:
    import vtk

    records(folder, "run", CONFIGS / "paper.yaml", "--set", "mesh={family: octagons, n: 5}")
    reader, mapper, actor = vtk.vtkXMLUnstructuredGridReader(), vtk.vtkDataSetMapper(), vtk.vtkActor()
    reader.SetFileName(str(folder / "paper.vtu"))
    shrunk = vtk.vtkShrinkFilter(shrink_factor=0.92, input_connection=reader.GetOutputPort())
    mapper.SetInputConnection(shrunk.GetOutputPort())
    mapper.SetScalarModeToUsePointFieldData()
    mapper.SelectColorArray("pressure")
    mapper.SetLookupTable(vtk.vtkLookupTable(hue_range=(0.667, 0)))
    mapper.SetScalarRange(-1, 1)
    actor.SetMapper(mapper)
    renderer, window = vtk.vtkRenderer(background=(1, 1, 1)), vtk.vtkRenderWindow(size=(420, 420))
    renderer.AddActor(actor)
    renderer.ResetCamera()
    renderer.GetActiveCamera().Zoom(1.4)
    window.SetOffScreenRendering(True)
    window.AddRenderer(renderer)
    window.Render()
    image = vtk.vtkWindowToImageFilter(input=window)
    vtk.vtkPNGWriter(file_name=str(IMAGES / "octagons.png"), input_connection=image.GetOutputPort()).Write()


if __name__ == "__main__":
    FIGURES = {
        draw.__name__: draw
        for draw in (planar, solid, estimates, corner, octagons, stretch, porous, curved, cutting, inf_sup)
    }
    for name in sys.argv[1:] or FIGURES:
        with tempfile.TemporaryDirectory() as scratch:
            FIGURES[name](Path(scratch))
