"""Each target takes any bytes. It fails on all but a result or one of linespiht's own errors."""

import contextlib
import io
import tempfile
import warnings
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import PIL.Image
import tifffile
from support.forged import forged_header, sealed
from support.image_files import bmp, png
from support.pictures import noise, photograph

import linespiht
from linespiht import DamagedStreamError, FormatError, LinespihtError, ParameterError
from linespiht.golden.framing import container
from linespiht.golden.stream import codec
from linespiht.golden.video import VideoInfo

_MAX_SAMPLES = 1 << 14
# One byte picks each field. A value is repeated to keep most headers acceptable.
_FIELD_VALUES = {
    "flags": (0, 1, 1, 1, 2, 3, 5, 13, 16, 17),
    "depth": (8, 16, *range(1, 17)),
    "strip_height": (1, 0, 2, 4, 8, 16),
    "levels_h": range(13),
    "levels_v": (0, *range(13)),
    "colour": (0, 0, 1, 2),
    "wavelet": (0, 0, 1),
    "order": (0, 1, 2),
    "allocation": (0, 0, 1, 2),
    "channels": (1, 3, 3, 4, 2, 5, 16),
    "width": (*range(1, 41), 63, 64, 65, 255, 257, 513),
    "height": (*range(1, 20), 31, 33, 65),
    "budget": (0, 0, 0, 1, 2, 3, 4, 5, 7, 9, 13, 20, 33, 64, 200, 5000, 2**32 - 1),
}
FIELD_BYTES = len(_FIELD_VALUES)


def stream(data):
    """The bytes are the file. Returns the image, or what was recovered of it."""
    try:
        params = linespiht.Decoder(data, max_samples=_MAX_SAMPLES).params
    except (FormatError, ParameterError):
        return None
    try:
        image, is_sound = linespiht.decode(data), True
    except DamagedStreamError as error:
        image, is_sound = error.image, False
    assert np.atleast_3d(image).shape == (params.height, params.width, params.channels)
    if params.float_scale:
        assert np.isfinite(image).all()
    else:
        lowest = -(1 << params.depth - 1) if params.signed else 0
        assert lowest <= int(image.min()) and int(image.max()) < lowest + (1 << params.depth)

    top = 0
    with contextlib.suppress(DamagedStreamError):
        for rows in linespiht.Decoder(data):
            assert np.array_equal(rows, image[top : top + len(rows)])
            top += len(rows)
    damage = linespiht.info(data).damage
    if is_sound:
        assert top == params.height and damage is None
        with contextlib.suppress(ParameterError):
            assert linespiht.decode(linespiht.truncate(data, 1.5)).shape == image.shape
        with contextlib.suppress(ParameterError):
            assert linespiht.decode(linespiht.truncate(data, 40)).shape == image.shape
    return image


