"""Raw voxels, text, MetaImage, NRRD and .vti. SimpleITK 2.6 and pynrrd 1.1 wrote `VOXELS` to the files in `WRITTEN`."""

import bz2
import gzip
import lzma
import shutil
from pathlib import Path

import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOImage import vtkMetaImageWriter
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

from vemstokes import InputError
from vemstokes.meshfiles.images.raw import RawLayout
from vemstokes.meshfiles.images.reading import open_image, read_pixels

WRITTEN = Path(__file__).parents[2] / "inputs/images/written"
VOXELS = (np.arange(24).reshape(2, 3, 4) * 100).astype("<u2")
SPACING = (0.5, 0.25, 2)
META = "NDims = 3\nDimSize = 4 3 2\nElementType = MET_USHORT\n"
NRRD = "NRRD0004\ntype: unsigned short\ndimension: 3\nsizes: 4 3 2\nendian: little\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def values(name, layout=None, channel=None):
    return read_pixels(open_image(Path(name), layout, channel), Path(name), channel).samples[..., 0]


@pytest.mark.parametrize(
    "name",
    [
        *("itk.mha", "itk_zlib.mha", "itk.mhd", "itk_zlib.mhd", "itk.nrrd", "itk_gzip.nrrd", "itk_apart.nhdr"),
        *("pynrrd_bzip2.nrrd", "pynrrd_text.nrrd"),
    ],
)
def test_files_from_the_formats_own_writers(name):
    image = open_image(WRITTEN / name)
    assert np.array_equal(values(WRITTEN / name), VOXELS)
    assert (image.voxel_size.lengths, image.notices) == (SPACING, ())
    assert len(image.sources) == (2 if name.endswith(("mhd", "nhdr")) else 1)


@pytest.mark.parametrize("suffix", ["mha", "nrrd"])
def test_channels_and_directions(suffix):
    with pytest.raises(InputError, match="holds the channels 1, 2"):
        values(WRITTEN / f"itk_channels.{suffix}")
    assert np.array_equal(values(WRITTEN / f"itk_channels.{suffix}", channel="2"), VOXELS)
    turned = open_image(WRITTEN / f"itk_turned.{suffix}")
    assert turned.voxel_size.lengths == SPACING
    assert "turns or mirrors" in turned.notices[0]


@pytest.mark.parametrize("name", ["itk.mha", "itk_zlib.mha", "itk.nrrd", "itk_gzip.nrrd", "pynrrd_bzip2.nrrd"])
def test_a_volume_cut_short_is_refused(name):
    content = (WRITTEN / name).read_bytes()
    for length in range(len(content) - 1, 0, -11):
        Path(name).write_bytes(content[:length])
        with pytest.raises(InputError, match=name):
            values(name)


