"""`mesh.image`: files as other programs write them, the meshes that they give, and what is refused."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from support import patch_errors, records, warnings_in

import vemstokes
from vemstokes.case.binding.problem import build_mesh
from vemstokes.mesh.sides import SIDE_NAMES

FLAT = np.array([[1, 1, 1, 0, 0], [1, 0, 0, 0, 1], [1, 1, 0, 1, 1]], dtype=bool)
STACK = np.stack([FLAT, FLAT[::-1], ~FLAT, FLAT])
GREY = FLAT.astype(np.uint8)
INPUTS = Path(__file__).parents[2] / "inputs/images"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mesh_of(image, periodic=(), **keys):
    return build_mesh(vemstokes.load_case({"mesh": {"image": str(image), **keys}, "periodic": periodic}))


def drawn(mesh):
    """Where a mesh of unit pixels has cells, with the axes (y, x) or (z, y, x)."""
    fluid = np.zeros([round(high) for _, high in mesh.origin["box"]], dtype=bool)
    fluid[tuple(mesh.cell_geometry.centroids.astype(int).T)] = True
    return fluid.T


def refusal(image, **keys):
    with pytest.raises(vemstokes.InputError) as caught:
        mesh_of(image, **keys)
    return str(caught.value)


def with_palette():
    picture = Image.fromarray(GREY * 3)
    picture.putpalette([255] * 9 + [0, 0, 0])
    return picture


def colours(fluid, solid):
    return Image.fromarray(np.where(FLAT[..., None], fluid, solid).astype(np.uint8))


PICTURES = {
    "1 bit": (Image.fromarray(FLAT), 1),
    "true": (Image.fromarray(FLAT), True),
    "0 and 1": (Image.fromarray(GREY), 1),
    "0 and 255": (Image.fromarray(255 - GREY * 255), "value < 128"),
    "16 bits": (Image.fromarray(GREY + np.uint16(40000)), 40001),
    "palette": (with_palette(), 0),
    "index": (with_palette(), "index == 3"),
    "grey as RGB": (colours([77] * 3, [78] * 3), 77),
    "RGB": (colours([0, 0, 255], [255, 0, 0]), "blue > red"),
    "ink on glass": (colours([0, 0, 0, 0], [0, 0, 0, 255]), 255),
    "grey and alpha": (colours([255, 9], [255, 200]), "alpha < 100"),
}


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_stands_as_a_viewer_shows_it(name, suffix):
    picture, fluid = PICTURES[name]
    picture.save(f"a.{suffix}")
    assert np.array_equal(drawn(mesh_of(f"a.{suffix}", fluid=fluid)), FLAT[::-1])


@pytest.mark.parametrize("compression", ["tiff_lzw", "packbits", "tiff_adobe_deflate", "group4"])
def test_compressed_pages(compression):
    if compression == "group4" and not hasattr(imagecodecs, "ccittfax4_decode"):
        pytest.skip("this imagecodecs is too old for fax compression")
    first, *others = (Image.fromarray(layer) for layer in STACK)
    first.save("a.tif", compression=compression, save_all=True, append_images=others)
    assert np.array_equal(drawn(mesh_of("a.tif", fluid=1)), STACK)


def test_colours_of_16_bits_keep_their_last_digit():
    Path("a.png").write_bytes(imagecodecs.png_encode(np.stack([GREY + np.uint16(512)] * 3, axis=2)))
    assert np.array_equal(drawn(mesh_of("a.png", fluid=513)), FLAT[::-1])


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_orientation_tag_is_obeyed(orientation, suffix):
    picture = Image.fromarray(GREY)
    picture.getexif()[274] = orientation
    picture.save(f"a.{suffix}", exif=picture.getexif())
    assert np.array_equal(drawn(mesh_of(f"a.{suffix}", fluid=1)), np.array(ImageOps.exif_transpose(picture))[::-1])


def page_by_page(path, array):
    for layer in array:
        tifffile.imwrite(path, layer, append=True)


STACK_WRITERS = {
    "plain": lambda path, array: tifffile.imwrite(path, array, photometric="minisblack"),
    "ImageJ": lambda path, array: tifffile.imwrite(path, array, imagej=True, byteorder=">"),
    "BigTIFF": lambda path, array: tifffile.imwrite(path, array, bigtiff=True, photometric="minisblack", tile=(16, 16)),
    "RGB": lambda path, array: tifffile.imwrite(path, np.stack([array] * 3, 1), photometric="rgb", planarconfig=2),
    "appended": page_by_page,
}


@pytest.mark.parametrize("writer", STACK_WRITERS)
def test_tiff_stacks(writer):
    STACK_WRITERS[writer]("a.tif", STACK.astype(np.uint16) * 300)
    assert np.array_equal(drawn(mesh_of("a.tif", fluid=300)), STACK)


def test_a_folder_of_slices_goes_by_their_numbers():
    Path("scan").mkdir()
    for number, layer in enumerate(STACK, start=8):
        Image.fromarray(layer).save(f"scan/s{number}.png")
    mesh = mesh_of("scan", fluid=1)
    assert np.array_equal(drawn(mesh), STACK)
    assert mesh.sources == tuple(Path(f"scan/s{number}.png").absolute() for number in range(8, 12))
    Image.fromarray(FLAT.T).save("scan/s12.png")
    assert "s12.png: this is not a slice of the size and type of s8.png" in refusal("scan", fluid=1)


@pytest.mark.parametrize("fluid", [FLAT, STACK])
def test_arrays_and_raw_voxels(fluid):
    np.save("a.npy", np.asfortranarray(np.where(fluid, 0.1, np.nan), dtype=">f4"))
    assert np.array_equal(drawn(mesh_of("a.npy", fluid=0.1)), fluid)
    assert np.array_equal(drawn(mesh_of("a.npy", fluid="value < 1")), fluid)
    Path("a.raw").write_bytes(b"head" + (fluid * 258 + 1).astype(">u2").tobytes())
    mesh = mesh_of("a.raw", fluid=259, shape=fluid.shape, dtype=">u2", offset=4)
    assert np.array_equal(drawn(mesh), fluid)
    assert mesh.sources == (Path("a.raw").absolute(),)
    assert f"has {2 * fluid.size + 4} bytes" in refusal("a.raw", fluid=1, shape=fluid.shape, dtype="uint8")
    assert "need both" in refusal("a.raw", fluid=1, shape=fluid.shape)
    assert "For raw voxels" in refusal("a.raw", fluid=1)


@pytest.mark.parametrize("fluid", [FLAT, STACK])
def test_the_mesh_passes_the_patch_test_and_names_its_faces(fluid):
    np.save("a.npy", fluid)
    spacing = np.array([2, 3, 2.5])[: fluid.ndim]
    mesh = mesh_of("a.npy", fluid=1, spacing=spacing)
    assert mesh.summary()["measure"] == pytest.approx(fluid.sum() * spacing.prod())
    assert max(patch_errors(mesh, 2)[name] for name in ("velocity_l2", "velocity_h1")) < 1e-11
    counts = {group.name: len(group.members) for group in mesh.boundaries}
    assert counts.pop("solid") == sum(np.diff(fluid, axis=axis).sum() for axis in range(fluid.ndim))
    assert counts == {
        name: fluid.T.take(end, axis).sum()
        for axis in range(fluid.ndim)
        for name, end in zip(SIDE_NAMES[axis], (0, -1), strict=True)
    }


def test_a_pore_that_faces_solid_across_a_periodic_side_meets_a_wall():
    np.save("a.npy", [[0, 0, 0], [1, 1, 1], [1, 0, 0], [0, 0, 0]])
    case = {"mesh": {"image": "a.npy", "fluid": 1}, "force": [1, 0], "periodic": SIDE_NAMES[:2]}
    sides = vemstokes.solve(case | {"boundaries": {"solid": "no-slip"}}).record["boundaries"]
    assert {name: side["measure"] for name, side in sides.items()} == pytest.approx({"left": 1, "right": 1, "solid": 8})
    assert sides["solid"]["force"] == pytest.approx([4, 0], abs=1e-12)
    with pytest.raises(vemstokes.InputError, match="Solid closes these sides"):
        vemstokes.solve(
            case | {"periodic": [{"pair": SIDE_NAMES[1], "flow_rate": 1}], "boundaries": {"default": "slip"}}
        )


def test_a_side_that_is_all_solid_does_not_take_the_solids_faces():
    np.save("a.npy", [[0, 0], [1, 1], [0, 0]])
    sides = {"left": {"pressure": 2}, "right": {"pressure": 0}, "top": "slip", "default": "no-slip"}
    record = vemstokes.solve({"mesh": {"image": "a.npy", "fluid": 1}, "boundaries": sides}).record
    assert record["boundaries"]["right"]["flux"] == pytest.approx(1 / 12)


def test_pores_that_touch_at_an_edge_or_a_corner_are_sealed(caplog):
    fluid = np.zeros((5, 5, 5), dtype=bool)
    fluid[0, 0] = fluid[1, 1, 1] = fluid[2, 2, 2:4] = True
    np.save("a.npy", fluid)
    assert mesh_of("a.npy", fluid=1).cell_count == 5
    assert "2 sealed pores are set aside, with 3 of the 8 fluid pixels" in warnings_in(caplog)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "`fluid` is missing. The image holds the values 0, 255."),
        ({"fluid": None}, "`fluid` is missing."),
        ({"fluid": 1}, "matches no pixel. The image holds the values 0, 255."),
        ({"fluid": "value < 300"}, "matches every pixel. The image holds the values 0, 255."),
        ({"fluid": "value / 2"}, "Write a comparison"),
        ({"fluid": "valeu > 1"}, "Did you mean 'value'?"),
        ({"fluid": 0, "spacing": [1, 1, 1]}, "The image is 2D"),
        ({"fluid": 0, "spacing": 0}, "above 0"),
        ({"fluid": 0, "spacing": 1e-40}, "Lengths must lie"),
        ({"fluid": 0, "dtype": "object", "shape": [1, 1]}, "a type such as uint8"),
        ({"fluid": 0, "channel": 1}, "has no separate channels"),
        ({"fluid": 0, "n": 3}, "`n` does not go with"),
    ],
)
def test_mistakes_in_the_keys(keys, words):
    Image.fromarray(GREY * 255).save("a.png")
    assert words in refusal("a.png", **keys)


def test_an_image_named_as_a_mesh_file_is_pointed_out():
    np.save("a.npy", FLAT)
    with pytest.raises(vemstokes.InputError, match=r"mesh: \{image: a.npy, fluid: 0\}"):
        vemstokes.permeability({"mesh": "a.npy"})


def test_many_values_are_given_as_a_range():
    np.save("a.npy", np.arange(10, 110).reshape(10, 10))
    assert "100 values from 10 to 109" in refusal("a.npy")


@pytest.mark.parametrize("side", [12_500, 60_000])
def test_a_huge_image_is_refused_from_its_header(side):
    """None of these files has the pixels that it announces."""
    Image.fromarray(GREY).save("a.png")
    content = Path("a.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
    Path("a.png").write_bytes(content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:])
    tifffile.imwrite("a.tif", GREY, metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages.first.tags[tag].overwrite(side)
    np.lib.format.open_memmap("a.npy", "w+", bool, (side, 12_500))
    for name in ("a.png", "a.tif", "a.npy"):
        assert "the limit is 150,000,000" in refusal(name, fluid=0)
    assert "the limit is" in refusal("a.png", fluid=0, shape=[side, side], dtype="uint8")


@pytest.mark.parametrize("name", ["a.png", "a.tif", "pages.tif", "a.npy"])
def test_a_file_cut_short_is_refused_or_whole(name):
    Image.fromarray(GREY).save("a.png")
    STACK_WRITERS["ImageJ"]("a.tif", STACK.astype(np.uint8))
    Image.fromarray(GREY).save("pages.tif", save_all=True, append_images=[Image.fromarray(GREY)] * 3)
    np.save("a.npy", STACK)
    content, whole = Path(name).read_bytes(), drawn(mesh_of(name, fluid=1))
    for length in range(0, len(content), 7):
        Path(name).write_bytes(content[:length])
        try:
            assert np.array_equal(drawn(mesh_of(name, fluid=1)), whole), length
        except vemstokes.InputError as error:
            assert name in str(error)


def test_a_sweep_of_the_threshold_meshes_anew(cli):
    np.save("a.npy", [[1, 1], [2, 2], [3, 3]])
    Path("case.yaml").write_text(
        "mesh: {image: a.npy, fluid: value < level, spacing: [2*um, um]}\nparameters: {level: 2, um: 1e-6}\n"
        "boundaries: {left: {pressure: 1}, right: {pressure: 0}, default: no-slip}"
    )
    result = cli("run", "case.yaml", "--sweep", "parameters.level=2,3", "--format", "json")
    assert [record["mesh"]["measure"] * 1e12 for record in records(result.out)] == pytest.approx([4, 8])


def test_pixels_without_a_value_draw_a_warning(caplog):
    np.save("a.npy", np.array([[0, 0, 0], [0, np.nan, 1], [0, 0, 0]]))
    assert mesh_of("a.npy", fluid="value < 0.5").cell_count == 7
    assert "1 pixels hold NaN" in warnings_in(caplog)


@pytest.mark.parametrize(("fluid", "spacing"), [(FLAT, [0.3, 0.7]), (STACK, [0.3, 0.7, 1.1])])
def test_the_geometry_from_the_grid_is_that_of_the_vertices(fluid, spacing):
    def geometry(mesh):
        faces, cells = mesh.face_geometry, mesh.cell_geometry
        tiles = faces.patches.of_owner.values, faces.patches.corners, faces.patches.jacobians
        return faces.measures, faces.centroids, faces.normals, *tiles, *vars(cells).values(), mesh.cell_diameters

    np.save("image.npy", fluid)
    mesh = mesh_of("image.npy", fluid=1, spacing=spacing)
    for given, computed in zip(geometry(mesh), geometry(replace(mesh)), strict=True):
        assert given == pytest.approx(computed, abs=1e-14)


@pytest.mark.parametrize("name", ["hard.jpg", "soft.png"])
def test_one_value_in_a_soft_image_draws_a_warning_whose_offer_works(name, caplog):
    def permeability(image, fluid):
        case = {"mesh": {"image": str(INPUTS / image), "fluid": fluid}, "k": 1}
        return vemstokes.permeability(case, axes="x")["permeability"][0][0]

    for value, offer in ((0, "value < 128"), (255, "value >= 128")):
        mesh_of(INPUTS / name, fluid=value)
        assert f"Write `fluid: {offer}`" in warnings_in(caplog)
    caplog.clear()
    assert permeability(name, "value < 128") == pytest.approx(permeability("hard.png", 0), rel=0.05)
    mesh_of(INPUTS / name, fluid="value == 0")
    assert "nearly that value" not in warnings_in(caplog)


def test_labels_are_not_taken_for_soft_edges(caplog):
    grains = np.kron(np.arange(64).reshape(8, 8), np.ones((3, 3), dtype=int))
    for labels in (grains, np.random.default_rng(0).integers(0, 5, (9, 9)), FLAT):
        np.save("a.npy", labels)
        mesh_of("a.npy", fluid=0)
    assert "nearly that value" not in warnings_in(caplog)
    np.save("a.npy", np.tile([0, 0, 0.2, 0.8, 1], (4, 1)))
    mesh_of("a.npy", fluid=0)
    assert "`fluid: value < 0.5`" in warnings_in(caplog)


@pytest.mark.parametrize(("name", "held"), [("ycbcr.tif", "0, 255"), ("labels.pgm", "0, 2")])
def test_the_values_are_those_that_the_file_means(name, held):
    assert f"holds the values {held}." in refusal(INPUTS / name)


@pytest.mark.parametrize(("largest", "shown"), [(1, 255), (3, 255), (1000, 65535)])
def test_a_pgm_is_tested_as_stored_or_else_as_shown(largest, shown, caplog):
    rows = "\n".join(" ".join(map(str, row)) for row in FLAT * largest)
    Path("a.pgm").write_text(f"P2\n# 9 9 9\n5 3\n{largest}\n{rows}\n")
    assert np.array_equal(drawn(mesh_of("a.pgm", fluid=largest)), FLAT[::-1])
    assert not warnings_in(caplog)
    for fluid in (shown, f"value > {shown / 2}"):
        assert np.array_equal(drawn(mesh_of("a.pgm", fluid=fluid)), FLAT[::-1])
    assert "as a viewer shows them" in warnings_in(caplog)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("duct.mhd", {}),
        ("duct.raw.gz", {"shape": [4, 4, 4], "dtype": "uint8"}),
        ("duct_palabos.dat", {"shape": [4, 4, 4]}),
    ],
)
def test_one_duct_in_each_format(name, keys):
    voxels = np.fromfile(INPUTS / "duct.raw", np.uint8).reshape(4, 4, 4)
    assert np.array_equal(drawn(mesh_of(INPUTS / name, fluid=0, **keys)), voxels == 0)


def test_the_keys_channel_and_stack():
    tifffile.imwrite("a.tif", np.stack([GREY, 1 - GREY]), imagej=True, metadata={"mode": "composite"})
    assert np.array_equal(drawn(mesh_of("a.tif", fluid=0, channel=2)), FLAT[::-1])
    assert np.array_equal(drawn(mesh_of("a.tif", fluid=1, stack=True)), [FLAT, ~FLAT])


@pytest.mark.parametrize(
    ("spacing", "words"),
    [
        (None, "0.5 x 0.5 x 5 um, but `spacing` is 1"),
        (5e-7, "other proportions. For metres, write `spacing: [5e-07, 5e-07, 5e-06]`"),
        ([5e-7, 5e-7, 5e-6], ""),
        ([1, 1, 10], ""),
    ],
)
def test_the_voxel_size_in_the_file_is_compared_with_the_spacing(spacing, words, caplog):
    mesh = mesh_of(INPUTS / "tall_voxels.tif", fluid=0, **({"spacing": spacing} if spacing else {}))
    assert words in warnings_in(caplog) if words else not warnings_in(caplog)
    assert mesh.origin["box"][2][1] == pytest.approx(4 * np.max(spacing or 1))


@pytest.mark.parametrize(
    ("options", "spacing"),
    [
        (
            {
                "ome": True,
                "metadata": {"axes": "ZYX", "PhysicalSizeZUnit": "mm"} | {f"PhysicalSize{x}": 2 for x in "XYZ"},
            },
            "[2e-06, 2e-06, 0.002]",
        ),
        (
            {"imagej": True, "resolution": (4, 4), "metadata": {"axes": "ZYX", "unit": "\\u00B5m"}},
            "[2.5e-07, 2.5e-07, DZ]",
        ),
        ({"resolution": (5000, 5000), "resolutionunit": "centimeter"}, "[2e-06, 2e-06, DZ]"),
        ({"resolution": (300, 300)}, None),
        ({}, None),
    ],
)
def test_voxel_sizes_in_each_kind_of_tiff(options, spacing, caplog):
    tifffile.imwrite("a.tif", STACK.astype(np.uint8), photometric="minisblack", **options)
    mesh_of("a.tif", fluid=1)
    assert f"`spacing: {spacing}`" in warnings_in(caplog) if spacing else not warnings_in(caplog)


def test_permeability_says_that_a_square_pixels_size_is_not_applied(caplog):
    Image.fromarray(GREY).save("a.png", dpi=(12700, 12700))
    vemstokes.permeability({"mesh": {"image": "a.png", "fluid": 1}, "k": 1}, axes="y")
    assert "2 x 2 um, but `spacing` is 1. For metres, write `spacing: [2e-06, 2e-06]`" in warnings_in(caplog)
