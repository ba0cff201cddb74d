"""Adds one-pass streams to conformance/: ``python tests/freeze.py``. It never rewrites one."""

import json
from itertools import product
from pathlib import Path

from test_conformance import FOLDER, digest, encoded

import linespiht

_KINDS = {"grey": (1, None), "rgb": (3, None), "rgba": (4, None), "444": (3, "444")}
_KINDS |= {name: (3, name) for name in ("422", "420")}
_KINDS |= {name: (1, name) for name in ("rggb", "grbg", "gbrg", "bggr")}


def entries():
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