@pytest.mark.parametrize(
    "header",
    [
        META + "ElementDataFile = LIST 2D\ns1.raw\ns2.raw\n",
        META + "ElementDataFile = s%d.raw 1 2 1\n",
        META + "HeaderSize = 4\nElementByteOrderMSB = True\nElementDataFile = big.raw\n",
        META + "HeaderSize = -1\nBinaryDataByteOrderMSB = True\nElementDataFile = C:\\scans\\big.raw\n",
        META + "ElementDataFile = packed.raw.gz\n\nwords of another program",
        META + "BinaryData = False\nElementDataFile = LOCAL\n" + " ".join(map(str, VOXELS.flat)),
        NRRD + "encoding: raw\ndata file: LIST\ns1.raw\ns2.raw\n",
        NRRD + "encoding: raw\ndatafile: s%d.raw 1 2 1 2\n",
        NRRD + "encoding: gz\nbyte skip: -1\ndata file: packed.raw.gz\n",
        NRRD.replace("little", "big") + "encoding: raw\nline skip: 1\nbyte skip: 1\ndata file: big.raw\n",
    ],
)
@pytest.mark.parametrize(("line_end", "encoding"), [("\n", "ascii"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")])
def test_headers_as_people_write_them(header, line_end, encoding):
    for number, layer in enumerate(VOXELS, start=1):
        layer.tofile(f"s{number}.raw")
    Path("big.raw").write_bytes(b"ab\nc" + VOXELS.astype(">u2").tobytes())
    Path("packed.raw.gz").write_bytes(gzip.compress(VOXELS.tobytes()))
    Path("header").write_bytes(header.replace("\n", line_end).encode(encoding))
    assert np.array_equal(values("header"), VOXELS)


@pytest.mark.parametrize(
    ("header", "words"),
    [
        (META + "ElementDataFile = lost.raw", "needs the file 'lost.raw'"),
        (META.replace("USHORT", "UCHAR") + "ElementDataFile = itk.raw", "has 48 bytes, but 2 x 3 x 4 values of uint8"),
        (META.replace("USHORT", "WORD") + "ElementDataFile = itk.raw", "'MET_WORD' is not known"),
        (META.replace("4 3 2", "4 3") + "ElementDataFile = itk.raw", "DimSize has 2 numbers"),
        (META.replace("4 3 2", "4000 3000 2000") + "ElementDataFile = itk.raw", "the limit is"),
        (META + "ElementDataFile = LIST\nitk.raw\nitk.raw\nitk.raw", "3 files for 2 slices"),
        (META, "lacks ElementDataFile"),
        (NRRD + "encoding: raw\nkinds: space space time\ndata file: itk.raw", "time series"),
        (NRRD.replace("endian", "content") + "encoding: raw\ndata file: itk.raw", "order of bytes"),
        (NRRD + "encoding: hex\n", "encoding 'hex' is not read"),
    ],
)
def test_wrong_headers(header, words):
    shutil.copy(WRITTEN / "itk.raw", ".")
    Path("header").write_text(header)
    with pytest.raises(InputError, match=words):
        values("header")


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_raw_voxels(compress):
    content = compress(b"head" + VOXELS.tobytes())
    Path("a").write_bytes(content)
    assert np.array_equal(values("a", RawLayout(VOXELS.shape, "<u2", 4)), VOXELS)
    with pytest.raises(InputError, match="inflates to over 24 bytes"):
        values("a", RawLayout(VOXELS.shape, "uint8"))
    with pytest.raises(InputError, match="inflates to 52 bytes"):
        values("a", RawLayout(VOXELS.shape, "float32"))
    Path("a").write_bytes(content[:-3])
    with pytest.raises(InputError, match="cut short"):
        values("a", RawLayout(VOXELS.shape, "<u2", 4))


@pytest.mark.parametrize("content", [b"\x1f\x8b\0\0", b"0 1\n"])
def test_raw_voxels_that_look_like_something_else_stay_raw(content):
    Path("a.raw").write_bytes(content)
    assert values("a.raw", RawLayout((2, 2), "uint8")).tobytes() == content


@pytest.mark.parametrize("voxels", [VOXELS, VOXELS[1]])
@pytest.mark.parametrize("dtype", [None, "uint8"])
def test_palabos_text_has_its_last_axis_fastest(voxels, dtype):
    text = " ".join(str(voxels[place[::-1]]) for place in np.ndindex(voxels.shape[::-1]))
    Path("a.dat").write_text(text)
    Path("a.dat.gz").write_bytes(gzip.compress(text.encode()))
    for name in ("a.dat", "a.dat.gz"):
        assert np.array_equal(values(name, RawLayout(voxels.shape, dtype)), voxels)
    with pytest.raises(InputError, match=f"holds {voxels.size} numbers, but 5 x 5 make 25"):
        values("a.dat", RawLayout((5, 5), dtype))


def image_data(voxels, on_points, names=("phase",)):
    grid = vtkImageData()
    counts = [length + (not on_points) for length in voxels.shape[::-1]] + [1] * (3 - voxels.ndim)
    grid.SetExtent(*(end for count in counts for end in (-2, count - 3)))
    grid.SetSpacing(SPACING)
    data = grid.GetPointData() if on_points else grid.GetCellData()
    for factor, name in enumerate(names, start=1):
        array = numpy_to_vtk(voxels.ravel() * factor, deep=True)
        array.SetName(name)
        data.AddArray(array)
    data.SetActiveScalars(names[0])
    return grid


def write(writer, grid, name, *settings):
    writer.SetInputData(grid)
    writer.SetFileName(name)
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()


@pytest.mark.parametrize(
    "settings",
    [
        (),
        ("SetDataModeToAscii",),
        ("SetDataModeToBinary", "SetCompressorTypeToNone", "SetByteOrderToBigEndian"),
        ("EncodeAppendedDataOff", "SetCompressorTypeToLZ4", "SetHeaderTypeToUInt64"),
    ],
)
@pytest.mark.parametrize("on_points", [True, False])
@pytest.mark.parametrize("voxels", [VOXELS, VOXELS[1]])
def test_vti_from_vtk(voxels, on_points, settings):
    write(vtkXMLImageDataWriter(), image_data(voxels, on_points), "a.vti", *settings)
    assert np.array_equal(values("a.vti"), voxels)
    assert open_image(Path("a.vti")).voxel_size.lengths == SPACING


def test_the_arrays_of_a_vti_are_channels():
    write(vtkXMLImageDataWriter(), image_data(VOXELS, False, ("grey", "phase")), "a.vti")
    assert np.array_equal(values("a.vti", channel="phase"), 2 * VOXELS)
    for channel in (None, "pore"):
        with pytest.raises(InputError, match="holds the channels grey, phase"):
            values("a.vti", channel=channel)


def test_the_pieces_of_a_vti_must_fill_it():
    def document(*rows):
        array = '<CellData><DataArray type="UInt8" Name="a" format="ascii">{0} 7</DataArray></CellData>'
        pieces = "".join(f'<Piece Extent="0 2 {row} {row + 1} 0 0">{array.format(row)}</Piece>' for row in rows)
        return f'<VTKFile type="ImageData"><ImageData WholeExtent="0 2 0 2 0 0">{pieces}</ImageData></VTKFile>'

    Path("a.vti").write_text(document(1, 0))
    assert values("a.vti").tolist() == [[0, 7], [1, 7]]
    Path("a.vti").write_text(document(1))
    with pytest.raises(InputError, match="2 of its 1 x 2 x 2 voxels are in none of its pieces"):
        values("a.vti")


@pytest.mark.parametrize("voxels", [VOXELS, VOXELS[1].astype("f4")])
def test_metaimage_from_vtk(voxels):
    write(vtkMetaImageWriter(), image_data(voxels, True), "a.mhd")
    assert np.array_equal(values("a.mhd"), voxels)
