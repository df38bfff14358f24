"""Records as text: a table for people, or JSON, CSV or LaTeX."""

import csv
import json
import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf
from typing import Any, TextIO

from vemstokes.analysis.record import Record, Shear
from vemstokes.errors import InputError, suggest
from vemstokes.output.hdf5.common import Entry
from vemstokes.output.tables import latex
from vemstokes.output.tables.bars import NOT_SETTLED, plus_minus, rounded, with_bar
from vemstokes.output.tables.differences import differing_keys, values_of
from vemstokes.output.text import for_csv, printable

log = logging.getLogger(__name__)

_OWN_COLUMNS = ("case", "scheme", "stress", "key")
_SETTINGS = ("sweep.", "case.")
"""How the columns begin that hold a value of the case."""
_BAR = "uncertainty."
_LABELS = ("step", "family", "n", "file", "k", *_OWN_COLUMNS)
_SHOWN_ANYWAY = {"sweep.k": "k", "sweep.mesh.n": "n", "sweep.mesh.family": "family"}
_SPARE = ("seconds", "cells", "h", "unknowns")
"""What a LaTeX table gives up, in this order, if that keeps it in one piece."""
_LATEX_HEADINGS = {
    **{name: latex.Cell(f"${name}$", 1.3) for name in "knh"},
    "unknowns": latex.text("dofs"),
    "inf_sup": latex.Cell(r"$\beta_h$", 2.5),
    "velocity_l2": latex.relative_error("u", of_gradient=False),
    "velocity_h1": latex.relative_error("u", of_gradient=True),
    "pressure_l2": latex.relative_error("p", of_gradient=False),
    "pressure_h1": latex.relative_error("p", of_gradient=True),
}


def columns_of(record: Record, with_rates: bool, complete: bool) -> dict[str, Any]:
    """A record as one flat row. A row that is not `complete` keeps to what fits a page."""
    mesh = record.mesh
    row: dict[str, Any] = {"step": record.step} if record.is_adaptive else {}
    row |= {f"sweep.{key}": value for key, value in (record.sweep or {}).items()}
    row |= {name: value for name, value in (("family", mesh.family), ("n", mesh.n), ("file", mesh.file)) if value}
    row |= {"k": record.k, "cells": mesh.cells, "h": mesh.h, "unknowns": record.unknowns}
    for name, error in record.errors_and_estimate.items():
        row |= {name: error} | ({f"rate_{name}": (record.rates or {}).get(name)} if with_rates else {})
    row |= {} if record.inf_sup is None else {"inf_sup": record.inf_sup}
    if complete or not (record.errors or record.is_adaptive):
        row |= _flow_columns(record)
    if complete:
        row |= {"scheme": record.scheme, "stress": record.stress, "divergence": record.divergence}
        row |= {name: getattr(record.solver, name) for name in ("method", "iterations", "residual")}
    return row | {"seconds": record.seconds["total"]}


def _flow_columns(record: Record) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, boundary in record.boundaries.items():
        row |= {f"flux.{name}": boundary.flux} | _components("force", name, boundary.force)
    for flow in record.periodic or ():
        row |= {f"flow_rate.{flow.pair[0]}": flow.flow_rate, f"pressure_drop.{flow.pair[0]}": flow.pressure_drop}
    for index, probe in enumerate(record.probes or (), start=1):
        row |= _components("velocity", index, probe.velocity) | {f"pressure.{index}": probe.pressure}
    return row


def _bar_columns(record: Record) -> dict[str, Any]:
    """Each column's error bar, which is infinite if it does not settle. They come from a record of the bars."""
    if not (bars := record.uncertainty):
        return {}
    boundaries = {
        name: replace(record.boundaries[name], **one | {"shear": Shear(**one["shear"])})
        for name, one in bars.get("boundaries", {}).items()
    }
    lists: dict[str, Any] = {
        key: [replace(one, **bar) for one, bar in zip(getattr(record, key) or (), bars.get(key, ()), strict=True)]
        for key in ("periodic", "probes")
    }
    record = replace(record, boundaries=boundaries, **lists)
    columns = _flow_columns(record) | _stress_columns(record)
    stop = {"stop": record.stop} if "accuracy" in record.seconds else {}
    return {f"{_BAR}{name}": inf if bar is None else bar for name, bar in columns.items()} | stop


