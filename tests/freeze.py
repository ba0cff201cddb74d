"""``python tests/freeze.py`` adds the streams that conformance/ lacks, and rewrites none."""

import json
from itertools import product
from pathlib import Path

from conformance import recipes

import linespiht
from linespiht.golden.framing import rtp
from linespiht.golden.framing.reassembler import Reassembler

FOLDER = Path(__file__).with_name("conformance")

_KINDS = {"grey": (1, None), "rgb": (3, None), "rgba": (4, None), "444": (3, "444")}
_KINDS |= {name: (3, name) for name in ("422", "420")}
_KINDS |= {name: (1, name) for name in ("rggb", "grbg", "gbrg", "bggr")}

_ONEPASS = {"order": "onepass", "depth": 8}
_STRIPS = {"mode": "strip", "strip_height": 4}
_VIDEO = {"frame_rate": [30000, 1001], "range": "limited", "pixel_aspect": [10, 11]}
_VIDEO |= {"interlace": "top-first", "chroma_siting": "left"}
_OTHERS = {
    "onepass-no-colour": ([5, 37, 3], "uint8", _ONEPASS | {"colour": "none", "bpp": 12}),
    "onepass-5-channels": ([9, 37, 5], "uint8", _ONEPASS | _STRIPS | {"bpp": 16}),
    "onepass-channel-axis": ([5, 37, 1], "uint8", _ONEPASS),
    "onepass-signed": ([5, 37, 3], "int16", _ONEPASS | {"depth": 12}),
    "onepass-float": ([5, 37, 3], "float32", _ONEPASS | {"depth": 16, "bpp": 20}),
    "onepass-wide": ([2, 2100, 3], "uint8", _ONEPASS | {"bpp": 3}),
    "onepass-one-pixel": ([1, 1], "uint8", _ONEPASS),
    "onepass-one-column": ([9, 1, 3], "uint16", _ONEPASS | _STRIPS | {"depth": 16, "bpp": 80}),
    "onepass-truncated": ([9, 131, 3], "uint8", _ONEPASS | _STRIPS | {"bpp": 9, "truncate": 3}),
    "onepass-lossless-truncated": ([5, 131, 3], "uint8", _ONEPASS | {"truncate": 4}),
    "onepass-video": ([6, 38, 3], "uint8", _ONEPASS | {"sampling": "420", "video": _VIDEO}),
    "onepass-packets": ([5, 131, 3], "uint8", _ONEPASS | {"bpp": 5, "packets": True}),
    "onepass-bayer-packets": (
        [10, 150],
        "uint16",
        _ONEPASS | _STRIPS | {"depth": 12, "sampling": "grbg", "bpp": 4, "packets": True},
    ),
    "scan-video": ([5, 37, 3], "uint8", {"depth": 8, "sampling": "444", "video": _VIDEO}),
    "scan-packets": ([9, 37], "uint8", _STRIPS | {"depth": 8, "bpp": 3, "packets": True}),
}

