"""TIFF stacks against their own metadata, and folders of slices against their names."""

import shutil
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile

from vemstokes import InputError
from vemstokes.meshfiles.images.reading import open_image, read_pixels

INPUTS = Path(__file__).parents[2] / "inputs/images"
STACK = np.arange(5 * 6 * 7, dtype=np.uint8).reshape(5, 6, 7)
FLAVOURS = {"ImageJ": {"imagej": True}, "OME": {"ome": True}, "tifffile": {}}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name, channel=None, stack=False):
    """The grey values, and the notices as one text."""
    image = open_image(Path(name), None, channel, stack)
    return read_pixels(image, Path(name), channel).samples[..., 0], " ".join(image.notices)


def save(array, flavour, axes, **options):
    tifffile.imwrite("a.tif", array, photometric="minisblack", metadata={"axes": axes}, **FLAVOURS[flavour], **options)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("missing_slice", "1 slice is missing, between s002.png and s004.png"),
        ("ome_missing/s_Z0.ome.tif", "6 planes, of which these are missing: 4. Put s_Z3.ome.tif beside it"),
        ("ome_missing", "Put s_Z3.ome.tif beside it"),
        ("truncated.tif", "announce 6 pages, but only 1 can be read"),
        ("two_channels.tif", "holds the channels 1, 2"),
    ],
)
def test_the_refusal_says_what_is_wrong(name, words):
    with pytest.raises(InputError, match=words):
        read(INPUTS / name)


@pytest.mark.parametrize("name", ["ome_whole", "ome_whole/s_Z2.ome.tif"])
def test_an_ome_stack_in_several_files(name):
    paths = sorted((INPUTS / "ome_whole").iterdir())
    assert np.array_equal(read(INPUTS / name)[0], [np.asarray(PIL.Image.open(path)) for path in paths])
    assert sorted(open_image(INPUTS / name).sources) == paths


def test_a_copy_beside_an_ome_stack_is_left_out():
    shutil.copytree(INPUTS / "ome_whole", "scan")
    shutil.copy("scan/s_Z0.ome.tif", "scan/s_Z0 (1).ome.tif")
    values, notices = read("scan")
    assert len(values) == 6
    assert "left out: s_Z0" in notices


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_time_and_channels_are_not_depth(flavour):
    save(STACK, flavour, "ZYX")
    assert (read("a.tif")[0].tolist(), read("a.tif")[1]) == (STACK.tolist(), "")
    save(STACK, flavour, "TYX")
    with pytest.raises(InputError, match=r"series of 5 times.*stack: true"):
        read("a.tif")
    assert np.array_equal(read("a.tif", stack=True)[0], STACK)
    save(STACK[:3], flavour, "CYX")
    with pytest.raises(InputError, match=r"channels 1, 2, 3.*stack: true"):
        read("a.tif")
    assert np.array_equal(read("a.tif", channel="2")[0], STACK[1, ::-1])
    assert np.array_equal(read("a.tif", stack=True)[0], STACK[:3])
    save(np.stack([STACK, STACK + 9], axis=1), flavour, "ZCYX")
    assert np.array_equal(read("a.tif", channel="2")[0], STACK + 9)


@pytest.mark.parametrize("flavour", ["ImageJ", "OME"])
def test_a_stack_that_tifffile_labels_by_default_is_still_read(flavour):
    tifffile.imwrite("a.tif", STACK, **FLAVOURS[flavour])
    values, notices = read("a.tif")
    assert np.array_equal(values, STACK)
    assert "5 channels" in notices
    assert np.array_equal(read("a.tif", channel="5")[0], STACK[4, ::-1])
    named = {"ImageJ": {"mode": "composite"}, "OME": {"Channel": {"Name": list("abcde")}}}[flavour]
    tifffile.imwrite("a.tif", STACK, metadata=named, **FLAVOURS[flavour])
    with pytest.raises(InputError, match="holds the channels"):
        read("a.tif")


@pytest.mark.parametrize(
    ("flavour", "options"),
    [("OME", {}), ("ImageJ", {"truncate": True}), ("tifffile", {"truncate": True})]
    + [(flavour, {"compression": "packbits"}) for flavour in FLAVOURS],
)
def test_a_stack_cut_short_is_refused_or_whole(flavour, options, caplog):
    save(STACK, flavour, "ZYX", **options)
    content = Path("a.tif").read_bytes()
    assert np.array_equal(read("a.tif")[0], STACK)
    for length in range(8, len(content), 23):
        Path("a.tif").write_bytes(content[:length])
        try:
            assert np.array_equal(read("a.tif")[0], STACK), length
        except InputError as error:
            assert "a.tif" in str(error)
    assert not caplog.records


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_pages_and_their_announced_number_differ(compression):
    def announce(count):
        description = f"ImageJ=1.53t\nimages={count}\nslices={count}\n"
        tifffile.imwrite("a.tif", STACK, description=description, metadata=None, compression=compression)

    announce(6)
    with pytest.raises(InputError, match="announce 6 pages, but only 5"):
        read("a.tif")
    announce(3)
    if compression is None:
        assert "leave out some of its 5 pages" in read("a.tif")[1]
    assert np.array_equal(read("a.tif", stack=True)[0], STACK)