def _stress_columns(record: Record) -> dict[str, Any]:
    """`pressure.N` is a probe's, and a boundary may be named by a number too."""
    row: dict[str, Any] = {}
    for name, one in record.boundaries.items():
        if one.shear:
            row[f"mean_pressure.{name}"] = one.pressure
            row |= (
                _components("torque", name, one.torque)
                if isinstance(one.torque, list)
                else {f"torque.{name}": one.torque}
            )
            row |= {f"mean_shear.{name}": one.shear.mean, f"max_shear.{name}": one.shear.max}
    return row


class RecordPrinter:
    """Prints solves one by one, as they come, in the columns that the `expected` ones and the first one need.

    The keys in which the expected solves differ have columns too. A later solve that needs more starts a new table.
    `columns`, such as "k,h", chooses them instead. LaTeX waits for `close`, since its layout depends on all rows.
    """

    def __init__(
        self, stream: TextIO, style: str, with_rates: bool, expected: Sequence[Entry] = (), columns: str | None = None
    ) -> None:
        self._stream, self._style, self._with_rates = stream, style, with_rates
        self._expected = [entry for entry in expected if entry.record]
        records = [entry.record for entry in expected if entry.record]
        self._keys = [key for key in differing_keys(expected) if not all(_is_swept(key, one) for one in records)]
        self._widths: dict[str, int] = {}
        self._waiting: list[Entry] = []
        self._chosen = [] if columns is None else self._choose(columns)

    def print(self, entry: Entry) -> None:
        assert entry.record
        if self._style == "json":
            self._stream.write(json.dumps(entry.record.to_json()) + "\n")
        elif self._style == "latex":
            self._waiting.append(entry)
        else:
            row = self._row(entry)
            if not self._widths:
                self._start([row, *map(self._row, self._expected)], bool(entry.record.uncertainty))
            elif not row.keys() <= self._widths.keys():
                log.warning("%s needs further columns, so a new table starts.", entry.label)
                self._start([dict.fromkeys(self._widths), row], bool(entry.record.uncertainty))
            values = self._values(entry)  # other rows may have brought in columns that this one would leave out
            self._line([self._cell(name, values) for name in self._widths])
        self._stream.flush()

    def close(self) -> None:
        if self._waiting:
            rows = [self._values(entry) for entry in self._waiting]
            names = _union(map(self._row, self._waiting))
            filled = [name for name in names if any(row.get(name) is not None for row in rows)]
            columns = {name: _latex_column(name, rows) for name in self._chosen or filled}
            choices = [
                [column for name, column in columns.items() if name not in _SPARE[:count]]
                for count in range(1 if self._chosen else len(_SPARE) + 1)
            ]
            self._stream.write(latex.tables(next(filter(latex.fits, choices), choices[0])))
            self._stream.flush()

    def _choose(self, columns: str) -> list[str]:
        """A column goes by its name in CSV, or by its heading in a table."""
        if self._style == "json":
            raise InputError("--columns chooses a table's columns, and JSON holds the whole record. Drop one of them.")
        known = _union(map(self._values, self._expected))
        names = {_heading(name): name for name in known if not name.startswith("rate_")} | {
            name: name for name in known
        }
        asked = [name.strip() for name in columns.split(",")]
        for name in asked:
            if known and name not in names:
                raise InputError(f"--columns: there is no column '{name[:100]}'. {suggest(name, known)}")
        chosen = [names.get(name, name) for name in asked]
        bars = [_BAR + name for name in chosen if _BAR + name in known and self._style == "csv"]
        return list(dict.fromkeys(chosen + bars)) if bars else chosen

    def _settings(self, entry: Entry) -> dict[str, Any]:
        values = values_of(entry, self._keys)
        return {key if key in _OWN_COLUMNS else f"case.{key}": value for key, value in values.items()}

    def _values(self, entry: Entry) -> dict[str, Any]:
        """All that a column could show."""
        assert entry.record
        return (
            columns_of(entry.record, self._with_rates, complete=True)
            | self._settings(entry)
            | _stress_columns(entry.record)
            | _bar_columns(entry.record)
        )

    def _row(self, entry: Entry) -> dict[str, Any]:
        assert entry.record
        if self._chosen:
            values = self._values(entry)
            return {name: values.get(name) for name in self._chosen}
        if self._style == "csv":  # settings, stresses and error bars are at the end, so that no other column moves
            return self._values(entry)
        row, repeated = columns_of(entry.record, self._with_rates, False), {f"sweep.{key}" for key in self._keys}
        repeated |= {name for name in row if _SHOWN_ANYWAY.get(name.lower()) in row}
        return self._settings(entry) | {name: value for name, value in row.items() if name not in repeated}

    def _start(self, rows: list[dict[str, Any]], has_bars: bool) -> None:
        headings = {name: for_csv(name) if self._style == "csv" else printable(_heading(name)) for name in _union(rows)}
        self._widths = {}
        for name, heading in headings.items():
            room = {"family": 14, "n": 4, "k": 2, "cells": 7, "unknowns": 8, "inf_sup": 11}.get(
                name, 12 if "." in name else 5
            )
            room = 22 if has_bars and "." in name and not name.startswith(_SETTINGS) else room
            cells = (self._cell(name, row) for row in rows)
            self._widths[name] = max(room, len(heading), *map(len, cells))
        self._line(list(headings.values()))

    def _cell(self, name: str, row: dict[str, Any]) -> str:
        if (value := row.get(name)) is None:
            return "-" if self._style == "table" else ""
        if not isinstance(value, int | float):
            return (for_csv if self._style == "csv" else printable)(str(value))
        if self._style != "csv" and (bar := row.get(_BAR + name)) is not None:
            return with_bar(value, None if bar == inf else bar, plus_minus(self._stream))
        return repr(value) if self._style == "csv" else _digits(name, value)

    def _line(self, cells: list[str]) -> None:
        if self._style == "csv":
            csv.writer(self._stream, lineterminator="\n").writerow(cells)
        else:
            self._stream.write("  ".join(map(str.rjust, cells, self._widths.values())) + "\n")


