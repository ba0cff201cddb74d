"""Dumps in named pixel formats, against FFmpeg and the published layouts."""

import io
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.image_files import GREY, RGB, Pipe, check, read, written, ycbcr
from support.pictures import noise

from linespiht import FormatError, Image, ParameterError, read_frames, read_image, write_image
from linespiht.images import raw
from linespiht.images.pixel_formats import PIXEL_FORMATS

YCBCR = ("420", "422", "444")
# FFmpeg 5.1 cannot make these from planes. Each has a known answer below.
NOT_MADE = re.compile("nv16|y210|bayer|v210|[A-Z]")


def picture(name, width, height=5, seed=0):
    format = PIXEL_FORMATS[name]
    samples = noise(height, width, format.channels, format.depth, seed)
    if format.sampling in YCBCR:
        return ycbcr(samples, format.depth, format.sampling)
    return Image(samples, format.depth, format.sampling)


def planar(image):
    """FFmpeg's name for an image's plain planes, and their bytes."""
    samples, depth = np.atleast_3d(image.samples), image.depth
    if image.sampling in YCBCR:
        down, across = {"420": (2, 2), "422": (1, 2), "444": (1, 1)}[image.sampling]
        planes = [samples[..., 0], samples[::down, ::across, 1], samples[::down, ::across, 2]]
        name = f"yuv{image.sampling}p"
    else:
        name, order = {1: ("gray", [0]), 3: ("gbrp", [1, 2, 0]), 4: ("gbrap", [1, 2, 0, 3])}[
            samples.shape[2]
        ]
        planes = [samples[..., channel] for channel in order]
    data = b"".join(plane.astype("<u2" if depth > 8 else "u1").tobytes() for plane in planes)
    return name + f"{depth}le" * (depth > 8), data


def convert_all(folder, width, jobs):
    """One run of FFmpeg for all of (from, to, bytes), since starting it is most of its time."""
    inputs, outputs = [], []
    for index, (source, target, data) in enumerate(jobs):
        (folder / f"{index}.in").write_bytes(data)
        inputs += f"-f rawvideo -s {width}x5 -pix_fmt {source} -i {index}.in".split()
        outputs += f"-map {index} -f rawvideo -pix_fmt {target} -threads 1 {index}.out".split()
    command = ["ffmpeg", "-v", "error", "-filter_threads", "1", *inputs, *outputs]
    subprocess.run(command, cwd=folder, check=True)
    return [(folder / f"{index}.out").read_bytes() for index in range(len(jobs))]


@pytest.mark.parametrize("width", [13, 16])
def test_every_format_that_ffmpeg_converts_agrees_both_ways(require, tmp_path, width):
    require("ffmpeg")
    names = [name for name in PIXEL_FORMATS if not NOT_MADE.match(name)]
    images = [picture(name, width) for name in names]
    jobs = []
    for name, image in zip(names, images, strict=True):
        plain, data = planar(image)
        jobs += [(plain, name, data), (name, plain, written([image], pixel_format=name))]
    results, wrong = convert_all(tmp_path, width, jobs), []
    for name, image, theirs, back in zip(names, images, results[::2], results[1::2], strict=True):
        found = read(theirs, raw=(width, 5), pixel_format=name)
        assert (found.depth, found.sampling) == (image.depth, image.sampling)
        # FFmpeg leaves out P010's last chroma at an odd width, and reads RGBA through YCbCr.
        columns = np.s_[:, : width - width % 2 * name.startswith("p01")]
        is_same = written([image], pixel_format=name) == theirs
        wrong += [f"reading {name}"] * bool((found.samples != image.samples)[columns].any())
        wrong += [f"writing {name}"] * (not is_same and back != planar(image)[1])
    assert wrong == [] and len(names) > 90


@pytest.mark.parametrize("width", [2, 46, 50])
def test_v210_agrees_with_ffmpeg(ffmpeg, width):
    # FFmpeg keeps samples off the reserved codes.
    image = ycbcr(noise(5, width, 3, 10).clip(4, 1019), 10, "422")
    plain, data = planar(image)
    theirs = ffmpeg(data, f"-f rawvideo -s {width}x5 -pix_fmt {plain}", "-c v210 -f rawvideo")
    assert written([image], pixel_format="v210") == theirs
    check(read(theirs, raw=(width, 5), pixel_format="v210"), image.samples, 10)


def test_ffmpeg_reads_y210(ffmpeg):
    image = picture("y210le", 14)
    ours, (plain, data) = written([image], pixel_format="y210le"), planar(image)
    assert (
        ffmpeg(ours, "-f rawvideo -s 14x5 -pix_fmt y210le", f"-f rawvideo -pix_fmt {plain}") == data
    )