def _onepass_fields(fields):
    """This order fixes most fields. The picks for its levels choose a strip and a sampling."""
    rows, sampling = (1, 2, 4)[fields["levels_v"] % 3], max(0, fields["levels_h"] - 6)
    own = {"version": 2, "levels_h": 7, "wavelet": 0, "allocation": 0, "flags": fields["flags"] | 1}
    own["colour"] = sampling << 4 or int(fields["colour"] == 1 and fields["channels"] in (3, 4))
    if sampling:
        own["channels"], rows = 3 if sampling <= 2 else 1, max(rows, min(sampling, 2))
    if sampling > 2:
        own |= {side: fields[side] + fields[side] % 2 for side in ("width", "height")}
    return own | {"strip_height": rows, "levels_v": rows // 2 - (sampling > 2)}


def _header(data):
    picks = zip(_FIELD_VALUES.items(), data.ljust(FIELD_BYTES, b"\0"), strict=False)
    fields = {name: values[pick % len(values)] for (name, values), pick in picks}
    if fields["order"] == 2:
        fields |= _onepass_fields(fields)
    if not fields["budget"]:
        fields |= {"flags": fields["flags"] & 18, "wavelet": 0, "allocation": 0}
    scale = sealed(data[-16:].ljust(16, b"\0")) if fields["flags"] & 4 else b""
    return forged_header(**fields) + scale


def forged(data):
    """The first bytes choose a header of any method, and the rest are its payload."""
    header, payload = _header(data), data[FIELD_BYTES:]
    stream(header + payload)
    with contextlib.suppress(FormatError):
        params = container.read_header(io.BytesIO(header).read)
        if params.budget and params.budget < 1 << 16:
            # At a fixed rate, any bytes of the right length are a sound stream.
            size = sum(
                params.segment_budget(params.segment_rows(k)) for k in range(params.segment_count)
            )
            payload = ((payload or b"\xff") * size)[:size]
            trailer = container.trailer(size, zlib.crc32(payload), container.alignment(params))
            return stream(header + payload + trailer)
    return None


def mutated(data):
    """A real stream of any method, with bytes changed: this reaches deeper than noise does."""
    try:
        params = container.read_header(io.BytesIO(_header(data)).read)
    except FormatError:
        return None
    shape = (params.height, params.width, params.channels)
    if params.float_scale or np.prod(shape) > _MAX_SAMPLES or (params.budget or 0) > 1 << 16:
        return None
    picture = (photograph, noise)[len(data) % 2]
    image = picture(*shape, params.depth).astype(np.int32) - params.signed * 2 ** (params.depth - 1)
    try:
        coded = codec.encode(params, image)
    except ParameterError:
        return None
    decoded = stream(coded)
    if params.sampling in ("422", "420"):
        decoded, image = decoded[..., 0], image[..., 0]
    assert not params.lossless or np.array_equal(decoded.ravel(), image.ravel())
    return stream(coded[:32] + _edited(coded[32:], data[FIELD_BYTES:]))


@cache
def _streams():
    video = linespiht.Image(photograph(6, 9, 3), 8, "420", VideoInfo(range="full"))
    return [
        linespiht.encode(photograph(3, 5)),
        linespiht.encode(photograph(3, 5), bpp=4) + bytes(7),
        linespiht.encode(video, order="onepass"),
        linespiht.encode(video, order="onepass", bpp=9),
    ]


def sequence(data):
    """The first bytes choose three streams to join, and the rest change them."""
    joined = b"".join(_streams()[pick % 4] for pick in data[:3].ljust(3, b"\0"))
    content, frames = _edited(joined, data[3:]), []
    try:
        frames.extend(linespiht.decode_frames(content, max_samples=_MAX_SAMPLES))
    except (FormatError, ParameterError):
        assert content != joined
    else:
        found = linespiht.info(content)
        assert (found.frames, found.damage) == (len(frames), None)
    return frames or None


def _edited(data, edits):
    data = bytearray(data)
    for high, low, value in zip(edits[::3], edits[1::3], edits[2::3], strict=False):
        data[(high << 8 | low) % len(data)] = value
    return bytes(data)


@cache
def image_files():
    grey, rgb = photograph(5, 7), photograph(5, 7, 3)
    (exif := PIL.Image.Exif())[0x112] = 6
    files = [
        b"P2 2 2 # note\n9\n1 2 3 4\n",
        b"P4 9 1\n\1\2",
        b"P6\n1 1\n4095\n\1\2\3\4\5\6",
        b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 9\nENDHDR\n\1\2",
        b"YUV4MPEG2 W3 H1 F25:1 Ip A1:1 C420p10\nFRAME\n" + bytes(14),
        b"Pf 1 1 -1\n\0\0\0\0",
        png(grey >> 6, 2, 3, True, PLTE=bytes(range(12)), tRNS=b"\1"),
        png(rgb, 16, 2, tRNS=bytes(6), eXIf=exif.tobytes()[6:]),
        bmp(2, 2, 16, [b"\1\2\3\4"] * 2, 56, 3, masks=(0xF800, 0x7E0, 0x1F, 0)),
        bmp(5, 3, 4, bytes.fromhex("0211 0003 1010 0000 0002 0201 0001"), 40, 2, [(1, 2, 3)] * 2),
    ]
    writers = [lambda file: np.save(file, rgb)]
    for kind in ("JPEG", "WEBP", "BMP", "TIFF"):
        writers.append(lambda file, k=kind: PIL.Image.fromarray(rgb).save(file, k, exif=exif))
    writers.append(lambda file: PIL.Image.fromarray(rgb).convert("P").save(file, "TIFF"))
    for options in ({"compression": "lzw", "predictor": True}, {"tile": (16, 16), "bigtiff": True}):
        writers.append(lambda file, o=options: tifffile.imwrite(file, grey, **o))
    for write in writers:
        write(file := io.BytesIO())
        files.append(file.getvalue())
    return files


def _with_png_crcs_repaired(data):
    at, data = 8, bytearray(data)
    while data.startswith(b"\x89PNG") and (end := at + 8 + int.from_bytes(data[at : at + 4])):
        if end + 4 > len(data):
            break
        data[end : end + 4], at = zlib.crc32(data[at + 4 : end]).to_bytes(4), end + 4
    return data


def image_file(data):
    """The first byte chooses a good image file, and the rest change it."""
    files = image_files()
    content = _edited(files[data[0] % len(files) if data else 0], data[1:])
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        (path := Path(folder, "image")).write_bytes(_with_png_crcs_repaired(content))
        # The readers' own warnings, such as of a sparse TIFF, are no fault.
        warnings.filterwarnings("ignore", category=UserWarning, module="linespiht")
        try:
            samples, depth = linespiht.read_image(path)
        except LinespihtError as error:
            assert "\n" not in str(error)
            return None
    assert samples.ndim in (2, 3) and samples.size and samples.dtype.kind in "uif"
    assert depth is None or int(samples.max()) < 1 << depth
    return samples


TARGETS = (stream, forged, mutated, sequence, image_file)