_PAIRS = {"mode": "strip", "strip_height": 2}
_LINES, _MOSAIC, _DESKTOP = [13, 67, 3], [14, 70], [24, 149, 3]
_VARYING = {
    "step-lines": (_LINES, 8, {"step": 22}),
    "step-dithered": (_LINES, 10, {"step": 23.75, "bpp": 9}),
    "step-finest": ([9, 67], 5, {"step": 0, "bpp": 8}),
    "step-coarsest": (_LINES, 8, {"step": 63.75}),
    "step-strips-2": (_LINES, 12, _PAIRS | {"step": 27.5, "sampling": "444"}),
    "step-strips-4": (_LINES, 8, _STRIPS | {"step": 23.25, "bpp": 10}),
    "step-bayer": (_MOSAIC, 12, {"step": 27, "sampling": "rggb"}),
    "step-bayer-4": (_MOSAIC, 14, _STRIPS | {"step": 31.5, "sampling": "gbrg"}),
    "step-422": ([13, 70, 3], 10, {"step": 23, "sampling": "422"}),
    "step-420-video": ([14, 70, 3], 8, {"step": 22, "sampling": "420", "video": _VIDEO}),
    "step-long-lengths": ([5, 1100, 3], 16, _STRIPS | {"step": 40, "bpp": 120}),
    "step-lone-short-strip": ([1, 1100, 3], 16, _STRIPS | {"step": 40, "bpp": 120}),
    "step-truncated": (_LINES, 8, {"step": 8, "truncate": 6}),
    "mean-lines": (_LINES, 8, {"mean_bpp": 5}),
    "mean-strips-4": ([13, 67], 16, _STRIPS | {"mean_bpp": 4, "bpp": 7}),
    "mean-bayer": (_MOSAIC, 10, {"mean_bpp": 4, "sampling": "bggr"}),
    "mean-422": ([13, 70, 3], 8, _PAIRS | {"mean_bpp": 4, "sampling": "422"}),
    "screen-8": ([40, 149, 3], 8, {"screen": True}),
    "screen-9-starved": (_DESKTOP, 9, {"screen": True, "bpp": 3, "bucket": 2}),
    "screen-10-444": (_DESKTOP, 10, {"screen": True, "bpp": 8, "sampling": "444", "slice": 7}),
    "screen-11-no-bucket": ([12, 163, 3], 11, {"screen": True, "bpp": 9, "bucket": 0}),
    "screen-12": ([24, 160, 3], 12, {"screen": True, "bpp": 10, "bucket": 64, "slice": 11}),
    "screen-slices-of-1": ([8, 37, 3], 8, {"screen": True, "bpp": 16, "slice": 1}),
    "screen-narrow": ([8, 3, 3], 8, {"screen": True, "bpp": 160}),
    "screen-long-lengths": ([4, 4100, 3], 12, {"screen": True, "bpp": 128}),
    # Half a raw line, and not the budget, decides how long the lengths are.
    "screen-widest-short-lengths": ([1, 29127, 3], 12, {"screen": True}),
    "screen-widest-long-lengths": ([1, 29128, 3], 12, {"screen": True}),
}
_OF_THE_TABLE = {
    "screen-table": ("tiles", [10, 601, 3], {"bpp": 12}),
    "screen-table-cleared": ("black", [4, 37, 3], {"bpp": 16, "slice": 2}),
}
_IN_PACKETS = (
    *("step-dithered", "step-strips-4", "step-bayer", "step-422", "step-long-lengths"),
    *("mean-lines", "screen-9-starved", "screen-10-444", "screen-12"),
)

_FIXED, _SMALL = {"order": "onepass", "bpp": 6}, [6, 67, 3]
_WRAPPING = {"sequence": 65530, "first_timestamp": (1 << 32) - 2000, "frames": 254}
_OWN = {"payload_type": 127, "ssrc": 0x81020304, "ticks": 3003, "display": 0x52}
# A picture, its depth, its options, its frames, and the arguments of ``rtp.Sender``.
_RTP = {
    "fixed-whole": (_SMALL, 8, _FIXED, 1, {}),
    "fixed-fragments": ([5, 67], 12, _FIXED | _STRIPS, 2, {"mtu": 76}),
    "fixed-wrapping": (_SMALL, 10, _FIXED | _PAIRS, 4, _WRAPPING | _OWN | {"mtu": 131}),
    "fixed-bayer": ([6, 70], 12, _FIXED | {"sampling": "grbg"}, 2, {"mtu": 124}),
    "fixed-420": ([6, 70, 3], 8, _FIXED | {"sampling": "420"}, 1, {"mtu": 124}),
    "step-whole": (_LINES, 8, {"step": 22.5}, 2, {}),
    "step-fragments": ([10, 70, 3], 10, _STRIPS | {"step": 24, "sampling": "422"}, 2, {"mtu": 160}),
    "step-long-lengths": (*_VARYING["step-long-lengths"], 1, {"mtu": 576}),
    "screen-whole": ([12, 149, 3], 8, {"screen": True, "slice": 5}, 2, _OWN),
    "screen-fragments": ([12, 149, 3], 12, {"screen": True, "bpp": 9}, 1, {"mtu": 124}),
}
# One of those, and its datagrams by number, as they arrive.
_FAULTS = {
    "reordered": ("fixed-wrapping", [5, 0, 3, 3, 1, 4, 2, *range(11, 5, -1), 4, *range(12, 24)]),
    "fixed-lost": ("fixed-wrapping", [1, 2, 3, 4, 5, 6, 7, 8, 10, 9, 18, 19, 11, 20, 21]),
    "short-strip-lost": ("fixed-fragments", [n for n in range(34) if n not in (15, 20)]),
    "step-lost": ("step-whole", [n for n in range(26) if n not in (0, 4, 5, 12, 18)]),
    "screen-lost": ("screen-whole", [n for n in range(24) if n not in (0, 6, 17, 20, 21)]),
}