PAIR = [[[0x101, 0x202, 0x303], [0x3FF, 0x202, 0x303]]]


@pytest.mark.parametrize(
    "name, samples, data",
    [
        ("Mono10p", [[0x3FC, 0x001, 0x202, 0x157]], "fc 07 20 e0 55"),
        ("Mono12p", [[0xABC, 0x123]], "bc 3a 12"),
        ("Mono14p", [[0x3FFF, 0x0001, 0x2000, 0x0003]], "ff 7f 00 00 00 0e 00"),
        ("Mono10Packed", [[0x2A9, 0x157]], "aa 31 55"),
        ("Mono12Packed", [[0xABC, 0x123]], "ab 3c 12"),
        ("BayerRG12p", [[0xABC], [0x123], [0x456]], "bc 3a 12 56 04"),
        ("BayerGB12Packed", [[0xABC], [0x123], [0x456]], "ab 3c 12 45 06"),
        ("BayerGR10", [[0x2A9]], "a9 02"),
        ("bayer_bggr16be", [[0xABCD]], "ab cd"),
        ("BGR8", [[[1, 2, 3]]], "03 02 01"),
        ("YUV422_8", [[[1, 2, 3], [4, 2, 3]]], "01 02 04 03"),
        ("nv16", [[[1, 2, 3], [4, 2, 3], [5, 6, 7]]], "01 04 05 02 03 06 07"),
        ("y210le", PAIR, "4040 8080 c0ff c0c0"),
        ("v210", PAIR, "02063430 ff030000" + "00" * 120),
    ],
)
def test_published_layouts(name, samples, data):
    samples, data = np.array(samples), bytes.fromhex(data)
    assert written([samples], pixel_format=name) == data
    image = read(data, raw=samples.shape[1::-1], pixel_format=name)
    assert np.array_equal(image, samples)
    phases = {"RG": "rggb", "GB": "gbrg", "GR": "grbg", "_b": "bggr"}
    assert name[1:5] != "ayer" or image.sampling == phases[name[5:7]]


@pytest.mark.parametrize("name", ["Mono10p", "Mono14p", "Mono12Packed", "nv12", "nv24", "v210"])
def test_frames_survive_at_every_width_with_any_padding(name, monkeypatch):
    monkeypatch.setattr(raw, "_BLOCK_SAMPLES", 1)
    for width in range(1, 9):
        frames = [picture(name, width, 9, seed) for seed in range(2)]
        for padding in (
            {},
            {"stride": 26},
            {"stored_height": 11},
            {"stride": 24, "stored_height": 9},
        ):
            data = written(frames, pixel_format=name, **padding)
            found = read_frames(Pipe(data), raw=(width, 9), pixel_format=name, **padding)
            for image, frame in zip(found, frames, strict=True):
                check(image, frame.samples, frame.depth)


@pytest.mark.parametrize(
    "layout, data",
    [
        ({"depth": 8, "sampling": "420", "stored_height": 4}, b"\1\2\3\4....\5.\6."),
        ({"pixel_format": "nv12", "stored_height": 3, "stride": 3}, b"\1\2.\3\4....\5\6...."),
    ],
)
def test_planes_that_are_padded_in_height(layout, data):
    image = read(data, raw=(2, 2), **layout)
    check(image, np.uint8([[[1, 5, 6], [2, 5, 6]], [[3, 5, 6], [4, 5, 6]]]), 8)
    layout = {name: value for name, value in layout.items() if name != "sampling"}
    assert written([image], **layout) == data.replace(b".", b"\0")


def test_p010_may_have_anything_below_its_samples_but_not_the_samples():
    options = {"raw": (1, 1), "pixel_format": "p010"}
    check(read(bytes.fromhex("abab 8080 1010"), **options), np.uint16([[[686, 514, 64]]]), 10)
    with pytest.raises(FormatError, match="seem to be in the low 10 bits"):
        read(bytes.fromhex("ae02 0202 4000"), **options)


