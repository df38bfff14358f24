"""LaTeX tables. Where pdflatex is installed, it judges whether they fit."""

import io
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

import vemstokes
from vemstokes.output.hdf5.common import Entry
from vemstokes.output.tables.records import RecordPrinter


@pytest.fixture(scope="module")
def tables():
    case = {"mesh": {"family": "hexagons", "n": 2}, "solution": "paper"}
    record = vemstokes.solve(case, inf_sup=True).typed_record
    errors = dict.fromkeys(record.errors, 1.23e-12)
    study = replace(record, errors=errors, rates=dict.fromkeys(errors, 4.56), inf_sup=None, unknowns=123456)
    sides = {f"WIDE_wall & {'m' * 9 * index}": record.boundaries["top"] for index in range(8)}
    wide = replace(record, errors=None, boundaries=sides, mesh=replace(record.mesh, file="/a/long/path" * 9))
    swept = replace(study, sweep={f"parameters.name{index}": -1.234567e-8 for index in range(9)})

    def table(record, count):
        stream = io.StringIO()
        printer = RecordPrinter(stream, "latex", with_rates=bool(record.rates))
        for _ in range(count):
            printer.print(Entry("", "", "", 0, record=record))
        printer.close()
        return stream.getvalue()

    return {
        "one": table(record, 1),
        "study": table(study, 60),
        "long": table(study, 130),
        "wide": table(wide, 3),
        "swept": table(swept, 3),
    }


def test_splitting_loses_no_value_and_keeps_each_rate_by_its_error(tables):
    assert tables["study"].count(r"\begin{tabular}") == 1
    for name, rows in (("study", 60), ("long", 130), ("swept", 3)):
        assert tables[name].count(r"$1.23 \times 10^{-12}$ & $4.56$") == 4 * rows
    assert tables["swept"].count(r"$-1.234567 \times 10^{-8}$") == 9 * 3
    assert len(re.findall(r"flux\.WIDE", tables["wide"])) % 8 == 0 < tables["wide"].count("flux")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize("size", [10, 12])
def test_tables_fit_the_page(tables, tmp_path, size):
    body = "\n".join(tables.values())
    (tmp_path / "a.tex").write_text(
        rf"\documentclass[a4paper,{size}pt]{{article}}\begin{{document}}{body}\end{{document}}"
    )
    result = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, timeout=120)
    assert result.returncode == 0 and b"Overfull" not in result.stdout, result.stdout.decode()