def entries():
    """Those of streams.json from version 2 on."""
    yield from _samplings()
    for name, (shape, dtype, options) in _OTHERS.items():
        yield name, {"shape": shape, "dtype": dtype, "options": options}
    for name, (shape, depth, options) in _VARYING.items():
        yield name, _entry(shape, depth, options)
        if name in _IN_PACKETS:
            yield f"{name}-packets", _entry(shape, depth, options | {"packets": True})
    for name, (picture, shape, options) in _OF_THE_TABLE.items():
        yield name, _entry(shape, 8, {"screen": True} | options) | {"picture": picture}


def rtp_entries():
    sound = {
        name: _entry(*picture) | {"frames": frames, "sender": sender}
        for name, (*picture, frames, sender) in _RTP.items()
    }
    yield from sound.items()
    for name, (source, arrivals) in _FAULTS.items():
        yield name, sound[source] | {"arrivals": arrivals}
    # The other's datagrams take the place of none, even where they come first.
    mixed = [*range(9), 24 + 9, 9, 10, 11, 24 + 12, 24 + 13, *range(12, 24)]
    yield "second-sender", sound["screen-whole"] | {"other_ssrc": 7, "arrivals": mixed}


def _entry(shape, depth, options):
    return {
        "shape": shape,
        "dtype": f"uint{8 if depth <= 8 else 16}",
        "picture": "desktop" if "screen" in options else "bands",
        "options": {"depth": depth} | options,
    }


def _samplings():
    """Each kind at each strip height, lossless and at a rate. The depths take turns."""
    for index, (kind, rows, is_lossless) in enumerate(product(_KINDS, (1, 2, 4), (False, True))):
        (channels, sampling), depth = _KINDS[kind], 1 + 7 * index % 16
        is_mosaic = sampling and channels == 1
        options = {"order": "onepass", "depth": depth, "sampling": sampling}
        options |= {"mode": "strip", "strip_height": rows} if rows > 1 else {}
        options |= {} if is_lossless else {"bpp": 2 + depth * channels / 3}
        shape = [10, 150] if is_mosaic else [9 + index % 3, 131, channels][: 2 + (channels > 1)]
        name = f"onepass-{kind}-{rows}-{'lossless' if is_lossless else 'fixed'}"
        yield name, {"shape": shape, "dtype": f"uint{8 if depth <= 8 else 16}", "options": options}


def _stream(entry):
    stream = recipes.encoded(entry)
    return stream, {"sha256": recipes.digest(linespiht.decode(stream))}


def _datagrams(entry):
    arrivals, reassembler = recipes.datagrams(entry), Reassembler()
    frames = [frame for data in arrivals for frame in reassembler.push(data)] + reassembler.flush()
    results = {
        "sha256": [recipes.digest(linespiht.decode(frame.file())) for frame in frames],
        "lost_rows": [[row for rows in frame.lost for row in rows] for frame in frames],
        "counts": vars(reassembler.counts),
    }
    return b"".join(map(rtp.prefixed, arrivals)), results


def _add(index, suffix, wanted, make):
    frozen = json.loads(index.read_text()) if index.exists() else {}
    for name, entry in wanted:
        if name not in frozen:
            data, results = make(entry)
            index.with_name(name + suffix).write_bytes(data)
            frozen[name] = entry | results
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in frozen.items())
    index.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def freeze(folder=FOLDER):
    _add(folder / "streams.json", ".lsp", entries(), _stream)
    _add(folder / "rtp.json", ".rtp", rtp_entries(), _datagrams)


if __name__ == "__main__":
    freeze()
