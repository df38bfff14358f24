"""One object as text: a mesh's description, a case's size, or the record of a single solve."""

import csv
import json
from typing import Any, TextIO

from vemstokes.analysis.record import Outline, Record, SolverSummary
from vemstokes.output.tables.differences import leaves
from vemstokes.output.text import for_csv, for_latex, printable


def print_summary(stream: TextIO, style: str, summary: dict[str, Any]) -> None:
    """One nested object: a line of JSON, a CSV row under its headings, or a line for each value."""
    pairs = list(leaves(summary))
    if style == "json":
        stream.write(json.dumps(summary) + "\n")
    elif style == "csv":
        values = [value if isinstance(value, int | float) else for_csv(str(value)) for _, value in pairs]
        csv.writer(stream, lineterminator="\n").writerows([[for_csv(name) for name, _ in pairs], values])
    elif style == "latex":
        lines = "".join(f"{for_latex(name)} & {for_latex(_short(value))} \\\\\n" for name, value in pairs)
        stream.write(f"\\begin{{tabular}}{{lr}}\n\\hline\n{lines}\\hline\n\\end{{tabular}}\n")
    else:
        width = max(len(printable(name)) for name, _ in pairs)
        stream.writelines(f"{printable(name):{width}}  {printable(_short(value))}\n" for name, value in pairs)
    stream.flush()


def overview(record: Outline) -> dict[str, str]:
    mesh = record.mesh
    source = mesh.file or (f"{mesh.family}, n = {mesh.n}" if mesh.family else "given")
    return {
        "mesh": f"{source}: {mesh.cells} cells in {mesh.dimension}D, h = {mesh.h:.3g}",
        "method": f"k = {record.k}, {record.scheme} scheme, {record.stress} stress, {record.unknowns} unknowns",
    }


def solver_line(solver: SolverSummary) -> str:
    route = f" ({solver.route})" if solver.route else ""
    return f"{solver.method}{route}, {solver.iterations} iterations, residual {solver.residual:.1e}"


def print_run(stream: TextIO, record: Record) -> None:
    """The record of a single solve, laid out for reading."""
    lines = overview(record) | {
        "solver": solver_line(record.solver),
        "nonlinear": record.nonlinear and f"{record.nonlinear.iterations} Newton steps",
        "divergence": f"{record.divergence:.1e}",
        "inf_sup": None if record.inf_sup is None else f"{record.inf_sup:.6g}",
        "seconds": f"{record.seconds['total']:.2f}",
    }
    errors = [[name, f"{value:.2e}"] for name, value in record.errors_and_estimate.items()]
    boundaries = [[name, *map(_short, (one.measure, one.flux, one.force))] for name, one in record.boundaries.items()]
    loads = [
        [name, *map(_short, (one.pressure, one.torque, one.shear.mean, one.shear.max))]
        for name, one in record.boundaries.items()
        if one.shear
    ]
    flows = [[" to ".join(one.pair), _short(one.flow_rate), _short(one.pressure_drop)] for one in record.periodic or ()]
    probes = [list(map(_short, (one.point, one.velocity, one.pressure))) for one in record.probes or ()]
    print_summary(stream, "table", lines)
    for headings, rows in (
        (["error", "relative"], errors),
        (["boundary", "measure", "flux", "force"], boundaries),
        (["boundary", "mean pressure", "torque", "mean shear", "largest shear"], loads),
        (["periodic", "flow rate", "pressure drop"], flows),
        (["probe", "velocity", "pressure"], probes),
    ):
        if rows:
            table = [[printable(cell) for cell in row] for row in (headings, *rows)]
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            stream.writelines(["\n", *("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in table)])
    stream.flush()


def _short(value: Any) -> str:
    if isinstance(value, list):
        return "(" + ", ".join(map(_short, value)) + ")"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