@pytest.mark.parametrize(
    "size, options, layouts",
    [
        (1728, {"depth": 8}, "mipi Mono12p Mono12Packed Mono10Packed yuv420p nv12 nv21"),
        (1728, {"depth": 12, "byte_order": "little"}, "mipi Mono12p Mono12Packed nv12"),
        (1728, {"depth": 12}, "mipi Mono12p Mono12Packed"),
        (7 * 1728, {"depth": 8}, "mipi Mono12p nv12 Mono14p"),
        (1440, {"depth": 8, "sampling": "grbg"}, "mipi BayerGR10p"),
        (2304, {"pixel_format": "nv12"}, "yuv422p nv16 yuyv422 uyvy422 gray16le 32 64"),
    ],
)
def test_advice_names_every_layout_of_the_size(size, options, layouts):
    with pytest.raises((FormatError, ParameterError)) as caught:
        read(bytes(size), raw=(48, 24), **options)
    assert set(layouts.split()) <= set(re.findall(r"\w+", str(caught.value)))


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"pixel_format": "nv13"}, "not known: the nearest are .*nv12"),
        ({"pixel_format": "rgb8"}, "not known"),
        ({"pixel_format": "nv12", "depth": 10}, "has depth 8, not 10"),
        ({"pixel_format": "nv12", "sampling": "422"}, "has sampling 420, not 422"),
        ({"pixel_format": "nv12", "planar": True}, "drop planar"),
        ({"pixel_format": "bgra", "raw": (4, 3, 3)}, "has 4 channels, not 3"),
        ({"pixel_format": "gray", "stored_height": 2}, "stored height 2 is outside"),
        ({"pixel_format": "nv12", "raw": (3, 2), "stride": 3}, "take 4 bytes"),
        ({"pixel_format": "gray", "raw": None}, "give its size"),
    ],
)
def test_contradiction_is_refused(options, cause):
    with pytest.raises(ParameterError, match=cause):
        read(bytes(12), **{"raw": (4, 3)} | options)


@pytest.mark.parametrize(
    "frame, name, cause",
    [
        (RGB, "nv12", "holds YCbCr 4:2:0 of depth 8, not RGB"),
        (Image(RGB, 8, "422"), "nv12", "not YCbCr 4:2:2 .*use one of yuv422p, nv16, yuyv422"),
        (Image(RGB, 8, "420"), "p010le", "depth 10, not YCbCr 4:2:0 of depth 8"),
        (Image(RGB, 8, "444"), "bgr24", "--to-rgb"),
        (Image(GREY, 8, "rggb"), "BayerBG8", "not Bayer rggb"),
        (np.uint16([[4096]]), "Mono12p", "do not fit depth 12"),
        (np.int8([[1]]), "gray", "not signed grey"),
    ],
)
def test_writing_never_converts(frame, name, cause):
    with pytest.raises(ParameterError, match=cause):
        written([frame], pixel_format=name)


def test_a_suffix_is_heeded_in_reading_as_in_writing(tmp_path):
    frame = picture("uyvy422", 14)
    write_image(path := tmp_path / "frame.uyvy", frame)
    for options in {}, {"sampling": "422"}, {"uyvy": True}:
        check(read_image(path, raw=(14, 5), depth=8, **options), frame.samples, 8)
    frame = picture("nv12", 14)
    write_image(path := tmp_path / "frame.nv12", frame, pixel_format="NV12")
    with pytest.raises(FormatError, match="its name says nv12"):
        read_image(path, raw=(14, 5), depth=8, sampling="420")
    check(read_image(path, raw=(14, 5), pixel_format="nv12"), frame.samples, 8)


@pytest.mark.parametrize(
    "size, options, whole",
    [
        (4320, {"pixel_format": "nv12"}, 2),
        (2880, {"depth": 8}, 2),
        (2592, {"pixel_format": "nv12"}, 0),  # Perhaps one padded frame.
        (5184, {"depth": 8}, 0),  # Three frames of 4:2:0.
        (9216, {"pixel_format": "nv12"}, 0),  # Four frames stored 32 rows high.
    ],
)
def test_recovery_tells_a_cut_recording_from_a_wrong_description(size, options, whole):
    found = []
    with pytest.raises(FormatError, match="bytes are left after frame"):
        found.extend(read_frames(io.BytesIO(bytes(size)), raw=(48, 24), recover=True, **options))
    assert len(found) == whole


def test_the_docs_list_the_table():
    def expanded(name):
        if not (choice := re.search(r"\{(.*?)\}", name)):
            return [name]
        names = (name.replace(choice[0], each, 1) for each in choice[1].split(","))
        return [found for each in names for found in expanded(each)]

    page = (Path(__file__).parents[2] / "docs/reference/files.md").read_text("utf-8")
    section = page.partition("### Pixel formats")[2].partition("\n#")[0]
    cells = " ".join(re.findall(r"^\| (.*?) \|", section, re.MULTILINE))
    listed = {name for entry in re.findall("`(.*?)`", cells) for name in expanded(entry)}
    assert listed == {name.removesuffix("le") for name in PIXEL_FORMATS if name[-2:] != "be"}