def _heading(name: str) -> str:
    return "rate" if name.startswith("rate_") else name.partition(".")[2] if name.startswith(_SETTINGS) else name


def _digits(name: str, value: float) -> str:
    if isinstance(value, int) or name.startswith(_SETTINGS):
        return repr(value)
    if name == "inf_sup":
        return f"{value:#.6g}"
    return format(value, ".2f" if name.startswith(("rate_", "seconds")) else ".6g" if "." in name else ".2e")


def _latex_column(name: str, rows: Sequence[dict[str, Any]]) -> latex.Column:
    cells = [_LATEX_HEADINGS.get(name) or latex.text(printable(_heading(name)))]
    for value, bar in ((row.get(name), row.get(_BAR + name)) for row in rows):
        if value is not None and bar is not None:
            cells.append(latex.text(NOT_SETTLED) if bar == inf else latex.with_bar(*rounded(value, bar)))
            continue
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        words = "" if value is None else printable(str(value))
        cells.append(latex.number(_digits(name, value)) if value is not None and is_number else latex.text(words))
    return latex.Column(cells, name in _LABELS or name.startswith(_SETTINGS), name.startswith("rate_"))


def _components(quantity: str, owner: str | int, vector: list[float]) -> dict[str, float]:
    return {f"{quantity}_{axis}.{owner}": value for axis, value in zip("xyz", vector, strict=False)}


def _union(rows: Iterable[Iterable[str]]) -> list[str]:
    """All names. One that earlier rows lack goes before the next name of its own row, so `seconds` stays last."""
    names: list[str] = []
    for row in dict.fromkeys(map(tuple, rows)):
        place = len(names)
        for name in reversed(row):
            if name not in names:
                names.insert(place, name)
            place = names.index(name)
    return names


def _is_swept(key: str, record: Record) -> bool:
    """Whether a sweep's column shows the key: it, a part of it, or the section that holds it."""
    paths = (f"{path.lower()}." for path in record.sweep or ())
    return any(path.startswith(f"{key.lower()}.") or f"{key.lower()}.".startswith(path) for path in paths)
