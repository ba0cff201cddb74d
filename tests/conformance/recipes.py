"""What each frozen stream was made from. Never change what these give for an entry that exists.

The pictures come from integer arithmetic, which no library and no other test can change.
"""

import hashlib
from fractions import Fraction

import numpy as np

import linespiht
from linespiht.golden.framing import rtp, sequence
from linespiht.golden.framing.source import Input
from linespiht.golden.stream import codec
from linespiht.golden.video import VideoInfo


def _texture(y, x, c):
    return (x * x * 7919 + y * 104729 + x * y * 1299709 + c * 15485863) % 4099


def ramp(y, x, c, width):
    """A ramp, an edge and some texture. Every picture has 16-bit codes."""
    return (x * 611 + y * 877 + c * 5003 + 26000 * (2 * x > y + width) + _texture(y, x, c)) % 65536


def bands(y, x, c, width):
    """Rows of flat colour, of the ramp and of noise, so that segments differ much in size."""
    noise = _texture(y, x, c) * 4099 % 65521
    return np.choose(y // 4 % 3, [ramp(y, x, c, width), 9000 + 20000 * c, noise])


def desktop(y, x, c, width):
    """A title bar, tinted text, stripes and a photograph, on white."""
    glyph = (x // 6 * 37 + y // 9 * 11) % 7
    ink = (glyph * 97 + x % 6 * 29 + y % 9 * (glyph + 3)) % 11
    text = np.where((ink < 4) & (y % 9 < 6), ink * (6007 + 4999 * c) + y // 9 * 3001, 65535)
    regions = [
        (y < 2, 7000 + 23000 * c),
        ((x >= 70) & (x < 108) & (y % 20 > 5), ramp(y, x, c, width)),
        ((x >= 112) & (x < 134), x * (2909 + 7001 * c) % 65536),
        ((x < 64) & (y % 20 > 3) | (x >= width - 9), text),
    ]
    return np.select(*zip(*regions, strict=True), 65535)


def tiles(y, x, c, width):
    """More colours than the screen mode's table holds, so that they push each other out."""
    return _texture(y, x // 4, 0) % 160 * (409 + 7001 * c) % 65536


def black(y, x, c, width):
    """A red that takes place 0 of the 8-bit screen table; then white, and black dots on that."""
    return np.where(y < 2, (c == 0) * (129 << 8), 65535 * ((y == 2) | (x % 5 > 0)))


_PICTURES = {draw.__name__: draw for draw in (ramp, bands, desktop, tiles, black)}


def picture(entry, frame=0):
    """The entry's ``picture``, by default the ramp. It scrolls up three rows a frame."""
    shape, dtype, depth = entry["shape"], np.dtype(entry["dtype"]), entry["options"]["depth"]
    y, x, c = np.indices((*shape, 1)[:3])
    draw = _PICTURES[entry.get("picture", "ramp")]
    codes = (draw(y + 3 * frame, x, c, shape[1]) >> (16 - depth)).reshape(shape)
    if dtype.kind == "f":
        return (codes / 64 - 3).astype(dtype)
    return (codes - ((dtype.kind == "i") << (depth - 1))).astype(dtype)


def video_info(fields):
    ratios = {name: Fraction(*fields[name]) for name in ("frame_rate", "pixel_aspect")}
    return VideoInfo(**fields | ratios)


def encoded(entry, frame=0):
    options = dict(entry["options"])
    cut_to, video = options.pop("truncate", None), options.pop("video", None)
    image = picture(entry, frame)
    if video:
        image = linespiht.Image(image, options["depth"], video=video_info(video))
    stream = linespiht.encode(image, **options)
    # The public function encodes a lossless one-pass stream again, for a better picture.
    is_recoded = options.get("order") == "onepass" and "bpp" not in options
    truncate = codec.truncate if is_recoded else linespiht.truncate
    return truncate(stream, bpp=cut_to) if cut_to else stream


def datagrams(entry, sender_class=rtp.Sender):
    """Those of all the entry's frames, as they arrive. Another sender's are numbered after them."""
    sender, sent = sender_class(**entry["sender"]), []
    in_rtp = entry | {"options": entry["options"] | {"framing": "rtp"}}
    turns = [(sender, number) for number in range(entry["frames"])]
    if "other_ssrc" in entry:
        other = sender_class(**entry["sender"] | {"ssrc": entry["other_ssrc"]})
        turns += [(other, entry["frames"] + number) for number in range(entry["frames"])]
    for sender, number in turns:
        (frame,) = sequence.frames(Input(encoded(in_rtp, number)))
        sent += sender.datagrams(frame.received.concealed())
    return [sent[number] for number in entry.get("arrivals", range(len(sent)))]


def digest(image):
    return hashlib.sha256(image.astype(image.dtype.newbyteorder("<")).tobytes()).hexdigest()
