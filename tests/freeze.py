"""``python tests/freeze.py`` adds the streams of version 2 to conformance/, and rewrites none."""

import json
from itertools import product
from pathlib import Path

from release.test_conformance import FOLDER, digest, encoded

import linespiht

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


def entries():
    yield from _samplings()
    for name, (shape, dtype, options) in _OTHERS.items():
        yield name, {"shape": shape, "dtype": dtype, "options": options}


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


def freeze(folder: Path = FOLDER):
    index = folder / "streams.json"
    frozen = json.loads(index.read_text()) if index.exists() else {}
    for name, entry in entries():
        if name not in frozen:
            (folder / f"{name}.lsp").write_bytes(stream := encoded(entry))
            frozen[name] = entry | {"sha256": digest(linespiht.decode(stream))}
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in frozen.items())
    index.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    freeze()
