"""The record of a permeability as text."""

from typing import TextIO

from vemstokes.analysis.permeability import PermeabilityRecord
from vemstokes.output.tables.summaries import overview, print_summary, solver_line


def print_permeability(stream: TextIO, style: str, record: PermeabilityRecord) -> None:
    if style == "json":
        return print_summary(stream, style, record.to_json())
    rows = dict(zip("xyz", record.permeability, strict=False))
    porosities = {"porosity": record.porosity, "open_porosity": record.open_porosity}
    if style != "table":
        entries = {
            f"permeability_{row}{column}": "" if entry is None else entry
            for row in rows
            for column, entry in zip(rows, rows[row], strict=True)
        }
        size = {"k": record.k, "cells": record.mesh.cells, "unknowns": record.unknowns}
        return print_summary(stream, style, porosities | entries | size | {"seconds": record.seconds["total"]})
    axes = {
        f"along {name}": f"by {axis.drive}: {solver_line(axis.solver) if axis.solver else 'no solve'}"
        for name, axis in record.axes.items()
    }
    print_summary(stream, style, overview(record) | axes | {"seconds": f"{record.seconds['total']:.2f}"} | porosities)
    stream.write("\npermeability" + "".join(f"{name:>14}" for name in rows) + "\n")
    for name, row in rows.items():
        stream.write(f"{name:12}" + "".join(f"{'-' if one is None else f'{one:.6g}':>14}" for one in row) + "\n")
    stream.flush()
