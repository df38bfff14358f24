"""The record of a permeability as text."""

from math import inf
from typing import TextIO

from vemstokes.analysis.permeability import PermeabilityRecord
from vemstokes.output.tables.bars import plus_minus, with_bar
from vemstokes.output.tables.summaries import check_line, overview, print_remarks, print_summary, solver_line


def print_permeability(stream: TextIO, style: str, record: PermeabilityRecord) -> None:
    if style == "json":
        return print_summary(stream, style, record.to_json())
    rows = dict(zip("xyz", record.permeability, strict=False))
    porosities = {"porosity": record.porosity, "open_porosity": record.open_porosity}
    bars = dict(zip(rows, record.uncertainty["permeability"], strict=True)) if record.uncertainty else None

    def cell(row: str, column: int, missing: str, sign: str) -> str | float:
        if (entry := rows[row][column]) is None:
            return missing
        return with_bar(entry, bars[row][column], sign) if bars and style != "csv" else entry

    if style != "table":
        places = {f"permeability_{row}{name}": (row, column) for row in rows for column, name in enumerate(rows)}
        entries = {name: cell(*place, "", "+/-") for name, place in places.items()}
        entries |= {"k": record.k, "cells": record.mesh.cells, "unknowns": record.unknowns}
        entries |= {"seconds": record.seconds["total"]}
        for name, (row, column) in places.items() if bars and style == "csv" else ():
            bar = bars[row][column] if bars else None
            entries[f"uncertainty.{name}"] = "" if entries[name] == "" else inf if bar is None else bar
        return print_summary(stream, style, porosities | entries)
    about = overview(record) | {
        f"along {name}": f"by {axis.drive}: {solver_line(axis.solver) if axis.solver else 'no solve'}"
        for name, axis in record.axes.items()
    }
    about |= {"error bars": check_line(record) or "", "seconds": f"{record.seconds['total']:.2f}"}
    print_summary(stream, style, about | porosities)
    table = {row: [cell(row, column, "-", plus_minus(stream)) for column in range(len(rows))] for row in rows}
    texts = {row: [one if isinstance(one, str) else f"{one:.6g}" for one in table[row]] for row in rows}
    width = max(12, *(len(text) for row in texts.values() for text in row)) + 2
    stream.write("\n")
    for name, line in {"permeability": list(rows), **texts}.items():
        stream.write(f"{name:12}" + "".join(text.rjust(width) for text in line) + "\n")
    print_remarks(stream, record)
