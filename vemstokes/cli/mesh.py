"""The mesh commands."""

import sys
from pathlib import Path
from typing import Any

import click

from vemstokes.cli import options
from vemstokes.cli.startup import quick_imports
from vemstokes.errors import InputError


@click.group()
@options.verbosity
def mesh() -> None:
    """Generate, describe and convert meshes."""


@mesh.command()
@click.argument("family")
@click.option("--n", default="10", show_default=True, help="Cells along a side, or along each axis as in 40,10.")
@click.option("--box", metavar="RANGES", help="The domain, as in [[0,4],[0,1]].")
@click.option("--jitter", type=float, help="How far the nodes or sites of a random family move, from 0 to below 1.")
@click.option("--seed", type=int, help="The seed of a random family.")
@click.option("--cut", multiple=True, metavar="NAME=TEST", help="A solid to cut out, as in 'body=x^2 + y^2 < 1'.")
@click.option("--output", "-o", type=options.PATH, help="The VTU file.  [default: FAMILY.vtu]")
@options.common
def generate(
    family: str,
    n: str,
    box: str | None,
    jitter: float | None,
    seed: int | None,
    cut: tuple[str, ...],
    output: Path | None,
) -> None:
    """Write a mesh of the named FAMILY."""
    with quick_imports():
        from vemstokes.case.binding.problem import build_mesh
        from vemstokes.case.loading import load_case, parse_value
        from vemstokes.output.ownership import require_replaceable
        from vemstokes.output.vtk.vtu import write_mesh

    spec: dict[str, Any] = {"family": family, "jitter": jitter, "seed": seed, "box": box and parse_value(box)}
    spec["cut"] = _solids(cut) or None
    case = load_case({"mesh": spec | {"n": parse_value(f"[{n.strip('[]')}]" if "," in n else n)}})
    generated = build_mesh(case)
    if output is None:
        output = Path(f"{generated.origin['family']}.vtu")
        require_replaceable(output, "mesh")
    write_mesh(_target(output), generated)


groups_option = click.option("--groups", type=options.PATH, help="A folder with a surface file for each boundary.")


@mesh.command()
@click.argument("file", type=options.PATH)
@groups_option
@options.style
@options.common
def info(file: Path, groups: Path | None, style: str) -> None:
    """Give the size, the groups and the quality of the mesh in FILE."""
    with quick_imports():
        from vemstokes.mesh.quality.description import describe_mesh
        from vemstokes.meshfiles.reading import read_mesh
        from vemstokes.output.tables.summaries import print_summary

    print_summary(sys.stdout, style, describe_mesh(read_mesh(file, groups=groups)))


@mesh.command()
@click.argument("source", type=options.PATH)
@click.argument("target", type=options.PATH)
@groups_option
@options.common
def convert(source: Path, target: Path, groups: Path | None) -> None:
    """Write the mesh in SOURCE, repaired and with its groups, to the VTU file TARGET."""
    with quick_imports():
        from vemstokes.meshfiles.reading import read_mesh
        from vemstokes.output.ownership import is_among
        from vemstokes.output.vtk.vtu import write_mesh

    converted = read_mesh(source, groups=groups)
    if is_among(target, converted.sources):
        raise InputError(f"{target}: this would replace the source, and lose its data arrays. Choose another name.")
    write_mesh(_target(target), converted)


def _solids(entries: tuple[str, ...]) -> dict[str, str]:
    solids: dict[str, str] = {}
    for entry in entries:
        name, equals, test = map(str.strip, entry.partition("="))
        if not (name and equals) or name[-1] in "<>":
            raise InputError(f"--cut {entry}: the solid has no name. Write it as in --cut 'body=x^2 + y^2 < 1'.")
        if name in solids:
            raise InputError(f"--cut names '{name}' twice. Join its parts with `or`, or rename one.")
        solids[name] = test
    return solids


def _target(path: Path) -> Path:
    from vemstokes.output.files import require_writable

    if path.suffix.lower() != ".vtu":
        raise InputError(f"{path}: meshes are written as VTU, which holds any cell and group. End the name in .vtu.")
    require_writable(path.parent)
    return path
