"""Each format gives its mesh and its groups, however the file was saved."""

import bz2
import codecs
import gzip
import lzma
import re

import pytest
from format_samples import SAMPLES, TYP2, overwrite

from vemstokes.meshfiles.reading import read_mesh

TEXT_SAMPLES = ["gmsh41", "gmsh22", "vtu-ascii", "vtu-zlib", "vtk42", "vtk51", "xdmf-xml", "medit", "off", "obj"]
TEXT_SAMPLES += ["typ1", "typ2", "fvca6", "ovm", "rf", "triangle", "foam", "su2", "abaqus", "nastran", "ply", "stl"]
TEXT_SAMPLES += ["gambit"]
TEXT_SAMPLES += ["dolfin", "dolfin-domains", "freefem", "ucd", "unv", "kratos-parts", "nastran-free", "tecplot-ordered"]
SAVES = {
    "utf-8 with a mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "blank lines at the end": lambda text: (text + "\n \n\n").encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_sample_gives_its_cells_and_groups(name, tmp_path, capfd):
    path = SAMPLES[name].make(tmp_path)
    capfd.readouterr()
    mesh = read_mesh(path)
    SAMPLES[name].check(mesh)
    assert mesh.origin == {"file": str(path)}
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("name", TEXT_SAMPLES)
def test_encodings_and_line_ends_change_nothing(name, tmp_path):
    path = SAMPLES[name].make(tmp_path)
    texts = {file: file.read_text(encoding="utf-8") for file in tmp_path.rglob("*") if file.is_file()}
    for save in SAVES.values():
        for file, text in texts.items():
            overwrite(file, save(text))
        SAMPLES[name].check(read_mesh(path))


@pytest.mark.parametrize(
    "name", ["gmsh41", "gmsh22-binary", "vtu-raw", "vtk51", "medit", "off", "typ1", "fvca6", "mat"]
)
def test_content_settles_the_format(name, tmp_path):
    SAMPLES[name].check(read_mesh(SAMPLES[name].make(tmp_path).rename(tmp_path / "maillage é.dat")))


@pytest.mark.parametrize("name", ["obj", "triangle", "su2", "ugrid", "medit-binary"])
def test_upper_case_names(name, tmp_path):
    path = SAMPLES[name].make(tmp_path)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_name(file.name.upper()))
    SAMPLES[name].check(read_mesh(path.with_name(path.name.upper())))


@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".bz2", bz2), (".xz", lzma)])
@pytest.mark.parametrize("name", ["obj", "rf", "gmsh41-binary", "mat73", "nastran"])
def test_compressed_files(name, suffix, module, tmp_path):
    path = SAMPLES[name].make(tmp_path)
    for file in list(tmp_path.iterdir()):
        file.with_name(file.name + suffix).write_bytes(module.compress(file.read_bytes()))
        file.unlink()
    SAMPLES[name].check(read_mesh(path.with_name(path.name + suffix)))


@pytest.mark.parametrize("two", ["0.2D+01", "20.d-1", "2.", "+2E000", "0.2+001"])
def test_fortran_numbers(two, tmp_path):
    (tmp_path / "m.typ2").write_text(re.sub(r"2\.0", two, TYP2))
    SAMPLES["typ2"].check(read_mesh(tmp_path / "m.typ2"))


def test_either_file_of_a_pair(tmp_path):
    SAMPLES["rf"].check(read_mesh(SAMPLES["rf"].make(tmp_path).with_suffix(".node")))


@pytest.mark.parametrize("entry", ["constant", "constant/polyMesh", "constant/polyMesh/points", "case.foam"])
def test_every_way_into_an_openfoam_case(entry, tmp_path):
    case = SAMPLES["foam"].make(tmp_path)
    (case / "case.foam").touch()
    SAMPLES["foam"].check(read_mesh(case / entry))


def test_no_break_spaces(tmp_path):
    (tmp_path / "m.typ2").write_text(TYP2.replace(" ", "\N{NO-BREAK SPACE}"), encoding="utf-8")
    SAMPLES["typ2"].check(read_mesh(tmp_path / "m.typ2"))


def test_guessed_code_page_is_reported(tmp_path, caplog):
    path = SAMPLES["gmsh41"].make(tmp_path)
    read_mesh(path)
    assert "code page" not in caplog.text
    overwrite(path, path.read_text(encoding="utf-8").encode("cp1252"))
    read_mesh(path)
    assert "'both ends é' is not UTF-8" in caplog.text