def test_a_shape_from_before_the_picture_was_cropped_is_ignored():
    tifffile.imwrite("a.tif", STACK[0], description='{"shape": [12, 14]}', metadata=None)
    assert np.array_equal(read("a.tif")[0], STACK[0, ::-1])


def test_tiles_that_were_never_written_draw_a_notice():
    tiles = iter([np.ones((16, 16), np.uint8), None])
    tifffile.imwrite("a.tif", tiles, shape=(16, 32), dtype="uint8", tile=(16, 16))
    assert "never written" in read("a.tif")[1]


def test_ycbcr_gives_the_colours_that_pillow_finds():
    colours = PIL.Image.fromarray(np.random.default_rng(0).integers(0, 256, (8, 8, 3), dtype=np.uint8))
    colours.convert("YCbCr").save("a.tif")
    samples = read_pixels(open_image(Path("a.tif")), Path("a.tif")).samples[::-1]
    assert samples.astype(int) == pytest.approx(np.asarray(colours.convert("YCbCr").convert("RGB"), int), abs=1)
    tifffile.imwrite("a.tif", np.full((16, 16, 3), [200, 30, 90], np.uint8), compression="jpeg")
    assert read_pixels(open_image(Path("a.tif")), Path("a.tif")).samples[0, 0].tolist() == pytest.approx(
        [200, 30, 90], abs=2
    )


def folder_of(names):
    """Each slice holds its place in `names`."""
    Path("scan").mkdir()
    for place, name in enumerate(names):
        suffix = "" if name.endswith((".tif", ".pgm", ".PNG")) else ".png"
        PIL.Image.new("L", (2, 2), place).save(f"scan/{name}{suffix}")


@pytest.mark.parametrize(
    "names",
    [
        "z0.25 z0.5 z0.75 z1.0 z1.25",
        "z0.5 z1 z1.5 z2",
        "z0,25 z0,5 z0,75",
        "z0.0 z0.33 z0.67 z1.0",
        "z9e-06 z1e-05 z1.1e-05",
        "z-2 z-1 z0 z1 z2",
        "z-1.5 z-0.5 z+0.5 z+1.5",
        "z_-3 z_-2 z_-1",
        "s--1 s-0 s-1",
        "-1 0 1",
        "s-9 s-10 s-11",
        "s1 S2 s3.PNG S4.tif",
        "s0 s10 s20",
        "s1.pgm s2.pgm",
        "rock2.8 rock2.9 rock2.10 rock2.11",
        "2024-05-01_2.5um_08 2024-05-01_2.5um_09 2024-05-01_2.5um_10",
        "s1_t0912 s2_t0915 s3_t0916",
        "only",
    ],
)
def test_slices_go_by_the_value_of_their_numbers(names):
    folder_of(names.split())
    values, notices = read("scan")
    assert (values[:, 0, 0].tolist(), notices) == (list(range(len(values))), "")


@pytest.mark.parametrize("names", ["a B c", "a1 a2 b1 b2", "inlet s1 s2", "z0 z2 z5", "s1 slice2 s3"])
def test_other_names_are_stacked_with_a_notice(names):
    folder_of(names.split())
    values, notices = read("scan")
    assert values[:, 0, 0].tolist() == list(range(len(values)))
    assert "Check the order" in notices
    assert read("scan", stack=True)[1] == ""


@pytest.mark.parametrize(
    ("names", "words"),
    [
        *(
            (["s1", "s2", "s3", copy], "looks like a copy of s2.png")
            for copy in ("s2 (1)", "s2 - Copy", "Copy of s2", "s2_old", "s2-1", "s02")
        ),
        (["s1", "s2", "s2.tif"], "looks like a copy of s2"),
        (["z0.25", "z0.5", "z1.0", "z1.75"], "3 slices are missing, between z0.5.png and z1.0.png"),
        (["z0.5", "z1.0", "z2.0"], "1 slice is missing"),
        (["s0", "s5", "s15"], "1 slice is missing"),
        (["z1_c1", "z1_c2", "z2_c1", "z2_c2"], "several channels or times"),
    ],
)
def test_gaps_and_copies_are_refused(names, words):
    folder_of(names)
    with pytest.raises(InputError, match=words):
        read("scan")
    assert len(read("scan", stack=True)[0]) == len(names)
