"""One object as text: a mesh's description, a case's size, or the record of a single solve."""

import csv
import json
import textwrap
from functools import partial
from typing import Any, TextIO

from vemstokes.analysis.permeability import PermeabilityRecord
from vemstokes.analysis.record import Outline, Record, SolverSummary
from vemstokes.output.tables.bars import NOT_CHECKED, plus_minus, remarks, with_bar
from vemstokes.output.tables.differences import leaves
from vemstokes.output.text import for_csv, for_latex, printable

Table = tuple[list[str], list[list[str]]]
"""Headings and rows."""
LOADS = ("force", "torque")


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
        "error bars": None if record.errors and not record.uncertainty else check_line(record),
        "seconds": f"{record.seconds['total']:.2f}",
    }
    errors = [[name, f"{value:.2e}"] for name, value in record.errors_and_estimate.items()]
    print_summary(stream, "table", lines)
    tables = _tables_with_bars(record, plus_minus(stream)) if record.uncertainty else _plain_tables(record)
    for headings, rows in [(["error", "relative"], errors), *tables]:
        if rows:
            table = [[printable(cell) for cell in row] for row in (headings, *rows)]
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            stream.writelines(["\n", *("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in table)])
    print_remarks(stream, record)


def check_line(record: Record | PermeabilityRecord) -> str | None:
    """Whether the errors are known."""
    if "accuracy" in record.seconds:
        return "the accuracy is met" if record.stop == "accuracy" else f"the accuracy is not met (stop: {record.stop})"
    if record.uncertainty:
        return "from solves with a higher order and finer cells"
    return "not found, since the check failed" if "error_bars" in record.seconds else NOT_CHECKED


def print_remarks(stream: TextIO, record: Record | PermeabilityRecord) -> None:
    stream.writelines(f"\n{textwrap.fill(printable(remark), 100)}\n" for remark in remarks(record))
    stream.flush()


def _plain_tables(record: Record) -> list[Table]:
    boundaries = [[name, *map(_short, (one.measure, one.flux, one.force))] for name, one in record.boundaries.items()]
    loads = [
        [name, *map(_short, (one.pressure, one.torque, one.shear.mean, one.shear.max))]
        for name, one in record.boundaries.items()
        if one.shear
    ]
    flows = [[" to ".join(one.pair), _short(one.flow_rate), _short(one.pressure_drop)] for one in record.periodic or ()]
    probes = [list(map(_short, (one.point, one.velocity, one.pressure))) for one in record.probes or ()]
    return [
        (["boundary", "measure", "flux", "force"], boundaries),
        (["boundary", "mean pressure", "torque", "mean shear", "largest shear"], loads),
        (["periodic", "flow rate", "pressure drop"], flows),
        (["probe", "velocity", "pressure"], probes),
    ]


def _tables_with_bars(record: Record, sign: str) -> list[Table]:
    """Each component has a column, and a table has no more columns than fit a terminal."""
    assert record.uncertainty
    data, bars, axes = record.to_json(), record.uncertainty, "xyz"[: record.mesh.dimension]

    def cells(value: Any, bar: Any) -> list[str]:
        if isinstance(bar, dict):
            return [cell for key in bar for cell in cells(value[key], bar[key])]
        return list(map(partial(with_bar, sign=sign), *((value, bar) if isinstance(bar, list) else ([value], [bar]))))

    def rows(section: str, labels: dict[Any, list[str]], *fields: str) -> list[list[str]]:
        return [
            label + [cell for field in fields for cell in cells(data[section][key][field], bars[section][key][field])]
            for key, label in labels.items()
        ]

    names, forces = {name: [name] for name in record.boundaries}, [f"force {axis}" for axis in axes]
    measures = {name: [name, _short(one.measure)] for name, one in record.boundaries.items()}
    pairs = dict(enumerate([" to ".join(one.pair)] for one in record.periodic or ()))
    probes = dict(enumerate([_short(one.point)] for one in record.probes or ()))
    loads = [(["boundary", *forces, "torque"], rows("boundaries", names, "force", "torque"))]
    if len(axes) == 3:
        loads = [(["boundary", *(f"{one} {axis}" for axis in axes)], rows("boundaries", names, one)) for one in LOADS]
    return [
        (["boundary", "measure", "flux", "mean pressure"], rows("boundaries", measures, "flux", "pressure")),
        *loads,
        (["boundary", "mean shear", "largest shear"], rows("boundaries", names, "shear")),
        (["periodic", "flow rate", "pressure drop"], rows("periodic", pairs, "flow_rate", "pressure_drop")),
        (["probe", *(f"velocity {axis}" for axis in axes), "pressure"], rows("probes", probes, "velocity", "pressure")),
    ]


def _short(value: Any) -> str:
    if isinstance(value, list):
        return "(" + ", ".join(map(_short, value)) + ")"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
